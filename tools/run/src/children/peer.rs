//! Two processes that take turns to set something up, and tell each other how each step went.

use crate::process;
use anyhow::{Context, Result, bail};
use nix::unistd::Pid;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;

pub struct Peer(BufReader<UnixStream>);

impl Peer {
    /// Starts a child that does `work`.
    pub fn fork(work: impl FnOnce(Peer)) -> Result<(Pid, Self)> {
        let (ours, theirs) = UnixStream::pair()?;
        let mut ours = Some(ours);
        let child = process::fork(|| {
            drop(ours.take());
            work(Self(BufReader::new(theirs)));
            0
        })?;
        Ok((child, Self(BufReader::new(ours.context("only the child closes it")?))))
    }

    /// Sends a step's value or error. If the other has gone, that shows when it is next heard.
    pub fn tell(&mut self, step: Result<i32>) {
        let message = step.map_or_else(|error| format!("!{error:#}\0"), |value| format!("{value}\0"));
        let _ = self.0.get_mut().write_all(message.as_bytes());
    }

    pub fn hear(&mut self) -> Result<i32> {
        let mut message = Vec::new();
        self.0.read_until(0, &mut message)?;
        let message = String::from_utf8_lossy(message.strip_suffix(&[0]).context("a helper process was killed")?);
        match message.strip_prefix('!') {
            Some(error) => bail!("{error}"),
            None => Ok(message.parse()?),
        }
    }
}
