//! The host's llvm-symbolizer, which gives reports their files and lines.

use crate::{Launch, host_command, newest_on_path, version};
use std::ffi::OsStr;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Stdio};

/// The variable that tells the loader which symbolizer to run. Empty means none.
pub const VARIABLE: &str = "MEMTAG_SYMBOLIZER";

/// What a virtual machine runs in its place: see `guest/symbolizer.c`.
pub const STAND_IN: &str = "/dev/llvm-symbolizer";

/// The oldest version that is known to find variables in what our compilers write.
const OLDEST: u32 = 19;

/// The newest symbolizer on `PATH`.
pub fn find() -> Option<PathBuf> {
    newest_on_path("llvm-symbolizer")
}

/// Says so on standard error if `symbolizer` would leave variables out of reports.
pub fn warn_if_old(symbolizer: &Path) {
    if let Some(found @ ..OLDEST) = version::of_llvm(symbolizer) {
        eprintln!(
            "memtag-run: warning: {} is version {found}, too old to name variables in reports; install llvm-{OLDEST} or later",
            symbolizer.display()
        );
    }
}

/// The host's symbolizer, at work for the stand-in.
pub(crate) struct Conversation {
    child: Child,
    pub answers: ChildStdout,
    sysroot: PathBuf,
    /// The start of a question whose end has yet to come.
    unsent: Vec<u8>,
}

impl Conversation {
    /// Starts the symbolizer that `launch` names, with the stand-in's own `arguments`.
    pub fn start(launch: &Launch, arguments: &[u8]) -> Option<Self> {
        let mut command = host_command(launch.environment.get(OsStr::new(VARIABLE))?);
        command.args(arguments.strip_suffix(&[0])?.split(|&byte| byte == 0).skip(1).map(OsStr::from_bytes));
        // These two would send it to the network, or change the form of its answers.
        command.env_remove("DEBUGINFOD_URLS").env_remove("LLVM_SYMBOLIZER_OPTS").current_dir(&launch.folder);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().ok()?;
        Some(Self { answers: child.stdout.take()?, child, sysroot: launch.sysroot.clone(), unsent: Vec::new() })
    }

    /// Writes to its input, which an empty text or a failure closes.
    pub fn ask(&mut self, text: &[u8]) {
        self.unsent.extend_from_slice(text);
        let whole_lines = self.unsent.iter().rposition(|&byte| byte == b'\n').map_or(0, |last| last + 1);
        let lines: Vec<u8> =
            self.unsent.drain(..if text.is_empty() { self.unsent.len() } else { whole_lines }).collect();
        let lines: Vec<_> =
            lines.split_inclusive(|&byte| byte == b'\n').map(|line| on_host(line, &self.sysroot)).collect();
        self.child.stdin.take_if(|input| input.write_all(&lines.concat()).is_err() || text.is_empty());
    }
}

/// A question such as `CODE "/lib/libc.so.6" 0x10`, with the host's path for a file that lies in the sysroot.
fn on_host(question: &[u8], sysroot: &Path) -> Vec<u8> {
    let start = question.iter().position(|byte| b"\"'".contains(byte));
    let quoted = start.and_then(|start| Some(start + 1..question.iter().rposition(|&byte| byte == question[start])?));
    let mut question = question.to_vec();
    if let Some(quoted) = quoted
        && let Some([b'/', inside @ ..]) = question.get(quoted.clone())
        // The guest's /usr/lib is often the sysroot's /lib.
        && let names = [inside, inside.strip_prefix(b"usr/").unwrap_or(inside)]
        && let Some(file) = names.iter().map(|name| sysroot.join(OsStr::from_bytes(name))).find(|file| file.exists())
    {
        question.splice(quoted, file.into_os_string().into_encoded_bytes());
    }
    question
}

impl Drop for Conversation {
    fn drop(&mut self) {
        drop((self.child.kill(), self.child.wait()));
    }
}
