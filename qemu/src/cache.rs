//! Folders that are filled once and then shared by every run of the same user.

use anyhow::{Context, Result};
use std::fs::{self, File};
use std::io::ErrorKind;
use std::os::unix::{ffi::OsStrExt, fs::symlink};
use std::path::{self, Path, PathBuf};

/// `$MEMTAG_CACHE`, or `ld-memtag` in the user's cache folder.
pub fn root() -> Result<PathBuf> {
    let variable = |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let shared = || variable("XDG_CACHE_HOME").or_else(|| Some(std::env::home_dir()?.join(".cache")));
    let root = variable("MEMTAG_CACHE").or_else(|| Some(shared()?.join("ld-memtag")));
    Ok(path::absolute(root.context("there is no home folder for the cache; set MEMTAG_CACHE")?)?)
}

/// The entry that `recipe` describes, made by `fill` if it is missing. Another recipe gives another entry.
pub fn entry(name: &str, recipe: &str, fill: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
    let (root, hash) = (root()?, hash(recipe.as_bytes()));
    let [folder, lock, partial] = ["", ".lock", ".partial"].map(|end| root.join(format!("{name}-{hash:08x}{end}")));
    if folder.exists() {
        return Ok(folder);
    }
    let lock = fs::create_dir_all(&root).and_then(|()| File::create(lock));
    let lock =
        lock.with_context(|| format!("{}: cannot write to the cache (MEMTAG_CACHE moves it)", root.display()))?;
    lock.lock()?;
    if !folder.exists() {
        // The entry appears by a rename, so an interrupted run leaves nothing that looks complete.
        if partial.exists() {
            fs::remove_dir_all(&partial)?;
        }
        fs::create_dir(&partial)?;
        eprintln!("memtag-run: first use: fetching {name} into {}", root.display());
        fill(&partial).with_context(|| format!("cannot fetch {name}"))?;
        fs::rename(&partial, &folder)?;
    }
    Ok(folder)
}

/// A path to the absolute `folder` that can stand in a list, such as `LD_LIBRARY_PATH` or the output of `pkg-config`:
/// its own if that holds no separator, and otherwise that of a link in the cache.
pub fn fit_for_lists(folder: &Path) -> Result<PathBuf> {
    let bytes = folder.as_os_str().as_bytes();
    if !bytes.iter().any(|byte| b":;, \t\n".contains(byte)) {
        return Ok(folder.into());
    }
    let root = root()?;
    let link = root.join(format!("link-{:08x}", hash(bytes)));
    match fs::create_dir_all(&root).and_then(|()| symlink(folder, &link)) {
        Err(error) if error.kind() != ErrorKind::AlreadyExists || link.read_link()? != folder => {
            Err(error).with_context(|| format!("{}: cannot write to the cache (MEMTAG_CACHE moves it)", link.display()))
        }
        _ => Ok(link),
    }
}

/// FNV-1a: unlike the standard library's hash, it is the same in every build.
fn hash(bytes: &[u8]) -> u32 {
    bytes.iter().fold(0x811c_9dc5, |hash, &byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}
