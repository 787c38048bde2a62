//! Folders that are filled once and then shared by every run of the same user.

use anyhow::{Context, Result};
use std::fs::{self, File};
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
    // FNV-1a: unlike the standard library's hash, it is the same in every build.
    let hash = recipe.bytes().fold(0x811c_9dc5_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193));
    let root = root()?;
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
