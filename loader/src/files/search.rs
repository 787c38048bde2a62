//! Finds a library's file by its name.

use super::open::{self, ElfFile, Unsuitable};
use super::places::{self, Place, SearchPaths, Source};
use crate::base::error::{Error, Result};
use crate::base::text;
use alloc::vec::Vec;
use core::cell::OnceCell;
use core::ffi::CStr;
use memtag_elf::cache::Cache;
use rustix::io::Errno;
use rustix::mm::{self, MapFlags, ProtFlags};

/// Sees each path before it is tried, and may change or skip it.
pub type Review<'a> = &'a dyn Fn(Vec<u8>, Source) -> Option<Vec<u8>>;

/// The searches of one load. They share one view of the cache, and the next load sees a fresh one.
#[derive(Default)]
pub struct Search {
    cache: OnceCell<&'static [u8]>,
}

impl Search {
    /// Opens the library called `name`, which has no slash, for the object that has these `paths`.
    pub fn find(&self, name: &[u8], needer: &CStr, paths: &SearchPaths, review: Review) -> Result<ElfFile> {
        log!(Libs, "find library=", name, "; needed by ", needer);
        let places = paths.places();
        let mut passed_over = None;
        for &place in &places {
            for hwcap in places::hwcaps().iter().copied().map(Some).chain([None]) {
                let Some(path) = self.candidate(name, place, hwcap, paths) else { continue };
                let Some(path) = review(path, place.source()) else { continue };
                log!(Libs, "  trying file=", path);
                match ElfFile::try_open(text::c_string(path))? {
                    Ok(file) => return Ok(file),
                    Err(Unsuitable::Unopened(Errno::NOENT | Errno::NOTDIR)) => {}
                    Err(why) => passed_over = passed_over.or(Some(why)),
                }
            }
        }
        Err(not_found(name, needer, &places, passed_over))
    }

    /// The path to try in one place, for one subfolder of `glibc-hwcaps` or for none.
    fn candidate(&self, name: &[u8], place: Place, hwcap: Option<&[u8]>, paths: &SearchPaths) -> Option<Vec<u8>> {
        match (place, hwcap) {
            (Place::Folder(b"", _), None) => Some(name.into()),
            (Place::Folder(folder, _), None) => Some(text![folder, "/", name]),
            (Place::Folder(..), Some(hwcap)) => Some(text![place.name(), "/glibc-hwcaps/", hwcap, "/", name]),
            (Place::Cache, _) => {
                let cache = Cache::parse(self.cache.get_or_init(|| map_file(c"/etc/ld.so.cache")))?;
                let path = cache.find(name, hwcap)?.to_bytes();
                paths.allows_cached(path).then(|| path.into())
            }
        }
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

fn not_found(name: &[u8], needer: &CStr, places: &[Place], passed_over: Option<Unsuitable>) -> Error {
    let mut searched = Vec::new();
    for place in places {
        searched = text![searched, if searched.is_empty() { "; searched " } else { ", " }, place.name()];
    }
    let (note, why) = match passed_over {
        None => (Vec::new(), Errno::NOENT),
        Some(Unsuitable::Foreign) => (text!["; passed over a file ", memtag_elf::FOREIGN], Errno::NOENT),
        Some(Unsuitable::Unopened(why)) => (text!["; passed over a file: ", why], why),
    };
    error!(name, "not found (needed by ", needer, ")", searched, note).missing(why)
}
