//! Compilers for AArch64, and builds that are done only once.

use crate::{loader, project, tool};
use anyhow::{Context, Result};
use memtag_qemu::{newest_on_path, output_of};
use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;

/// A compiler for AArch64.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compiler {
    /// `memtag-cc`, which tags everything.
    Memtag,
    /// clang and lld, without tagging.
    Clang,
    /// GCC and GNU ld, without tagging.
    Gcc,
}

impl Compiler {
    /// The C compiler. Only `memtag-cc` makes ld-memtag the interpreter.
    pub fn c(self) -> Command {
        self.command(["memtag-cc", "clang", "aarch64-linux-gnu-gcc"])
    }

    /// The C++ compiler.
    pub fn cxx(self) -> Command {
        self.command(["memtag-c++", "clang++", "aarch64-linux-gnu-g++"])
    }

    /// The compiler for `source`'s language, with `source` as its input.
    pub fn on(self, source: &Path) -> Command {
        let mut command =
            if source.extension().is_some_and(|extension| extension == "cc") { self.cxx() } else { self.c() };
        command.arg(source);
        command
    }

    /// The flag with which any compiler makes ld-memtag the interpreter.
    pub fn interpreter_flag() -> String {
        format!("-Wl,--dynamic-linker={}", loader().display())
    }

    fn command(self, [memtag, clang, gcc]: [&str; 3]) -> Command {
        let (program, flags): (PathBuf, &[&str]) = match self {
            Self::Memtag => (tool(memtag), &[]),
            Self::Clang => {
                (newest_on_path(clang).unwrap_or(clang.into()), &["--target=aarch64-linux-gnu", "-fuse-ld=lld"])
            }
            Self::Gcc => (gcc.into(), &["-Wl,--no-as-needed"]),
        };
        let mut command = Command::new(program);
        command.args(flags);
        command
    }
}

/// Runs `commands` in the folder `build/tests/NAME`, and returns that folder. Nothing is run if the commands, the files
/// that they name and the headers that those include with quotes are all as they were the last time.
pub fn build_cached(name: &str, commands: impl IntoIterator<Item = Command>) -> Result<PathBuf> {
    let folder = project("build/tests").join(name);
    let commands: Vec<Command> = commands.into_iter().collect();
    fs::create_dir_all(&folder)?;
    let lock = File::create(folder.join(".building"))?;
    lock.lock()?;

    let mut inputs = BTreeSet::new();
    for word in commands.iter().flat_map(|command| command.get_args().chain([command.get_program()])) {
        // A flag may end in a path, as -Wl,--version-script=FILE does.
        let word = word.to_string_lossy();
        let path = Path::new(&word[word.find('/').unwrap_or(0)..]);
        if path.is_absolute() && !path.starts_with(&folder) && path != loader() {
            add_input(path, &mut inputs);
        }
    }
    let times: Vec<_> =
        inputs.iter().map(|file| (file, file.metadata().and_then(|file| file.modified()).ok())).collect();
    let (stamp, recipe) = (folder.join(".built"), format!("{commands:?}\n{times:?}\n"));
    if fs::read_to_string(&stamp).is_ok_and(|old| old == recipe) {
        return Ok(folder);
    }
    fs::write(&stamp, "")?;
    // What an older recipe made must not be found by mistake. Names with a leading dot are locks.
    for old in fs::read_dir(&folder)?.flatten().filter(|old| !old.file_name().as_encoded_bytes().starts_with(b".")) {
        if old.file_type()?.is_dir() { fs::remove_dir_all(old.path())? } else { fs::remove_file(old.path())? }
    }
    for mut command in commands {
        output_of(command.current_dir(&folder)).with_context(|| format!("{command:?}"))?;
    }
    fs::write(stamp, recipe)?;
    Ok(folder)
}

fn add_input(path: &Path, inputs: &mut BTreeSet<PathBuf>) {
    let Ok(file) = path.canonicalize() else { return };
    if file.is_file() && inputs.insert(file.clone()) && file.starts_with(project("")) && file.extension().is_some() {
        for line in fs::read_to_string(&file).unwrap_or_default().lines() {
            if let Some((header, _)) = line.strip_prefix("#include \"").and_then(|rest| rest.split_once('"')) {
                add_input(&file.with_file_name(header), inputs);
            }
        }
    }
}
