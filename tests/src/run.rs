//! Runs an AArch64 program in one of the lanes.

use crate::outcome::{TIME_LIMIT, run_on_host};
use crate::{Glibc, Outcome, loader};
use anyhow::{Result, ensure};
use memtag_qemu::{Hardware, Kernel, Launch, Machine, Session, symbolizer, user};
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fmt;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::sync::{LazyLock, Mutex};
use std::time::{Duration, Instant};

/// Where a program runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lane {
    /// qemu-aarch64.
    User,
    /// qemu-aarch64 as a CPU without MTE.
    NoMte,
    /// A real kernel with 4K pages and two CPUs.
    Vm4K,
    /// A real kernel with 16K pages and two CPUs.
    Vm16K,
}

impl Lane {
    /// Every lane, with its name in directives and in the names of tests.
    pub const NAMES: [(&str, Self); 4] =
        [("user", Self::User), ("no-mte", Self::NoMte), ("vm-4k", Self::Vm4K), ("vm-16k", Self::Vm16K)];

    /// The real kernel, if the lane has one.
    pub fn kernel(self) -> Option<Kernel> {
        match self {
            Self::User | Self::NoMte => None,
            Self::Vm4K => Some(Kernel::Pages4K),
            Self::Vm16K => Some(Kernel::Pages16K),
        }
    }
}

impl fmt::Display for Lane {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(Self::NAMES[*self as usize].0)
    }
}

/// How a program comes to its loader.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    /// It is executed, and the kernel starts whatever interpreter it names.
    Interpreter,
    /// `ld-memtag.so PROGRAM`.
    Command,
    /// `ld-linux-aarch64.so.1 PROGRAM`: glibc's loader, the oracle.
    Glibc,
}

/// A run to make. Unlike `memtag-run` it adds no options of its own.
#[derive(Clone, Debug)]
pub struct Run {
    /// The program.
    pub program: PathBuf,
    /// Its arguments, after its name.
    pub arguments: Vec<OsString>,
    /// Arguments for the loader, where that is run as a command.
    pub loader_arguments: Vec<OsString>,
    /// The whole environment: at first `PATH` and `MEMTAG_SYMBOLIZER`.
    pub environment: BTreeMap<OsString, OsString>,
    /// Standard input.
    pub input: Vec<u8>,
    /// The working folder: at first the program's.
    pub folder: PathBuf,
    /// At first [`Lane::User`].
    pub lane: Lane,
    /// At first [`Way::Interpreter`].
    pub way: Way,
    /// At first [`Glibc::Cross`].
    pub glibc: Glibc,
    /// A sysroot of the test's own making, in place of glibc's tree.
    pub sysroot: Option<PathBuf>,
    /// In a virtual machine, the user to run as.
    pub user: Option<u32>,
    /// In a virtual machine, what root runs there first.
    pub preparation: Option<Launch>,
    /// Whether a virtual machine may still use what it read in earlier runs, which is faster.
    pub files_are_unchanged: bool,
    /// When the run counts as hung.
    pub time_limit: Duration,
}

impl Run {
    /// A plain run of `program`, which is an absolute path.
    pub fn new(program: impl Into<PathBuf>) -> Self {
        static SYMBOLIZER: LazyLock<PathBuf> = LazyLock::new(|| symbolizer::find().unwrap_or_default());
        let program = program.into();
        let run = Self {
            folder: program.parent().unwrap_or(Path::new("/")).into(),
            program,
            arguments: Vec::new(),
            loader_arguments: Vec::new(),
            environment: BTreeMap::new(),
            input: Vec::new(),
            lane: Lane::User,
            way: Way::Interpreter,
            glibc: Glibc::Cross,
            user: None,
            preparation: None,
            sysroot: None,
            files_are_unchanged: false,
            time_limit: TIME_LIMIT,
        };
        run.env("PATH", "/usr/bin:/bin").env(symbolizer::VARIABLE, &*SYMBOLIZER)
    }

