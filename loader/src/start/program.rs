//! The objects that no search finds: the program, the loader itself and the vDSO.

use crate::base::error::{Attempt, Error, InFile, Result};
use crate::base::text;
use crate::files::mapping::Mapping;
use crate::files::open::ElfFile;
use crate::files::origin::Origin;
use crate::files::pages::protect;
use crate::files::placement::{self, Gaps};
use crate::objects::{self, Object, Role};
use crate::process::{self, Action, Config, Process, auxiliary, auxiliary_string, own};
use alloc::boxed::Box;
use core::ffi::CStr;
use goblin::elf::dynamic::DF_1_PIE;
use goblin::elf::program_header::{PT_DYNAMIC, PT_GNU_RELRO, PT_INTERP};
use linux_raw_sys::auxvec::{AT_ENTRY, AT_EXECFN, AT_PHDR, AT_PHNUM, AT_SYSINFO_EHDR};
use memtag_elf::{Dynamic, Image, ProgramHeader, Vaddr};
use memtag_mte::Address;
use memtag_runtime::sys;
use rustix::mm::ProtFlags;

pub struct Program {
    pub object: Box<Object>,
    pub entry: Address,
}

impl Program {
    /// The program that is named on our command line, or else the one that the kernel has mapped.
    pub fn find(config: &Config, process: &mut Process) -> Result<Self> {
        match config.program {
            Some(path) => Self::named(path, config, process),
            None => Self::from_kernel(),
        }
    }

    fn from_kernel() -> Result<Self> {
        let path = auxiliary_string(AT_EXECFN);
        let mapping = Mapping::from_auxiliary_vector(path)?;
        let object = Object::new(mapping, path.into(), Origin::of_executable(), Role::Program, None)?;
        Ok(Self { object, entry: Address::new(auxiliary(AT_ENTRY)) })
    }

    /// Maps the program, and makes `process` look as if the kernel had. A static program is started from here.
    fn named(path: &'static CStr, config: &Config, process: &mut Process) -> Result<Self> {
        if config.action == Action::Verify {
            sys::exit(verify(path).unwrap_or(1));
        }
        let file = ElfFile::open(path.to_bytes())?;
        if file.interpreter()?.windows(8).any(|part| part == b"ld-musl-") {
            return Err(error!(path, "built for musl, but only glibc is supported"));
        }
        let mapping = placement::map(&file, Gaps::Free, None)?;
        let entry = mapping.at(file.header.entry);
        process.set_auxiliary(AT_PHDR, mapping.program_headers.get());
        process.set_auxiliary(AT_PHNUM, file.program_headers.len());
        process.set_auxiliary(AT_ENTRY, entry.get());
        process.set_auxiliary(AT_EXECFN, path.as_ptr() as usize);
        if is_static(&mapping, &file)? {
            return Err(run_static(config, process, &mapping, entry, file));
        }
        Ok(Self { object: Object::from_file(file, mapping, Role::Program, None)?, entry })
    }
}

/// Whether it is a program that relocates itself and has its own libc.
fn is_static(mapping: &Mapping, file: &ElfFile) -> Result<bool> {
    let segments = mapping.segments();
    if segments.find(PT_INTERP).is_some() {
        return Ok(false);
    }
    if segments.find(PT_DYNAMIC).is_none() {
        return Ok(true);
    }
    let dynamic = Dynamic::parse(mapping).in_file(&file.path)?;
    Ok(dynamic.flags_1 & DF_1_PIE != 0 && dynamic.needed().next().is_none())
}

/// Starts a static program as the kernel would. Returns only to say why not.
fn run_static(config: &Config, process: &Process, mapping: &Mapping, entry: Address, file: ElfFile) -> Error {
    if config.action != Action::Run {
        return error!(file.path, "not a dynamic executable");
    }
    if !mapping.is_code(entry) {
        return error!(file.path, "the entry point lies outside the code");
    }
    if config.options.mode.is_some_and(|mode| mode != memtag_options::Mode::Off) {
        error!(file.path, "statically linked").warn(", so it runs with no tag checks");
    }
    drop(file);
    // SAFETY: the frame goes where the kernel's was, and the entry point is code that expects it.
    unsafe { process::jump(entry, 0, process.write(process.stack).stack) }
}

/// The exit status for `--verify`, which `ldd` goes by.
fn verify(path: &CStr) -> Result<u8> {
    let file = ElfFile::open(path.to_bytes())?;
    let mapping = placement::map(&file, Gaps::Free, None)?;
    Dynamic::parse(&mapping).in_file(&path)?;
    Ok(if mapping.segments().find(PT_INTERP).is_some() { 0 } else { 2 })
}

/// The loader itself, under the name that it was started by.
pub fn loader(config: &Config, program: &Object) -> Result<Box<Object>> {
    let interpreter = program.mapping.segments().find(PT_INTERP).filter(|_| config.program.is_none());
    let interpreter = interpreter.and_then(|name| program.mapping.array::<u8>(Vaddr(name.p_vaddr), name.p_filesz));
    let path = text::c_string(config.own_path.or(interpreter).unwrap_or(auxiliary_string(AT_EXECFN).to_bytes()).into());
    // SAFETY: the kernel mapped us there.
    let mapping = unsafe { Mapping::from_header(own::base(), &path)? };
    let origin = Origin::of(path.to_bytes());
    let mut loader = Object::new(mapping, path, origin, Role::Loader, None)?;
    if program.dynamic.soname == loader.dynamic.soname && config.action == Action::Run {
        return Err(error!(program.path, "is a loader, not a program"));
    }
    loader.names.get_mut().push(b"ld-memtag.so".into());
    Ok(loader)
}

/// The kernel's own library, if it offers one.
pub fn vdso() -> Result<Option<Box<Object>>> {
    const NAME: &CStr = c"linux-vdso.so.1";
    if auxiliary(AT_SYSINFO_EHDR) == 0 {
        return Ok(None);
    }
    // SAFETY: the kernel mapped it there.
    let mapping = unsafe { Mapping::from_header(Address::new(auxiliary(AT_SYSINFO_EHDR)), NAME)? };
    Object::new(mapping, NAME.into(), Origin::of(b"/"), Role::Vdso, None).map(Some)
}

/// Makes the loader's own RELRO segment read-only: its tables of functions, the guards and `_rtld_global_ro`.
pub fn seal_loader() -> Result<()> {
    let Object { mapping, path, .. } = objects::loader();
    // Nothing else shares its pages. The header's size in memory is padded for 4K pages only, so it is not used.
    let Some(relro) = mapping.segments().find(PT_GNU_RELRO) else { return Ok(()) };
    let pages = mapping.pages(&ProgramHeader { p_memsz: relro.p_filesz, ..*relro });
    protect(pages, ProtFlags::READ).or_cannot("protect its RELRO region", path)
}
