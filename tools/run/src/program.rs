//! Finds the program, and reads what decides how to start it.

use anyhow::{Context, Result, bail};
use object::read::elf::{Dyn, FileHeader, ProgramHeader};
use object::{LittleEndian, ReadCache, elf};
use std::ffi::OsStr;
use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// `DT_AARCH64_MEMTAG_MODE`, `HEAP`, `STACK` and `GLOBALS`.
const MARKS: [u64; 4] = [0x7000_0009, 0x7000_000b, 0x7000_000c, 0x7000_000d];

/// What a sound AArch64 program says about itself.
#[derive(Default)]
pub struct Headers {
    pub interpreter: Option<PathBuf>,
    /// Whether it asks for any tagging.
    pub is_marked: bool,
    pub needs_libraries: bool,
}

/// The file that `name` means. As in the emulator, the sysroot's files hide the host's.
pub fn find(name: &OsStr, sysroot: &Path) -> Result<PathBuf> {
    let is_path = name.as_bytes().contains(&b'/');
    let folders = if is_path { vec![PathBuf::new()] } else { [memtag_qemu::search_path(), vec![".".into()]].concat() };
    let candidates: Vec<PathBuf> = folders
        .iter()
        .map(|folder| folder.join(name))
        .flat_map(|path| [path.strip_prefix("/").ok().map(|inside| sysroot.join(inside)), Some(path)])
        .flatten()
        .filter(|path| if is_path { path.exists() } else { path.is_file() })
        .collect();
    // PATH is the host's, so it may well lead to a program of the host's architecture first.
    let file = match candidates.iter().find(|path| Headers::read(path).is_some()).or(candidates.first()) {
        Some(file) => file,
        None if is_path => bail!("{}: no such file", name.display()),
        None => bail!("{}: not found on PATH, in the sysroot or in this folder", name.display()),
    };
    if !file.is_file() {
        bail!("{}: not a regular file", file.display());
    }
    let mut start = Vec::new();
    File::open(file).and_then(|file| file.take(2).read_to_end(&mut start)).context(file.display().to_string())?;
    if start == b"#!" {
        bail!("{0}: is a script; name its AArch64 interpreter: memtag-run INTERPRETER {0}", file.display());
    }
    Ok(file.clone())
}

impl Headers {
    /// `None` for a file that is foreign or damaged. The loader is the one to say what is wrong with it.
    pub fn read(path: &Path) -> Option<Self> {
        let size = path.metadata().ok().filter(|file| file.is_file())?.len();
        let (data, endian) = (&ReadCache::new(File::open(path).ok()?), LittleEndian);
        let header = elf::FileHeader64::<LittleEndian>::parse(data).ok()?;
        let is_program = [elf::ET_EXEC, elf::ET_DYN].contains(&header.e_type(endian));
        if header.e_machine(endian) != elf::EM_AARCH64 || !is_program {
            return None;
        }
        let mut headers = Self::default();
        for segment in header.program_headers(endian, data).ok()? {
            let (offset, length) = segment.file_range(endian);
            offset.checked_add(length).filter(|&end| length == 0 || end <= size)?;
            if let Some(interpreter) = segment.interpreter(endian, data).ok()? {
                headers.interpreter = Some(OsStr::from_bytes(interpreter).into());
            }
            let tags = segment.dynamic(endian, data).ok()?.unwrap_or_default().iter().map(|entry| entry.d_tag(endian));
            for tag in tags.take_while(|&tag| tag != elf::DT_NULL.into()) {
                headers.is_marked |= MARKS.contains(&tag);
                headers.needs_libraries |= tag == elf::DT_NEEDED.into();
            }
        }
        Some(headers)
    }

    /// Whether the program leaves a loader nothing to do.
    pub fn is_static(&self) -> bool {
        self.interpreter.is_none() && !self.is_marked && !self.needs_libraries
    }
}
