//! What holds for every AArch64 program of a run.
//!
//! It travels as variables in the section `.preset` of a copy of the loader, the *stand-in*, which is put in the place
//! of each program's interpreter. So it outlasts a cleared environment, and the programs see nothing of it.

use crate::{options, reports};
use anyhow::{Context, Result, ensure};
use memtag_qemu::user::Emulator;
use memtag_qemu::{CROSS_SYSROOT, Kernel, symbolizer};
use object::read::elf::{FileHeader, SectionHeader};
use object::{LittleEndian, ReadCache, elf};
use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::{env, io};

pub const SYSROOT: &str = "MEMTAG_SYSROOT";
pub const GLIBC_INTERPRETER: &str = "/lib/ld-linux-aarch64.so.1";
pub const LOADER_NAME: &str = "ld-memtag.so";

#[derive(Clone)]
pub struct Setup {
    pub loader: PathBuf,
    pub options: OsString,
    /// Empty for none.
    pub symbolizer: PathBuf,
    /// Where copies of reports go. Empty for nowhere.
    pub reports: PathBuf,
    pub sysroot: PathBuf,
    pub cpu: Cpu,
}

/// What runs the programs.
#[derive(Clone, PartialEq)]
pub enum Cpu {
    Native,
    Emulator(Emulator),
    Machine(Kernel),
}

impl Setup {
    pub fn new(options: &OsStr, sysroot: PathBuf, vm: Option<Kernel>) -> Result<Self> {
        let loader = loader()?;
        let cpu = match vm {
            Some(kernel) => Cpu::Machine(kernel),
            None if has_mte() => Cpu::Native,
            None => Cpu::Emulator(Emulator::find()?),
        };
        let symbolizer = env::var_os(symbolizer::VARIABLE).map(PathBuf::from).or_else(symbolizer::find);
        Ok(Self {
            loader,
            options: OsString::from_iter(["traces=1,".as_ref(), options]),
            symbolizer: symbolizer.unwrap_or_default(),
            reports: env::var_os(reports::VARIABLE).unwrap_or_default().into(),
            sysroot,
            cpu,
        })
    }

    /// The file that a program gets when it names `interpreter`.
    pub fn resolve(&self, interpreter: &Path) -> PathBuf {
        let inside = interpreter.strip_prefix("/").map(|inside| self.sysroot.join(inside));
        inside.ok().filter(|file| self.cpu != Cpu::Native && file.exists()).unwrap_or_else(|| interpreter.into())
    }

    pub fn is_loader(&self, file: &Path) -> bool {
        is_same_file(file, &self.loader)
    }

