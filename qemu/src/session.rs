//! One run in a virtual machine: starts the program, and relays its streams and signals until it ends.

use crate::Launch;
use crate::machine::PATIENCE;
use crate::protocol::{self, Event, Request};
use crate::symbolizer::{self, Conversation};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::resource::{Resource, getrlimit};
use nix::sys::signalfd::SignalFd;
use nix::unistd::{getgid, getgroups, getuid};
use std::fs::{self, File};
use std::io::{self, ErrorKind, IsTerminal, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::{ffi::OsStrExt, fs::MetadataExt, net::UnixStream, process::ExitStatusExt};
use std::path::Path;
use std::process::ExitStatus;
use std::time::{Instant, SystemTime};

/// How a program in a virtual machine is connected to the host.
pub struct Session<'a> {
    /// Standard input, output and error. Where one is a terminal, the program sees a terminal.
    pub streams: [&'a File; 3],
    /// Signals to pass on to the program.
    pub signals: Option<&'a SignalFd>,
    /// When to give up with an error.
    pub deadline: Option<Instant>,
    /// The user and group to run as, if not the caller's.
    pub user: Option<u32>,
    /// Forget the files that earlier runs have read, because the host may have changed them since.
    pub reread_files: bool,
    /// Pairs of files: for this run, the first is mounted over the second, if that exists.
    pub mounts: &'a [(&'a Path, &'a Path)],
}

impl<'a> Session<'a> {
    /// A session with these standard streams and nothing else.
    pub fn new(streams: [&'a File; 3]) -> Self {
        Self { streams, signals: None, deadline: None, user: None, reread_files: false, mounts: &[] }
    }

    pub(crate) fn run(&self, port: &UnixStream, launch: &Launch) -> io::Result<ExitStatus> {
        self.start(port, launch)?;
        let mut input_wanted = false;
        let mut conversation: Option<Conversation> = None;
        loop {
            if self.deadline.is_some_and(|deadline| Instant::now() > deadline) {
                return Err(io::Error::other("the program did not end in time"));
            }
            let input = input_wanted.then(|| self.streams[0].as_fd());
            let answers = conversation.as_ref().map(|conversation| conversation.answers.as_fd());
            let [signal, input, answer, event] =
                wait_for([self.signals.map(AsFd::as_fd), input, answers, Some(port.as_fd())])?;
            if let Some(signals) = self.signals.filter(|_| signal)
                && let Some(signal) = signals.read_signal()?
            {
                protocol::send(port, Request::Signal, &[signal.ssi_signo as u8])?;
            }
            if input {
                forward(self.streams[0], port, Request::Input)?;
                input_wanted = false;
            }
            if let Some(open) = conversation.as_mut().filter(|_| answer)
                && forward(&mut open.answers, port, Request::Answer)? == 0
            {
                conversation = None;
            }
            if !event {
                continue;
            }
            match protocol::receive(port)? {
                (Event::Alive, _) => {}
                (Event::WantInput, _) => input_wanted = true,
                (Event::Stdout, text) => self.print(port, 1, &text)?,
                (Event::Stderr, text) => self.print(port, 2, &text)?,
                (Event::Call, arguments) => {
                    conversation = Conversation::start(launch, &arguments);
                    if conversation.is_none() {
                        protocol::send(port, Request::Answer, &[])?;
                    }
                }
                (Event::Question, text) => conversation.iter_mut().for_each(|open| open.ask(&text)),
                (Event::Exited, status) => {
                    let status = status.try_into().map_err(|_| ErrorKind::InvalidData)?;
                    return Ok(ExitStatus::from_raw(i32::from_le_bytes(status)));
                }
            }
        }
    }

    fn start(&self, port: &UnixStream, launch: &Launch) -> io::Result<()> {
        protocol::send(port, Request::Program, launch.program.as_os_str().as_bytes())?;
        protocol::send(port, Request::Folder, launch.folder.as_os_str().as_bytes())?;
        protocol::send(port, Request::Sysroot, fs::canonicalize(&launch.sysroot)?.as_os_str().as_bytes())?;
        for file in self.mounts.iter().flat_map(|&(file, hidden)| [file, hidden]) {
            protocol::send(port, Request::Mount, file.as_os_str().as_bytes())?;
        }
        for argument in &launch.arguments {
            protocol::send(port, Request::Argument, argument.as_bytes())?;
        }
        for (name, value) in &launch.environment {
            let on_host = name == symbolizer::VARIABLE && !value.is_empty();
            let value = if on_host { symbolizer::STAND_IN.as_bytes() } else { value.as_bytes() };
            protocol::send(port, Request::Variable, &[name.as_bytes(), b"=", value].concat())?;
        }
        let settings: Vec<u8> = self.settings()?.into_iter().flat_map(u64::to_le_bytes).collect();
        protocol::send(port, Request::Start, &settings)
    }

    /// What a child process would inherit, as the guest's `struct settings`.
    fn settings(&self) -> io::Result<Vec<u64>> {
        let status = fs::read_to_string("/proc/self/status")?;
        let own = |field, radix| {
            let value = status.lines().find_map(|line| line.strip_prefix(field));
            value.and_then(|value| u64::from_str_radix(value.trim(), radix).ok()).unwrap_or(0)
        };
        let identity = |stream: &File| stream.metadata().map(|file| (file.dev(), file.ino()));
        let mut settings = vec![
            SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as u64,
            self.reread_files.into(),
            (identity(self.streams[1])? == identity(self.streams[2])?).into(),
        ];
        settings.extend(self.streams.map(|stream| u64::from(stream.is_terminal())));
        settings.extend([own("Umask:", 8), own("SigIgn:", 16), getrlimit(Resource::RLIMIT_STACK)?.0]);
        settings.extend([self.user.unwrap_or(getuid().into()), self.user.unwrap_or(getgid().into())].map(u64::from));
        if self.user.is_none() {
            settings.extend(getgroups()?.into_iter().map(|group| u64::from(group.as_raw())));
        }
        Ok(settings)
    }

    fn print(&self, port: &UnixStream, stream: u8, text: &[u8]) -> io::Result<()> {
        match { self.streams[usize::from(stream)] }.write_all(text) {
            Err(error) if error.kind() == ErrorKind::BrokenPipe => protocol::send(port, Request::Close, &[stream]),
            result => result.map_err(|error| io::Error::other(format!("cannot write the program's output: {error}"))),
        }
    }
}

/// Sends what one read gives, and returns its length. A source that cannot be read has ended.
fn forward(mut source: impl Read, port: &UnixStream, request: Request) -> io::Result<usize> {
    let mut buffer = [0; 32 * 1024];
    let length = source.read(&mut buffer).unwrap_or(0);
    protocol::send(port, request, &buffer[..length]).map(|()| length)
}

/// Waits until one of `sources` can be read, and says which can.
fn wait_for<const N: usize>(sources: [Option<BorrowedFd>; N]) -> io::Result<[bool; N]> {
    let mut polled: Vec<_> = sources.iter().flatten().map(|&source| PollFd::new(source, PollFlags::POLLIN)).collect();
    if poll(&mut polled, PollTimeout::try_from(PATIENCE).unwrap_or(PollTimeout::MAX))? == 0 {
        return Err(ErrorKind::WouldBlock.into());
    }
    let mut ready = polled.iter().map(|source| source.any().unwrap_or(true));
    Ok(sources.map(|source| source.is_some() && ready.next() == Some(true)))
}
