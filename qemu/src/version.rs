//! The versions of the host's tools.

use crate::{host_command, search_path};
use nix::poll::{PollFd, PollFlags, poll};
use std::io::Read;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::process::Stdio;

/// How long a tool may take to say its version, in milliseconds.
const PATIENCE: u16 = 10_000;

/// The major and minor number that `tool --version` gives.
pub(crate) fn ask(tool: &Path) -> Option<(u32, u32)> {
    let mut child = host_command(tool).arg("--version").stdout(Stdio::piped()).stderr(Stdio::null()).spawn().ok()?;
    let (mut output, mut banner, mut length) = (child.stdout.take()?, [0; 4096], 0);
    while poll(&mut [PollFd::new(output.as_fd(), PollFlags::POLLIN)], PATIENCE) == Ok(1)
        && let Ok(more @ 1..) = output.read(&mut banner[length..])
    {
        length += more;
    }
    drop((child.kill(), child.wait()));
    let banner = String::from_utf8_lossy(&banner[..length]);
    let mut numbers = banner.split_once("version ")?.1.split(|c: char| !c.is_ascii_digit()).map(str::parse);
    Some((numbers.next()?.ok()?, numbers.next()?.ok()?))
}

/// The major version of one of LLVM's tools. They are slow to start, so it is asked only if no name tells.
pub(crate) fn of_llvm(tool: &Path) -> Option<u32> {
    let number = |path: &Path| path.file_name()?.to_str()?.rsplit_once('-')?.1.parse().ok();
    // Debian's lie in /usr/lib/llvm-N/bin.
    let of_folder = || {
        let file = tool.canonicalize().ok()?;
        file.ancestors().nth(2)?.file_name()?.to_str()?.strip_prefix("llvm-")?.parse().ok()
    };
    of_folder().or_else(|| number(tool)).or_else(|| Some(ask(tool)?.0))
}

/// The newest of the LLVM tools `NAME` and `NAME-N` on `PATH`.
pub fn newest_on_path(name: &str) -> Option<PathBuf> {
    let is_named = |file: &Path| match file.file_name().and_then(|file| file.to_str()?.strip_prefix(name)) {
        Some(end) => end.is_empty() || end.strip_prefix('-').is_some_and(|number| number.parse::<u32>().is_ok()),
        None => false,
    };
    let mut folders: Vec<PathBuf> = Vec::new();
    // /bin is often /usr/bin, and a large folder to read twice.
    for folder in search_path().into_iter().filter(|folder| folder.is_absolute()).flat_map(std::fs::canonicalize) {
        if !folders.contains(&folder) {
            folders.push(folder);
        }
    }
    let files = folders.iter().rev().flat_map(|folder| folder.read_dir()).flatten().flatten().map(|entry| entry.path());
    files.filter(|file| is_named(file) && file.is_file()).max_by_key(|file| of_llvm(file))
}