    /// Adds arguments for the program.
    pub fn args(mut self, arguments: impl IntoIterator<Item = impl Into<OsString>>) -> Self {
        self.arguments.extend(arguments.into_iter().map(Into::into));
        self
    }

    /// Adds arguments for the loader, and runs it as a command.
    pub fn loader_args(mut self, arguments: impl IntoIterator<Item = impl Into<OsString>>) -> Self {
        self.loader_arguments.extend(arguments.into_iter().map(Into::into));
        self.way(Way::Command)
    }

    /// Sets a variable.
    pub fn env(mut self, name: impl Into<OsString>, value: impl Into<OsString>) -> Self {
        self.environment.insert(name.into(), value.into());
        self
    }

    /// Sets standard input.
    pub fn input(self, input: impl Into<Vec<u8>>) -> Self {
        Self { input: input.into(), ..self }
    }

    /// Sets the working folder.
    pub fn folder(self, folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into(), ..self }
    }

    /// Sets the lane.
    pub fn lane(self, lane: Lane) -> Self {
        Self { lane, ..self }
    }

    /// Sets the way in.
    pub fn way(self, way: Way) -> Self {
        Self { way, ..self }
    }

    /// Sets the build of glibc, and with it the sysroot.
    pub fn glibc(self, glibc: Glibc) -> Self {
        Self { glibc, ..self }
    }

    /// The run as an emulator takes it.
    pub fn launch(&self) -> Result<Launch> {
        let loader = match self.way {
            Way::Interpreter => None,
            Way::Command => Some(loader()),
            Way::Glibc => Some(self.glibc.loader()?),
        };
        let mut arguments = Vec::new();
        if let Some(loader) = loader {
            arguments.push(loader.into());
            arguments.extend_from_slice(&self.loader_arguments);
        }
        arguments.push(self.program.clone().into());
        arguments.extend_from_slice(&self.arguments);
        let mut environment = self.environment.clone();
        if self.lane == Lane::NoMte {
            environment.insert("QEMU_CPU".into(), "neoverse-n1".into());
        }
        let (folder, sysroot) = (self.folder.clone(), self.sysroot.clone().map_or_else(|| self.glibc.sysroot(), Ok)?);
        Ok(Launch { program: PathBuf::from(&arguments[0]), arguments, environment, folder, sysroot })
    }

    /// Makes the run.
    pub fn outcome(&self) -> Result<Outcome> {
        let launch = self.launch()?;
        let variables =
            launch.environment.iter().map(|(name, value)| format!("{}={}", name.display(), value.display()));
        let words: Vec<_> = variables.chain(launch.arguments.iter().map(|word| word.display().to_string())).collect();
        let command = format!("[{}, sysroot {}] {}", self.lane, launch.sysroot.display(), words.join(" "));
        Outcome::capture(command, &self.input, |streams| match self.lane.kernel() {
            None => run_on_host(&mut user::command(&launch)?, streams, self.time_limit),
            Some(kernel) => self.run_in_machine(kernel, &launch, streams),
        })
    }

    /// Many tests share a boot: a machine goes back to the pool unless its run broke down.
    fn run_in_machine(&self, kernel: Kernel, launch: &Launch, streams: [&File; 3]) -> Result<ExitStatus> {
        static IDLE: [Mutex<Vec<Machine>>; 2] = [const { Mutex::new(Vec::new()) }; 2];
        let idle = || IDLE[kernel as usize].lock().expect("nothing panics with the pool locked");
        let waiting = idle().pop();
        let mut machine = waiting.map_or_else(|| Machine::boot(Hardware { kernel, count_instructions: false }), Ok)?;
        if let Some(preparation) = &self.preparation {
            let status = machine.run(preparation, Session { user: Some(0), ..Session::new(streams) })?;
            ensure!(status.success(), "the preparation failed");
        }
        let session = Session {
            deadline: Some(Instant::now() + self.time_limit),
            user: self.user,
            reread_files: !self.files_are_unchanged,
            ..Session::new(streams)
        };
        let status = machine.run(launch, session)?;
        idle().push(machine);
        Ok(status)
    }
}
