//! qemu-aarch64, which emulates one process and hands its system calls to the host's kernel.

use crate::debian::{self, Archive};
use crate::{Launch, cache, search_path, steers_loader, version};
use anyhow::Result;
use std::ffi::{OsStr, OsString};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

/// The oldest release whose MTE the loader is known to work with.
const OLDEST: (u32, u32) = (7, 2);

/// Before version 10, QEMU signs return addresses with a real cipher by default, which is slow to emulate.
/// With no pointer authentication at all, code that is built for Armv8.3 would not run.
const CPU: &str = "max,pauth-impdef=on";

/// A qemu-aarch64.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Emulator {
    /// The host's own, which may be dynamically linked.
    Installed(PathBuf),
    /// Debian 13's, which is static.
    Fetched(PathBuf),
}

/// A command that carries out `launch` with the emulator that [`Emulator::find`] gives.
pub fn command(launch: &Launch) -> Result<Command> {
    Emulator::find()?.command(launch)
}

impl Emulator {
    /// The host's if it is recent, or else one that is fetched on first use.
    pub fn find() -> Result<Self> {
        installed().map_or_else(fetched, |path| Ok(Self::Installed(path.into())))
    }

    /// Its file.
    pub fn path(&self) -> &Path {
        let (Self::Installed(path) | Self::Fetched(path)) = self;
        path
    }

    /// A command that carries out `launch`. Its standard streams, signals and exit status are the program's.
    pub fn command(&self, launch: &Launch) -> Result<Command> {
        let mut command = Command::new(self.path());
        command.env_clear();
        for (name, value) in &launch.environment {
            // A dynamically linked QEMU would obey the loader's variables, so they travel in -E, which splits at commas.
            if matches!(self, Self::Fetched(_)) || !steers_loader(name) {
                command.env(name, value);
            } else if value.as_encoded_bytes().contains(&b',') {
                return fetched()?.command(launch);
            } else {
                command.arg("-E").arg(OsString::from_iter([name.as_os_str(), "=".as_ref(), value]));
            }
        }
        if !launch.environment.contains_key(OsStr::new("QEMU_CPU")) {
            command.args(["-cpu", CPU]);
        }
        command.current_dir(&launch.folder).arg("-L").arg(&launch.sysroot).arg("-0").arg(&launch.arguments[0]);
        command.arg("--").arg(&launch.program).args(&launch.arguments[1..]);
        Ok(command)
    }
}

fn installed() -> Option<&'static Path> {
    static FOUND: OnceLock<Option<PathBuf>> = OnceLock::new();
    let find = || {
        let names = ["qemu-aarch64", "qemu-aarch64-static"];
        let candidates = search_path().into_iter().flat_map(|folder| names.map(|name| folder.join(name)));
        let mut candidates = candidates.filter(|qemu| qemu.is_file()).flat_map(std::path::absolute);
        candidates.find(|qemu| version::ask(qemu) >= Some(OLDEST))
    };
    FOUND.get_or_init(find).as_deref()
}

fn fetched() -> Result<Emulator> {
    let (name, architecture) = ("qemu-aarch64", debian::host_architecture());
    let folder = cache::entry(name, architecture, |folder| {
        let tree = tempfile::tempdir_in(folder)?;
        Archive::open(debian::DEBIAN_13, architecture, folder)?.unpack(&["qemu-user"], tree.path())?;
        Ok(fs::rename(tree.path().join("usr/bin").join(name), folder.join(name))?)
    })?;
    Ok(Emulator::Fetched(folder.join(name)))
}
