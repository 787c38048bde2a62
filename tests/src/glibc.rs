//! The builds of glibc that the loader is tested with.

use anyhow::Result;
use memtag_qemu::{CROSS_SYSROOT, debian};
use std::path::PathBuf;

/// The real programs in the Debian trees, and the libraries that test programs link against.
const PACKAGES: &[&str] = &[
    "libc-bin",
    "libstdc++6",
    "bash",
    "coreutils",
    "curl",
    "dash",
    "git",
    "grep",
    "openssl",
    "perl",
    "python3",
    "sed",
    "sqlite3",
    "xz-utils",
];

/// A build of glibc, with the tree of files that it comes in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Glibc {
    /// The cross package that the compilers link against.
    Cross,
    /// Debian 12's for arm64, version 2.36.
    Debian12,
    /// Debian 13's for arm64, version 2.41.
    Debian13,
}

impl Glibc {
    /// Every build.
    pub const ALL: [Self; 3] = [Self::Cross, Self::Debian12, Self::Debian13];

    /// The tree, which is fetched on first use. `MEMTAG_TEST_GLIBC` names one that stands in for every build.
    pub fn sysroot(self) -> Result<PathBuf> {
        if let Some(tree) = std::env::var_os("MEMTAG_TEST_GLIBC") {
            return Ok(tree.into());
        }
        match self {
            Self::Cross => Ok(CROSS_SYSROOT.into()),
            Self::Debian12 => debian::tree("debian-12-arm64", debian::DEBIAN_12, "arm64", PACKAGES),
            Self::Debian13 => debian::tree("debian-13-arm64", debian::DEBIAN_13, "arm64", PACKAGES),
        }
    }

    /// glibc's own loader.
    pub fn loader(self) -> Result<PathBuf> {
        Ok(self.sysroot()?.join("lib/ld-linux-aarch64.so.1"))
    }
}
