//! Finds a library by name, in the order that ld.so(8) gives.

use super::open::{self, ElfFile, Unsuitable};
use super::paths::{self, Folders, Origin};
use crate::base::error::{Error, InFile, Result};
use crate::base::text;
use crate::config::Config;
use crate::object::Object;
use alloc::vec::Vec;
use core::cell::OnceCell;
use core::ffi::CStr;
use goblin::elf::dynamic::DF_1_NODEFLIB;
use memtag_elf::{Dynamic, cache::Cache};
use rustix::io::Errno;
use rustix::mm::{self, MapFlags, ProtFlags};
use rustix_futex_sync::OnceLock;

/// Debian's, then Red Hat's, then everyone's.
const DEFAULT_FOLDERS: [&[u8]; 6] =
    [b"/lib/aarch64-linux-gnu", b"/usr/lib/aarch64-linux-gnu", b"/lib64", b"/usr/lib64", b"/lib", b"/usr/lib"];

/// What every search in this process shares.
struct Settings {
    library_path: Folders,
    /// The program's `DT_RPATH` serves every object that has no `DT_RUNPATH`.
    program_rpath: Folders,
    inhibit_rpath: Option<&'static [u8]>,
    inhibit_cache: bool,
}

static SETTINGS: OnceLock<Settings> = OnceLock::new();

pub fn configure(config: &Config, program: &mut Object) -> Result<()> {
    // As in glibc, the empty name stands for the program.
    if inhibits(config.inhibit_rpath, b"") || inhibits(config.inhibit_rpath, program.path.to_bytes()) {
        program.search_paths = Paths::default();
    }
    let library_path = program.origin.folders(config.library_path, b":;").in_file(&"LD_LIBRARY_PATH")?;
    SETTINGS.get_or_init(|| Settings {
        library_path,
        program_rpath: program.search_paths.rpath.clone(),
        inhibit_rpath: config.inhibit_rpath,
        inhibit_cache: config.inhibit_cache,
    });
    Ok(())
}

/// The folders that one object adds to the searches made on its behalf.
#[derive(Default)]
pub struct Paths {
    /// Its `DT_RPATH`, then that of each object in the chain that led to its loading.
    rpath: Folders,
    runpath: Folders,
}

impl Paths {
    pub fn new(path: &CStr, dynamic: &Dynamic, origin: &Origin, parent: Option<&Object>) -> Result<Self> {
        let inhibited = SETTINGS.get().is_some_and(|settings| inhibits(settings.inhibit_rpath, path.to_bytes()));
        let folders =
            |list: Option<&CStr>| origin.folders(list.filter(|_| !inhibited).unwrap_or_default().to_bytes(), b":");
        let mut rpath = folders(dynamic.rpath).in_file(&path)?;
        for folder in parent.iter().flat_map(|parent| &parent.search_paths.rpath) {
            paths::add(&mut rpath, folder).in_file(&path)?;
        }
        Ok(Self { rpath, runpath: folders(dynamic.runpath).in_file(&path)? })
    }
}

fn inhibits(list: Option<&[u8]>, path: &[u8]) -> bool {
    list.is_some_and(|list| text::split(list, b":").any(|listed| listed == path))
}

/// One step of a search.
#[derive(Clone, Copy)]
pub enum Place<'a> {
    Folder(&'a [u8]),
    Cache,
}

impl<'a> Place<'a> {
    pub fn name(self) -> &'a [u8] {
        match self {
            Self::Folder(b"") => b".",
            Self::Folder(folder) => folder,
            Self::Cache => b"ld.so.cache",
        }
    }
}

/// Where the libraries that `needer` asks for are searched for, in order.
pub fn places(needer: &Object) -> Vec<Place<'_>> {
    let settings = SETTINGS.get().expect("start-up configures the search first");
    let own = &needer.search_paths;
    let rpaths: &[&Folders] =
        if needer.dynamic.runpath.is_some() { &[] } else { &[&own.rpath, &settings.program_rpath] };
    let mut places = Vec::with_capacity(12);
    for folder in rpaths.iter().chain(&[&settings.library_path, &own.runpath]).copied().flatten() {
        if !places.iter().any(|place| matches!(place, Place::Folder(listed) if listed == folder)) {
            places.push(Place::Folder(folder));
        }
    }
    if !settings.inhibit_cache {
        places.push(Place::Cache);
    }
    if needer.dynamic.flags_1 & DF_1_NODEFLIB == 0 {
        places.extend(DEFAULT_FOLDERS.iter().copied().map(Place::Folder));
    }
    places
}

