//! The host's llvm-symbolizer, which gives reports their files and lines.

use crate::{Launch, host_command, search_path};
use std::ffi::OsStr;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Stdio};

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

/// The host's symbolizer, at work for the stand-in.
pub(crate) struct Conversation {
    child: Child,
    pub answers: ChildStdout,
}

impl Conversation {
    /// Starts the symbolizer that `launch` names, with the stand-in's own `arguments`.
    pub fn start(launch: &Launch, arguments: &[u8]) -> Option<Self> {
        let mut command = host_command(launch.environment.get(OsStr::new(VARIABLE))?);
        command.args(arguments.strip_suffix(&[0])?.split(|&byte| byte == 0).skip(1).map(OsStr::from_bytes));
        // These two would send it to the network, or change the form of its answers.
        command.env_remove("DEBUGINFOD_URLS").env_remove("LLVM_SYMBOLIZER_OPTS").current_dir(&launch.folder);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().ok()?;
        Some(Self { answers: child.stdout.take()?, child })
    }

    /// Writes to its input, which an empty question or a failure closes.
    pub fn ask(&mut self, question: &[u8]) {
        self.child.stdin.take_if(|input| question.is_empty() || input.write_all(question).is_err());
    }
}

impl Drop for Conversation {
    fn drop(&mut self) {
        drop((self.child.kill(), self.child.wait()));
    }
}
