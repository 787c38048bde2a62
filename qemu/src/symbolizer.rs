//! The host's llvm-symbolizer, which gives reports their files and lines.

use crate::{Launch, host_command, newest_on_path};
use std::ffi::OsStr;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Stdio};

/// The variable that tells the loader which symbolizer to run. Empty means none.
pub const VARIABLE: &str = "MEMTAG_SYMBOLIZER";

/// What a virtual machine runs in its place: see `guest/symbolizer.c`.
pub(crate) const STAND_IN: &str = "/dev/llvm-symbolizer";

/// The newest symbolizer on `PATH`.
pub fn find() -> Option<PathBuf> {
    newest_on_path("llvm-symbolizer")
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
