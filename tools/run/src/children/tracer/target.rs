//! Decides whether a tracee's `exec` would start a program that is to be checked.

use crate::program::{self, Headers};
use crate::setup::{Cpu, Setup, is_same_file};
use nix::libc::AT_FDCWD;
use nix::unistd::Pid;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

/// As in Linux, a script's interpreter may be a script in turn, up to this depth.
const NESTED_SCRIPTS: usize = 4;

/// What an `exec` was meant to start.
pub struct Target {
    pub program: PathBuf,
    /// For a script, what takes the place of `argv[0]`: the words of its `#!` line, and its path.
    pub first_words: Vec<OsString>,
}

impl Target {
    pub fn encode(&self) -> Vec<u8> {
        let words = [self.program.as_os_str()].into_iter().chain(self.first_words.iter().map(OsString::as_os_str));
        words.map(OsStr::as_bytes).collect::<Vec<_>>().join(&0)
    }

    pub fn decode(bytes: &[u8]) -> Self {
        let mut words = bytes.split(|&byte| byte == 0).map(|word| OsStr::from_bytes(word).to_owned());
        Self { program: words.next().unwrap_or_default().into(), first_words: words.collect() }
    }
}

/// The thread that calls `exec`.
pub struct Caller<'a> {
    setup: &'a Setup,
    /// Its folder in `/proc`.
    folder: PathBuf,
    is_emulated: bool,
    is_memtag_run: bool,
}

impl<'a> Caller<'a> {
    pub fn new(thread: Pid, setup: &'a Setup, own_file: &Path) -> Self {
        let folder = PathBuf::from(format!("/proc/{thread}"));
        let runs = |file: &Path| is_same_file(&folder.join("exe"), file);
        let is_emulated = matches!(&setup.cpu, Cpu::Emulator(emulator) if runs(emulator.path()));
        Self { setup, is_emulated, is_memtag_run: runs(own_file), folder }
    }

    /// The target of an `exec` of `path`, relative to the descriptor `folder`. `None` leaves it to the kernel.
    pub fn target(&self, folder: i32, path: &Path) -> Option<Target> {
        let mut name = if folder == AT_FDCWD || path.is_absolute() { path.into() } else { self.under(folder, path) };
        let mut first_words: Vec<OsString> = Vec::new();
        for _ in 0..=NESTED_SCRIPTS {
            let in_sysroot = self.in_sysroot(&name);
            let program = in_sysroot.unwrap_or(name);
            let file = Some(self.as_seen_here(&program)).filter(|file| program::is_executable(file))?;
            let Some(line) = program::script_line(&file) else {
                // What `memtag-run` itself executes is already on its way to the loader.
                let is_launched = self.is_memtag_run && first_words.is_empty();
                return (!is_launched && self.is_checked(&file)).then_some(Target { program, first_words });
            };
            name = line.first()?.into();
            first_words = line.into_iter().chain([program.into()]).chain(first_words.into_iter().skip(1)).collect();
        }
        None
    }

    fn is_checked(&self, file: &Path) -> bool {
        let Some(headers) = Headers::read(file) else { return false };
        if !cfg!(target_arch = "aarch64") {
            return true;
        }
        // Here any program can run as it is. To emulate the host's own would only slow a build down.
        headers.interpreter.is_some() && !program::is_hosts(file)
    }

    /// The emulator lays the sysroot over the host's files in every system call but `exec`.
    fn in_sysroot(&self, path: &Path) -> Option<PathBuf> {
        let inside = self.setup.sysroot.join(path.strip_prefix("/").ok().filter(|_| self.is_emulated)?);
        let is_hidden = self.setup.sysroot != Path::new("/")
            && (Headers::read(&inside).is_some() || program::script_line(&inside).is_some());
        is_hidden.then_some(inside)
    }

    /// A path for `path` under the caller's `descriptor`, which may be closed by the time that it is used.
    fn under(&self, descriptor: i32, path: &Path) -> PathBuf {
        let named = self.folder.join(format!("fd/{descriptor}")).read_link().ok().filter(|file| file.exists());
        let base = named.unwrap_or_else(|| format!("/dev/fd/{descriptor}").into());
        if path.as_os_str().is_empty() { base } else { base.join(path) }
    }

    /// The tracer's path for what the caller calls `path`.
    fn as_seen_here(&self, path: &Path) -> PathBuf {
        let places = [("/proc/self", ""), ("/proc/thread-self", ""), ("/dev/fd", "fd"), ("/", "root")];
        let place = places.into_iter().find_map(|(start, here)| Some((here, path.strip_prefix(start).ok()?)));
        let (here, rest) = place.unwrap_or(("cwd", path));
        self.folder.join(here).join(rest)
    }
}
