//! What a program printed and how it ended. Each check returns the outcome, so checks chain with `?`.

use crate::pattern;
use anyhow::{Context, Result, bail, ensure};
use nix::sys::signal::Signal;
use std::fmt;
use std::fs::File;
use std::io::{Read, Seek, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus};
use std::thread::sleep;
use std::time::{Duration, Instant};

/// How long a program may take. It only ends a hang: no test is about time.
pub(crate) const TIME_LIMIT: Duration = Duration::from_secs(300);

/// A finished run.
#[derive(Clone, Debug)]
pub struct Outcome {
    /// What was run, for messages.
    pub command: String,
    /// How it ended.
    pub status: ExitStatus,
    /// Its standard output, with U+FFFD for what is not UTF-8.
    pub stdout: String,
    /// Its standard error, less qemu-aarch64's remark on a fatal signal.
    pub stderr: String,
}

impl Outcome {
    /// Runs a host command with empty input.
    pub fn of(command: &mut Command) -> Result<Self> {
        Self::with_input(command, b"")
    }

    /// Runs a host command with this input.
    pub fn with_input(command: &mut Command, input: &[u8]) -> Result<Self> {
        Self::capture(format!("{command:?}"), input, |streams| run_on_host(command, streams, TIME_LIMIT))
    }

    /// Gives `run` three files as standard streams.
    pub fn capture(command: String, input: &[u8], run: impl FnOnce([&File; 3]) -> Result<ExitStatus>) -> Result<Self> {
        let [mut stdin, stdout, stderr] = [tempfile::tempfile()?, tempfile::tempfile()?, tempfile::tempfile()?];
        stdin.write_all(input)?;
        stdin.rewind()?;
        let status = run([&stdin, &stdout, &stderr]);
        let (stdout, stderr) = (contents(stdout)?, contents(stderr)?);
        let stderr = stderr.split_inclusive('\n').filter(|line| !line.starts_with("qemu: uncaught target signal"));
        let outcome = Self { command, status: ExitStatus::default(), stdout, stderr: stderr.collect() };
        match status {
            Ok(status) => Ok(Self { status, ..outcome }),
            Err(error) => bail!("{error:#}\n{outcome}"),
        }
    }

    /// Fails with `expectation` and the whole outcome unless it `holds`.
    pub fn expect(&self, holds: bool, expectation: impl fmt::Display) -> Result<&Self> {
        ensure!(holds, "expected {expectation}; it ended with {}\n{self}", self.status);
        Ok(self)
    }

    /// Checks that it exited with status 0.
    pub fn succeeded(&self) -> Result<&Self> {
        self.exited(0)
    }

    /// Checks its exit status.
    pub fn exited(&self, status: i32) -> Result<&Self> {
        self.expect(self.status.code() == Some(status), format!("exit status {status}"))
    }

    /// Checks that it died by one of `signals`.
    pub fn died_by(&self, signals: &[Signal]) -> Result<&Self> {
        let holds = signals.iter().any(|&signal| self.status.signal() == Some(signal as i32));
        self.expect(holds, format!("death by {signals:?}"))
    }

    /// Checks that standard output contains `text`.
    pub fn stdout_has(&self, text: &str) -> Result<&Self> {
        self.expect(self.stdout.contains(text), format!("{text:?} on stdout"))
    }

    /// Checks that standard error contains `text`.
    pub fn stderr_has(&self, text: &str) -> Result<&Self> {
        self.expect(self.stderr.contains(text), format!("{text:?} on stderr"))
    }

    /// Checks that neither stream contains `text`.
    pub fn lacks(&self, text: &str) -> Result<&Self> {
        self.expect(!self.stdout.contains(text) && !self.stderr.contains(text), format!("no {text:?}"))
    }

    /// Checks the whole of standard output against a pattern, as `docs/testing.md` describes them.
    pub fn stdout_matches(&self, pattern: &str) -> Result<&Self> {
        pattern::mismatch(pattern, &self.stdout)
            .map_or(Ok(self), |line| self.expect(false, format!("{line} on stdout")))
    }

    /// Checks the whole of standard error against a pattern.
    pub fn stderr_matches(&self, pattern: &str) -> Result<&Self> {
        pattern::mismatch(pattern, &self.stderr)
            .map_or(Ok(self), |line| self.expect(false, format!("{line} on stderr")))
    }

    /// Checks that it ended as `oracle` did, with the same standard output.
    pub fn same_as(&self, oracle: &Self) -> Result<&Self> {
        let ending = |outcome: &Self| (outcome.status.code(), outcome.status.signal());
        let same = ending(self) == ending(oracle) && self.stdout == oracle.stdout;
        self.expect(same, format!("the same as this, which ended with {}:\n{oracle}\n", oracle.status))
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "$ {}", self.command)?;
        for (name, text) in [("stdout", &self.stdout), ("stderr", &self.stderr)] {
            if !text.is_empty() {
                write!(formatter, "\n--- {name}\n{:.8000}", text.trim_end())?;
            }
        }
        Ok(())
    }
}

fn contents(mut file: File) -> Result<String> {
    let mut bytes = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

pub(crate) fn run_on_host(command: &mut Command, streams: [&File; 3], limit: Duration) -> Result<ExitStatus> {
    command.stdin(streams[0].try_clone()?).stdout(streams[1].try_clone()?).stderr(streams[2].try_clone()?);
    let mut child = command.spawn().with_context(|| format!("cannot run {}", command.get_program().display()))?;
    let start = Instant::now();
    while start.elapsed() < limit {
        if let Some(status) = child.try_wait()? {
            return Ok(status);
        }
        sleep((start.elapsed() / 16).clamp(Duration::from_millis(1), Duration::from_millis(50)));
    }
    child.kill()?;
    child.wait()?;
    bail!("the program did not end in time")
}
