//! The variables by which a build finds AArch64's libraries, and not the host's. The user's own values are kept.

use crate::process::{self, set_variable};
use crate::setup::{self, Cpu, Setup};
use anyhow::{Context, Result};
use memtag_qemu::cache;
use std::env;
use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::Command;

const IS_CROSS: bool = !cfg!(target_arch = "aarch64");

/// Where a sysroot's packages describe themselves.
const PKG_CONFIG_FOLDERS: [&str; 3] =
    ["usr/lib/aarch64-linux-gnu/pkgconfig", "usr/lib/pkgconfig", "usr/share/pkgconfig"];

/// Where Debian's cross packages and its `:arm64` packages do.
const CROSS_PKG_CONFIG_FOLDERS: &str =
    "/usr/aarch64-linux-gnu/lib/pkgconfig:/usr/lib/aarch64-linux-gnu/pkgconfig:/usr/share/pkgconfig";

/// Sets them in this process.
pub fn export(setup: &Setup) -> Result<()> {
    if IS_CROSS {
        // autoconf would ask `uname`, and then choose the host's assembly code.
        set_default("build_alias", "aarch64-linux-gnu");
    }
    if setup.sysroot != setup::default_sysroot() {
        set_variable(setup::SYSROOT, &setup.sysroot);
        let toolchain = setup::prefix()?.join("share/ld-memtag/toolchain.cmake");
        if toolchain.exists() {
            set_default("CMAKE_TOOLCHAIN_FILE", toolchain);
        }
    }
    if setup.cpu == Cpu::Native
        && let Some(path) = crate::launch::library_path(&setup.sysroot)?
    {
        set_variable("LD_LIBRARY_PATH", path);
    }
    export_for_pkg_config(&setup.sysroot)
}

/// `memtag-pkg-config`: the host's pkg-config, with those variables. Returns only with an error.
pub fn become_pkg_config(arguments: &[OsString]) -> Result<u8> {
    export_for_pkg_config(&setup::sysroot(None)?)?;
    Err(process::exec(Command::new("pkg-config").args(arguments))).context("cannot run pkg-config")
}

fn export_for_pkg_config(sysroot: &Path) -> Result<()> {
    if sysroot != setup::default_sysroot() {
        let sysroot = cache::fit_for_lists(sysroot)?;
        set_default("PKG_CONFIG_LIBDIR", env::join_paths(PKG_CONFIG_FOLDERS.map(|folder| sysroot.join(folder)))?);
        set_default("PKG_CONFIG_SYSROOT_DIR", &sysroot);
    } else if IS_CROSS {
        set_default("PKG_CONFIG_LIBDIR", CROSS_PKG_CONFIG_FOLDERS);
    }
    Ok(())
}

fn set_default(name: &str, value: impl AsRef<OsStr>) {
    if env::var_os(name).is_none() {
        set_variable(name, value);
    }
}
