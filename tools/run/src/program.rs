//! Finds the program, and reads what decides how to start it.

use anyhow::{Context, Result, bail};
use nix::unistd::{AccessFlags, access};
use object::read::elf::{Dyn, FileHeader, ProgramHeader};
use object::{LittleEndian, ReadCache, elf};
use std::ffi::{OsStr, OsString};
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
    is_marked: bool,
    needs_libraries: bool,
}

/// The file that `name` means. As in the emulator, the sysroot's AArch64 programs hide the host's.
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
    let for_aarch64 = candidates.iter().find(|path| Headers::read(path).is_some());
    let for_host = candidates.iter().find(|path| !path.starts_with(sysroot) && is_executable(path));
    let file = match for_aarch64.or(for_host).or(candidates.first()) {
        Some(file) => file,
        None if is_path => bail!("{}: no such file", name.display()),
        None => bail!("{}: not found on PATH, in the sysroot or in this folder", name.display()),
    };
    if !file.is_file() {
        bail!("{}: not a regular file", file.display());
    }
    if !is_executable(file) {
        File::open(file).with_context(|| file.display().to_string())?;
    }
    Ok(file.clone())
}

pub fn is_executable(file: &Path) -> bool {
    access(file, AccessFlags::X_OK).is_ok()
}

/// A form of `path` that is neither searched for nor taken for an option.
pub fn as_operand(path: &Path) -> PathBuf {
    let bytes = path.as_os_str().as_bytes();
    if bytes.starts_with(b"-") || !bytes.contains(&b'/') { Path::new(".").join(path) } else { path.into() }
}

/// As much of a file as the kernel looks at to tell its kind. `None` if it cannot be read.
fn start_of(file: &Path) -> Option<Vec<u8>> {
    let mut start = Vec::new();
    File::open(Some(file).filter(|file| file.is_file())?).ok()?.take(256).read_to_end(&mut start).ok()?;
    Some(start)
}

/// Whether `file` is a script, or one of the host's own programs. Anything else is for the loader to run or refuse.
pub fn is_hosts(file: &Path) -> bool {
    let Some(start) = start_of(file) else { return true };
    if !start.starts_with(&elf::ELFMAG) {
        // The shell runs a text that has no `#!` line.
        return start.starts_with(b"#!") || (is_executable(file) && !start.is_empty() && !start.contains(&0));
    }
    if cfg!(target_arch = "aarch64") {
        let is_installed = |file: PathBuf| {
            ["/usr/bin", "/usr/sbin", "/usr/lib", "/usr/libexec", "/usr/local/bin", "/bin", "/sbin"]
                .iter()
                .any(|folder| file.starts_with(folder))
        };
        return file.canonicalize().is_ok_and(is_installed) && Headers::read(file).is_some_and(|it| !it.is_marked);
    }
    let machine = start.get(18..20).map(|bytes| u16::from_le_bytes([bytes[0], bytes[1]]));
    matches!(machine, Some(elf::EM_X86_64 | elf::EM_386))
}

/// The words of a script's `#!` line: its interpreter, and at most one argument.
pub fn script_line(file: &Path) -> Option<Vec<OsString>> {
    let start = start_of(file)?;
    let line = start.strip_prefix(b"#!")?.split(|&byte| byte == b'\n' || byte == 0).next()?.trim_ascii();
    let words = line.splitn(2, |byte| b" \t".contains(byte));
    Some(words.map(|word| OsStr::from_bytes(word.trim_ascii()).into()).collect())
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
