//! Where a library is searched for, in the order that ld.so(8) gives.

use super::origin::{self, Folders, Origin};
use crate::base::error::{InFile, Result};
use crate::base::text;
use crate::process::Config;
use alloc::vec::Vec;
use core::ffi::CStr;
use goblin::elf::dynamic::DF_1_NODEFLIB;
use memtag_elf::Dynamic;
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
    hwcaps: Vec<&'static [u8]>,
}

static SETTINGS: OnceLock<Settings> = OnceLock::new();

/// Fixes what all searches share, from the user's wishes and the program's path, origin and search paths.
pub fn configure(config: &Config, path: &CStr, origin: &Origin, paths: &mut SearchPaths) -> Result<()> {
    // As in glibc, the empty name stands for the program.
    if inhibits(config.inhibit_rpath, b"") || inhibits(config.inhibit_rpath, path.to_bytes()) {
        (paths.rpath, paths.runpath) = Default::default();
    }
    let library_path = origin.folders(config.library_path, b":;").in_file(&"LD_LIBRARY_PATH")?;
    SETTINGS.get_or_init(|| Settings {
        library_path,
        program_rpath: paths.rpath.clone(),
        inhibit_rpath: config.inhibit_rpath,
        inhibit_cache: config.inhibit_cache,
        hwcaps: config.hwcaps.clone(),
    });
    Ok(())
}

/// The subfolders of `glibc-hwcaps` that are tried in each folder before the folder itself, the best first.
pub fn hwcaps() -> &'static [&'static [u8]] {
    SETTINGS.get().map_or(&[], |settings| &settings.hwcaps)
}

/// Whether `--inhibit-rpath` lists `path`.
fn inhibits(list: Option<&[u8]>, path: &[u8]) -> bool {
    list.is_some_and(|list| text::split(list, b":").any(|listed| listed == path))
}

/// One step of a search.
#[derive(Clone, Copy)]
pub enum Place<'a> {
    Folder(&'a [u8], Source),
    Cache,
}

/// Where a name or a path comes from, by the values that auditors know.
#[derive(Clone, Copy)]
pub enum Source {
    /// It is what was asked for.
    Original = 1,
    LibraryPath = 2,
    Runpath = 4,
    Cache = 8,
    Default = 0x40,
}

impl<'a> Place<'a> {
    pub fn name(self) -> &'a [u8] {
        match self {
            Self::Folder(b"", _) => b".",
            Self::Folder(folder, _) => folder,
            Self::Cache => b"ld.so.cache",
        }
    }

    pub fn source(self) -> Source {
        match self {
            Self::Folder(_, source) => source,
            Self::Cache => Source::Cache,
        }
    }
}

/// What one object adds to the searches made on its behalf.
pub struct SearchPaths {
    /// Its `DT_RPATH`, then that of each object in the chain that led to its loading.
    rpath: Folders,
    runpath: Folders,
    /// Even an empty `DT_RUNPATH` keeps every `DT_RPATH` out of the search.
    has_runpath: bool,
    /// False for an object linked with `-z nodefaultlib`.
    uses_defaults: bool,
}

impl SearchPaths {
    /// `parent` belongs to the object whose `DT_NEEDED` named this one.
    pub fn new(path: &CStr, dynamic: &Dynamic, origin: &Origin, parent: Option<&Self>) -> Result<Self> {
        let inhibited = SETTINGS.get().is_some_and(|settings| inhibits(settings.inhibit_rpath, path.to_bytes()));
        let folders =
            |list: Option<&CStr>| origin.folders(list.filter(|_| !inhibited).unwrap_or_default().to_bytes(), b":");
        let mut rpath = folders(dynamic.rpath).in_file(&path)?;
        for folder in parent.iter().flat_map(|parent| &parent.rpath) {
            origin::add(&mut rpath, folder).in_file(&path)?;
        }
        Ok(Self {
            rpath,
            runpath: folders(dynamic.runpath).in_file(&path)?,
            has_runpath: dynamic.runpath.is_some(),
            uses_defaults: dynamic.flags_1 & DF_1_NODEFLIB == 0,
        })
    }

    /// Where the libraries that the object asks for are searched for, in order.
    pub fn places<'a>(&'a self) -> Vec<Place<'a>> {
        let settings = SETTINGS.get().expect("start-up configures the search first");
        let mut places = Vec::with_capacity(12);
        let mut add = |folders: &'a Folders, source| {
            for folder in folders {
                if !places.iter().any(|place| matches!(place, Place::Folder(listed, _) if listed == folder)) {
                    places.push(Place::Folder(folder, source));
                }
            }
        };
        if !self.has_runpath {
            add(&self.rpath, Source::Runpath);
            add(&settings.program_rpath, Source::Runpath);
        }
        add(&settings.library_path, Source::LibraryPath);
        add(&self.runpath, Source::Runpath);
        if !settings.inhibit_cache {
            places.push(Place::Cache);
        }
        if self.uses_defaults {
            places.extend(DEFAULT_FOLDERS.iter().copied().map(|folder| Place::Folder(folder, Source::Default)));
        }
        places
    }

    /// Whether the object may use a path from the cache, which lists the default folders too.
    pub fn allows_cached(&self, path: &[u8]) -> bool {
        self.uses_defaults || !DEFAULT_FOLDERS.iter().any(|folder| path.starts_with(&text![folder, "/"]))
    }
}