/// The searches of one load. They share one view of the cache, and the next load sees a fresh one.
#[derive(Default)]
pub struct Search {
    cache: OnceCell<&'static [u8]>,
}

impl Search {
    /// Opens the library that `needer` calls `name`, which has no slash.
    pub fn find(&self, name: &[u8], needer: &Object) -> Result<ElfFile> {
        log!(Libs, "find library=", name, "; needed by ", needer.path);
        let places = places(needer);
        let mut passed_over = None;
        for &place in &places {
            let path = match place {
                Place::Folder(b"") => name.into(),
                Place::Folder(folder) => text![folder, "/", name],
                Place::Cache => match self.cached(name, needer) {
                    Some(path) => path.into(),
                    None => continue,
                },
            };
            log!(Libs, "  trying file=", path);
            match ElfFile::try_open(text::c_string(path))? {
                Ok(file) => return Ok(file),
                Err(Unsuitable::Unopened(Errno::NOENT | Errno::NOTDIR)) => {}
                Err(why) => passed_over = passed_over.or(Some(why)),
            }
        }
        Err(not_found(name, needer, &places, passed_over))
    }

    fn cached(&self, name: &[u8], needer: &Object) -> Option<&[u8]> {
        let path = Cache::parse(self.cache.get_or_init(|| map_file(c"/etc/ld.so.cache")))?.find(name)?.to_bytes();
        let is_default = || DEFAULT_FOLDERS.iter().copied().any(|folder| path.starts_with(&text![folder, "/"]));
        (needer.dynamic.flags_1 & DF_1_NODEFLIB == 0 || !is_default()).then_some(path)
    }
}

impl Drop for Search {
    fn drop(&mut self) {
        if let Some(cache @ [_, ..]) = self.cache.take() {
            // SAFETY: `map_file` mapped it, and nothing that borrows from `self` outlives it.
            let _ = unsafe { mm::munmap(cache.as_ptr().cast_mut().cast(), cache.len()) };
        }
    }
}

/// The names in `/etc/ld.so.preload`.
pub fn system_preloads() -> impl Iterator<Item = &'static [u8]> {
    let lines = text::split(map_file(c"/etc/ld.so.preload"), b"\n");
    lines.filter_map(|line| text::split(line, b"#").next()).flat_map(|line| text::words(line, b": \t\r"))
}

/// The contents of an optional file; empty if it cannot be had.
fn map_file(path: &CStr) -> &'static [u8] {
    let mapped = open::open_any(path).and_then(|(descriptor, status)| {
        let size = status.st_size as usize;
        // SAFETY: the kernel picks an unused address, and maps `size` readable bytes there.
        unsafe {
            let start = mm::mmap(core::ptr::null_mut(), size, ProtFlags::READ, MapFlags::PRIVATE, descriptor, 0)?;
            Ok(core::slice::from_raw_parts(start.cast(), size))
        }
    });
    mapped.unwrap_or_default()
}

fn not_found(name: &[u8], needer: &Object, places: &[Place], passed_over: Option<Unsuitable>) -> Error {
    let mut searched = Vec::new();
    for place in places {
        searched = text![searched, if searched.is_empty() { "; searched " } else { ", " }, place.name()];
    }
    let (note, why) = match passed_over {
        None => (Vec::new(), Errno::NOENT),
        Some(Unsuitable::Foreign) => (text!["; passed over a file ", memtag_elf::FOREIGN], Errno::NOENT),
        Some(Unsuitable::Unopened(why)) => (text!["; passed over a file: ", why], why),
    };
    error!(name, "not found (needed by ", needer.path, ")", searched, note).missing(why)
}
