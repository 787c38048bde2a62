//! The host's llvm-symbolizer, which gives reports their files and lines.

use crate::{host_command, search_path};
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// The variable that tells the loader which symbolizer to run. Empty means none.
pub const VARIABLE: &str = "MEMTAG_SYMBOLIZER";

/// What a virtual machine runs in its place: see `guest/symbolizer.c`.
pub(crate) const STAND_IN: &str = "/dev/llvm-symbolizer";

/// The newest `llvm-symbolizer-N` on `PATH`, or else the one with no number.
pub fn find() -> Option<PathBuf> {
    let version = |file: &Path| match file.file_name()?.to_str()?.strip_prefix("llvm-symbolizer")? {
        "" => Some(0),
        number => number.strip_prefix('-')?.parse::<u32>().ok(),
    };
    let folders = search_path().into_iter().filter(|folder| folder.is_absolute()).rev();
    let files = folders.flat_map(|folder| folder.read_dir()).flatten().flatten().map(|entry| entry.path());
    files.filter(|file| version(file).is_some() && file.is_file()).max_by_key(|file| version(file))
}

/// Runs `symbolizer` for the stand-in, whose `arguments` each end in a NUL. A failure is an empty answer.
pub(crate) fn answer(symbolizer: &OsStr, folder: &Path, arguments: &[u8]) -> Vec<u8> {
    let arguments = arguments.split_inclusive(|&byte| byte == 0).map(|word| OsStr::from_bytes(&word[..word.len() - 1]));
    let output = host_command(symbolizer).args(arguments).current_dir(folder).output();
    output.map(|output| output.stdout).unwrap_or_default()
}
