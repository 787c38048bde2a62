//! The tree of headers and libraries to build against.

use anyhow::{Result, ensure};
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::Command;

/// What to put before the user's `arguments`: `MEMTAG_SYSROOT` unless they name a sysroot, and what the tree lacks.
pub fn flags(clang: &Path, arguments: &[OsString]) -> Result<Vec<OsString>> {
    let mut flags = Vec::new();
    let default = std::env::var_os("MEMTAG_SYSROOT").filter(|folder| !folder.is_empty());
    let tree = match (named(arguments), &default) {
        (Some(tree), _) => Path::new(tree),
        (None, Some(tree)) => {
            ensure!(Path::new(tree).is_dir(), "MEMTAG_SYSROOT: {}: not a folder", tree.display());
            flags.push(OsString::from_iter([OsStr::new("--sysroot="), tree]));
            Path::new(tree)
        }
        (None, None) => return Ok(flags),
    };
    let is_gcc_named = arguments.iter().any(|argument| argument.as_bytes().starts_with(b"--gcc-"));
    let has_gcc = ["usr/lib/gcc", "usr/lib/gcc-cross", "lib/gcc"].iter().any(|folder| tree.join(folder).is_dir());
    if !is_gcc_named && !has_gcc {
        flags.extend(host_gcc_flags(clang).into_iter().flatten());
    }
    Ok(flags)
}

/// The last sysroot that `arguments` name.
fn named(arguments: &[OsString]) -> Option<&OsStr> {
    arguments.iter().enumerate().rev().find_map(|(at, flag)| match flag.as_bytes().strip_prefix(b"--sysroot")? {
        [b'=', tree @ ..] => Some(OsStr::from_bytes(tree)),
        _ => arguments.get(at + 1).map(OsString::as_os_str),
    })
}

/// Flags that take `crtbegin.o` and libgcc from the host's GCC, and not the C library that goes with it.
fn host_gcc_flags(clang: &Path) -> Option<[OsString; 4]> {
    let answer = Command::new(clang).args(["--target=aarch64-linux-gnu", "-print-libgcc-file-name"]).output().ok()?;
    let folder = Path::new(OsStr::from_bytes(&answer.stdout)).parent().filter(|folder| folder.is_absolute())?;
    let [programs, libraries] = ["-B", "-L"].map(|flag| OsString::from_iter([flag.as_ref(), folder.as_os_str()]));
    Some(["--start-no-unused-arguments".into(), programs, libraries, "--end-no-unused-arguments".into()])
}
