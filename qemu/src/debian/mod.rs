//! Debian packages of any release and architecture, unpacked into folders.
//!
//! apt runs on lists of its own, so it checks signatures and uses the machine's proxy as usual, but needs no root and
//! changes nothing on the machine.

mod archive;
pub mod files;

pub use archive::Archive;

use crate::cache;
use anyhow::Result;
use std::path::PathBuf;

/// Debian 12.
pub const DEBIAN_12: &str = "bookworm";
/// Debian 13.
pub const DEBIAN_13: &str = "trixie";

/// A cached tree that holds `packages` and all that they depend on, fit for use as a sysroot.
pub fn tree(name: &str, release: &str, architecture: &str, packages: &[&str]) -> Result<PathBuf> {
    cache::entry(name, &format!("{release} {architecture} {packages:?}"), |tree| {
        Archive::open(release, architecture, tree)?.unpack_with_dependencies(packages, tree)?;
        files::link_into_usr(tree)
    })
}

/// Debian's name for the host's architecture.
pub(crate) fn host_architecture() -> &'static str {
    match std::env::consts::ARCH {
        "x86_64" => "amd64",
        "aarch64" => "arm64",
        other => other,
    }
}