    /// What the loader needs to know.
    pub fn variables(&self) -> [(&'static str, &OsStr); 4] {
        [
            (options::VARIABLE, &self.options),
            ("MEMTAG_CHECK_ALL", "1".as_ref()),
            (symbolizer::VARIABLE, self.symbolizer.as_ref()),
            (reports::VARIABLE, self.reports.as_ref()),
        ]
    }

    /// Makes the stand-in, in `folder`.
    pub fn write_stand_in(&self, folder: &Path) -> Result<PathBuf> {
        let cpu: &[(&str, &OsStr)] = match &self.cpu {
            Cpu::Native => &[],
            Cpu::Emulator(Emulator::Installed(path)) => &[("INSTALLED_QEMU", path.as_ref())],
            Cpu::Emulator(Emulator::Fetched(path)) => &[("FETCHED_QEMU", path.as_ref())],
            Cpu::Machine(Kernel::Pages4K) => &[("VM", "4k".as_ref())],
            Cpu::Machine(Kernel::Pages16K) => &[("VM", "16k".as_ref())],
        };
        let places = [("MEMTAG_LOADER", self.loader.as_os_str()), (SYSROOT, self.sysroot.as_os_str())];
        let mut preset = Vec::new();
        for (name, value) in self.variables().iter().chain(&places).chain(cpu) {
            preset.extend([name.as_bytes(), b"=", value.as_bytes(), b"\0"].concat());
        }
        let section = preset_section(&self.loader)?;
        let room = (section.end - section.start) as usize;
        ensure!(preset.len() < room, "the options and paths take more than {room} bytes; use suppressions=FILE");
        preset.resize(room, 0);

        let path = folder.join(LOADER_NAME);
        let write = || {
            let mut copy = File::create_new(&path)?;
            io::copy(&mut File::open(&self.loader)?, &mut copy)?;
            copy.write_all_at(&preset, section.start)?;
            copy.set_permissions(PermissionsExt::from_mode(0o755))
        };
        write().with_context(|| path.display().to_string())?;
        Ok(path)
    }

    /// The setup that a stand-in holds.
    pub fn read(stand_in: &Path) -> Result<Self> {
        let section = preset_section(stand_in)?;
        let mut preset = vec![0; (section.end - section.start) as usize];
        File::open(stand_in)?.read_exact_at(&mut preset, section.start)?;
        let find = |name: &str| {
            let mut variables = preset.split(|&byte| byte == 0);
            variables.find_map(|text| text.strip_prefix(name.as_bytes())?.strip_prefix(b"=")).map(OsStr::from_bytes)
        };
        let get =
            |name| find(name).with_context(|| format!("{}: has been replaced during the run", stand_in.display()));
        let cpu = match (find("INSTALLED_QEMU"), find("FETCHED_QEMU"), find("VM")) {
            (Some(path), ..) => Cpu::Emulator(Emulator::Installed(path.into())),
            (_, Some(path), _) => Cpu::Emulator(Emulator::Fetched(path.into())),
            (.., Some(size)) => Cpu::Machine(if size == "4k" { Kernel::Pages4K } else { Kernel::Pages16K }),
            _ => Cpu::Native,
        };
        Ok(Self {
            loader: get("MEMTAG_LOADER")?.into(),
            options: get(options::VARIABLE)?.into(),
            symbolizer: get(symbolizer::VARIABLE)?.into(),
            reports: get(reports::VARIABLE)?.into(),
            sysroot: get(SYSROOT)?.into(),
            cpu,
        })
    }
}

/// Where the loader's file has its variables.
fn preset_section(loader: &Path) -> Result<Range<u64>> {
    let data = &ReadCache::new(File::open(loader).with_context(|| loader.display().to_string())?);
    let find = || {
        let sections = elf::FileHeader64::parse(data).ok()?.sections(LittleEndian, data).ok()?;
        let (start, size) = sections.section_by_name(LittleEndian, b".preset")?.1.file_range(LittleEndian)?;
        Some(start..start.checked_add(size).filter(|_| size <= 1 << 20)?)
    };
    find().with_context(|| format!("{}: damaged, or of another version than memtag-run", loader.display()))
}

pub fn is_same_file(one: &Path, other: &Path) -> bool {
    let identity = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
    identity(one).is_some_and(|one| identity(other) == Some(one))
}

fn has_mte() -> bool {
    #[cfg(target_arch = "aarch64")]
    return std::arch::is_aarch64_feature_detected!("mte");
    #[cfg(not(target_arch = "aarch64"))]
    false
}

/// The folder that `--sysroot` names, or else the variable, or else the default.
pub fn sysroot(flag: Option<&Path>) -> Result<PathBuf> {
    let variable = env::var_os(SYSROOT).filter(|value| !value.is_empty()).map(PathBuf::from);
    let (source, folder) = match (flag, &variable) {
        (Some(folder), _) => ("--sysroot", folder),
        (None, Some(folder)) => ("MEMTAG_SYSROOT:", folder.as_path()),
        (None, None) => return Ok(default_sysroot().into()),
    };
    let sysroot = fs::canonicalize(folder).with_context(|| format!("{source} {}", folder.display()))?;
    ensure!(sysroot.is_dir(), "{source} {}: not a folder", folder.display());
    Ok(sysroot)
}

/// The libraries that `memtag-cc` links against unless it is told otherwise.
pub fn default_sysroot() -> &'static Path {
    let is_cross = !cfg!(target_arch = "aarch64") && Path::new(CROSS_SYSROOT).is_dir();
    Path::new(if is_cross { CROSS_SYSROOT } else { "/" })
}

pub fn own_file() -> Result<PathBuf> {
    env::current_exe().context("cannot find where memtag-run is installed")
}

/// The folder that holds this tool's `bin`.
pub fn prefix() -> Result<PathBuf> {
    Ok(own_file()?.ancestors().nth(2).unwrap_or(Path::new("/")).into())
}

pub fn loader() -> Result<PathBuf> {
    let loader = prefix()?.join("lib").join(LOADER_NAME);
    ensure!(loader.is_file(), "{}: the loader is missing; `make` builds it", loader.display());
    Ok(loader)
}
