//! Where clang and the loader are.

use anyhow::{Context, Result};
use std::path::{Path, PathBuf};

/// In order of preference: the versions that are tested, then the system's choice, then their neighbours.
const CLANGS: [&str; 6] = ["clang-22", "clang-19", "clang-21", "clang-20", "clang", "clang-23"];

/// The programs and files that a build needs.
pub struct Toolchain {
    pub clang: PathBuf,
    pub loader: PathBuf,
    /// Whether this is `memtag-c++`.
    pub is_cxx: bool,
}

impl Toolchain {
    /// Finds the loader relative to this program, so that a prefix can be moved, and clang on `PATH`.
    pub fn find() -> Result<Self> {
        let this = std::env::current_exe().context("cannot find this program's own file")?;
        let prefix = this.ancestors().nth(2).unwrap_or(Path::new("/"));
        let clang = match std::env::var_os("MEMTAG_CLANG").filter(|name| !name.is_empty()) {
            Some(name) => on_path(&name).with_context(|| format!("MEMTAG_CLANG: {}: no such clang", name.display()))?,
            None => CLANGS
                .into_iter()
                .find_map(on_path)
                .context("clang not found; install clang and lld 19 or later, or name one in MEMTAG_CLANG")?,
        };
        let is_cxx = this.as_os_str().as_encoded_bytes().ends_with(b"++");
        Ok(Self { clang, loader: prefix.join("lib/ld-memtag.so"), is_cxx })
    }
}

/// The program with this name or path. Links that make this program pose as clang are passed over.
fn on_path(name: impl AsRef<Path>) -> Option<PathBuf> {
    let name = name.as_ref();
    let folders = if name.components().count() > 1 { ".".into() } else { std::env::var_os("PATH")? };
    let is_clang = |file: PathBuf| file.is_file() && !file.ends_with("memtag-cc") && !file.ends_with("memtag-c++");
    std::env::split_paths(&folders).map(|folder| folder.join(name)).find(|file| file.canonicalize().is_ok_and(is_clang))
}
