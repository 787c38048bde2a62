//! The commands that clang's driver would run: getting them, editing them and running them.

use crate::{Build, signals, sysroot, words};
use anyhow::{Context, Result, ensure};
use std::ffi::{OsStr, OsString};
use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};

/// Ahead of the user's flags, which therefore win. Reports and `longjmp` walk frame pointers.
const DEFAULTS: [&str; 5] = [
    "--target=aarch64-linux-gnu",
    "--start-no-unused-arguments",
    "-fuse-ld=lld",
    "-fno-omit-frame-pointer",
    "--end-no-unused-arguments",
];

/// One run of a compiler, assembler or linker.
#[derive(Clone)]
pub struct Job {
    pub program: OsString,
    pub arguments: Vec<OsString>,
    /// The file that stands in for standard input.
    pub stdin: Option<PathBuf>,
}

/// Asks the driver for its jobs. It prints its own diagnostics, and answers `--version` and the like with no job.
pub fn plan(build: &Build) -> Result<Option<Vec<Job>>> {
    let log = build.scratch.join("jobs");
    let mut driver = Job::new(&build.toolchain.clang);
    driver.append(build.toolchain.is_cxx.then_some("--driver-mode=g++"));
    driver.append(DEFAULTS.into_iter().chain(["-fdriver-only"]));
    driver.append(sysroot::flags(&build.toolchain.clang, &build.request.driver_arguments)?);
    driver.append(&build.request.driver_arguments);
    let Output { status, stderr, .. } = driver.execute(build, |command| {
        command.env("CC_PRINT_OPTIONS", "1").env("CC_PRINT_OPTIONS_FILE", &log).env("TMPDIR", build.scratch);
        command.stderr(if build.request.verbose { Stdio::piped() } else { Stdio::inherit() });
    })?;
    // With -v the driver shows its jobs too. CMake and libtool read those lines, and must see only the real ones.
    let is_job = |line: &[u8]| line.starts_with(b" \"") || line.starts_with(b" (in-process)");
    for line in stderr.split_inclusive(|&byte| byte == b'\n').filter(|line| !is_job(line)) {
        std::io::stderr().write_all(line)?;
    }
    let lines = words::split(&std::fs::read(log).unwrap_or_default());
    let commands = lines.into_iter().filter(|line| line[0] != "[Logging" && line[0] != "(in-process)");
    let jobs = commands.map(|mut line| Job { program: line.remove(0), arguments: line, stdin: None });
    Ok(status.success().then(|| jobs.collect()))
}

impl Job {
    /// A job with no arguments yet.
    pub fn new(program: impl Into<OsString>) -> Self {
        Self { program: program.into(), arguments: Vec::new(), stdin: None }
    }

    /// Whether `flag` is among the arguments.
    pub fn has(&self, flag: &str) -> bool {
        self.position(flag).is_some()
    }

    /// Whether some argument starts with `prefix`.
    pub fn has_prefix(&self, prefix: &str) -> bool {
        self.arguments.iter().any(|argument| argument.as_encoded_bytes().starts_with(prefix.as_bytes()))
    }

    /// The argument after the last `flag`.
    pub fn value_of(&self, flag: &str) -> Option<&OsStr> {
        self.arguments.windows(2).rfind(|pair| pair[0] == flag).map(|pair| pair[1].as_os_str())
    }

    /// Replaces the argument after the first `flag`, which is the driver's own. A later one is the user's.
    pub fn set(&mut self, flag: &str, value: impl Into<OsString>) {
        if let Some(old) = self.position(flag).and_then(|at| self.arguments.get_mut(at + 1)) {
            *old = value.into();
        }
    }

    /// Adds arguments that those already there override.
    pub fn prepend(&mut self, arguments: impl IntoIterator<Item = impl Into<OsString>>) {
        let at = usize::from(self.has("-cc1") || self.has("-cc1as"));
        self.arguments.splice(at..at, arguments.into_iter().map(Into::into));
    }

    /// Adds arguments at the end.
    pub fn append(&mut self, arguments: impl IntoIterator<Item = impl Into<OsString>>) {
        self.arguments.extend(arguments.into_iter().map(Into::into));
    }

    /// Removes `flag` and the `values` arguments after it.
    pub fn remove(&mut self, flag: &str, values: usize) {
        while let Some(at) = self.position(flag) {
            self.arguments.drain(at..self.arguments.len().min(at + 1 + values));
        }
    }

    /// Removes the arguments that start with `prefix`.
    pub fn remove_prefix(&mut self, prefix: &str) {
        self.arguments.retain(|argument| !argument.as_encoded_bytes().starts_with(prefix.as_bytes()));
    }

    fn position(&self, flag: &str) -> Option<usize> {
        self.arguments.iter().position(|argument| argument == flag)
    }

    /// Runs the job, and says whether it succeeded.
    pub fn run(&self, build: &Build) -> Result<bool> {
        if build.request.verbose || build.request.dry_run {
            std::io::stderr().write_all(&words::join([&self.program].into_iter().chain(&self.arguments)))?;
        }
        Ok(build.request.dry_run || self.execute(build, |_| ())?.status.success())
    }

    /// Runs the job with the streams and variables that `prepare` sets.
    pub fn execute(&self, build: &Build, prepare: impl Fn(&mut Command)) -> Result<Output> {
        let start = |arguments: &[OsString]| {
            let mut command = Command::new(&self.program);
            if let Some(file) = &self.stdin {
                command.stdin(std::fs::File::open(file)?);
            }
            prepare(command.args(arguments));
            command.spawn()
        };
        let started = match start(&self.arguments) {
            Err(error) if error.kind() == ErrorKind::ArgumentListTooLong => {
                let file = build.scratch.join("arguments");
                std::fs::write(&file, words::join(&self.arguments))?;
                start(&[OsString::from_iter([OsStr::new("@"), file.as_os_str()])])
            }
            started => started,
        };
        let program = self.program.display();
        let output =
            signals::wait_for(started.with_context(|| format!("cannot run {program}"))?, Child::wait_with_output)?;
        ensure!(output.status.code().is_some(), "{program} died ({})", output.status);
        Ok(output)
    }
}
