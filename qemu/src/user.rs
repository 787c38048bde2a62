//! qemu-aarch64, which emulates one process and hands its system calls to the host's kernel.

use crate::debian::{self, Archive};
use crate::{Launch, cache, host_command, output_of, search_path, steers_loader};
use anyhow::Result;
use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

/// The oldest release whose MTE the loader is known to work with.
const OLDEST: (u32, u32) = (7, 2);

/// A command that carries out `launch`. Its standard streams, signals and exit status are the program's.
pub fn command(launch: &Launch) -> Result<Command> {
    let (for_loader, others): (Vec<_>, Vec<_>) = launch.environment.iter().partition(|(name, _)| steers_loader(name));
    // An installed QEMU may be dynamically linked, so the loader's variables travel in -E, which splits at commas.
    // The fetched one is static, and takes no notice of them.
    let has_comma = for_loader.iter().any(|(_, value)| value.as_encoded_bytes().contains(&b','));
    let mut command = match installed().filter(|_| !has_comma) {
        Some(qemu) => {
            let mut command = Command::new(qemu);
            command.env_clear().envs(others);
            for (name, value) in for_loader {
                command.arg("-E").arg(OsString::from_iter([name.as_os_str(), "=".as_ref(), value]));
            }
            command
        }
        None => {
            let mut command = Command::new(fetched()?);
            command.env_clear().envs(&launch.environment);
            command
        }
    };
    command.current_dir(&launch.folder).arg("-L").arg(&launch.sysroot).arg("-0").arg(&launch.arguments[0]);
    command.arg("--").arg(&launch.program).args(&launch.arguments[1..]);
    Ok(command)
}

fn installed() -> Option<&'static Path> {
    static FOUND: OnceLock<Option<PathBuf>> = OnceLock::new();
    let find = || {
        let names = ["qemu-aarch64", "qemu-aarch64-static"];
        let mut candidates = search_path().into_iter().flat_map(|folder| names.map(|name| folder.join(name)));
        candidates.find(|qemu| qemu.is_file() && version(qemu) >= Some(OLDEST))
    };
    FOUND.get_or_init(find).as_deref()
}

fn version(qemu: &Path) -> Option<(u32, u32)> {
    let banner = output_of(host_command(qemu).env_clear().arg("--version")).ok()?;
    let mut numbers = banner.split_once("version ")?.1.split(['.', ' ']).map(str::parse);
    Some((numbers.next()?.ok()?, numbers.next()?.ok()?))
}

fn fetched() -> Result<PathBuf> {
    let (name, architecture) = ("qemu-aarch64", debian::host_architecture());
    let folder = cache::entry(name, architecture, |folder| {
        let tree = tempfile::tempdir_in(folder)?;
        Archive::open(debian::DEBIAN_13, architecture, folder)?.unpack(&["qemu-user"], tree.path())?;
        Ok(fs::rename(tree.path().join("usr/bin").join(name), folder.join(name))?)
    })?;
    Ok(folder.join(name))
}
