//! Brings every AArch64 program that this process or a descendant executes under the run's setup.
//!
//! There are two ways, since kernels and containers refuse one or the other. Where an emulator is needed, both turn
//! the `exec` into one of `memtag-run`, which finds out what was meant through [`redirected_exec`].

mod namespace;
mod peer;
pub mod tracer;

use crate::launch::Interpreters;
use crate::reports;
use crate::setup::{Cpu, Setup};
use anyhow::{Result, anyhow, bail};
use std::ffi::OsString;
use std::path::PathBuf;

#[derive(Clone, Copy)]
pub enum Way {
    Namespace,
    Ptrace,
    Off,
}

impl Way {
    pub fn name(self) -> &'static str {
        match self {
            Self::Namespace => "namespace",
            Self::Ptrace => "ptrace",
            Self::Off => "off",
        }
    }

    fn arrange(self, setup: &Setup) -> Result<Interpreters> {
        let arranged = match self {
            Self::Namespace => namespace::enter(setup).map(|()| Interpreters::Mounted),
            Self::Ptrace => tracer::attach(setup).map(|()| Interpreters::Traced),
            Self::Off => Ok(Interpreters::Untouched),
        };
        arranged.map_err(|error| anyhow!("--children={}: {error:#}", self.name()))
    }
}

/// A program that starts no other must run wherever it can, so this fails only if the user has `chosen` a way.
pub fn arrange_for_lone_program(setup: &Setup, chosen: Option<Way>) -> Result<Interpreters> {
    let ways: &[Way] = match (&setup.cpu, chosen) {
        // The machine has its own kernel, and mounts the stand-in there.
        (Cpu::Machine(_), _) => &[],
        (_, Some(way)) => return way.arrange(setup),
        // gdb must find in the interpreter's file what is in memory.
        (Cpu::Emulator(_), _) if std::env::var_os("QEMU_GDB").is_some() => &[],
        // A tracer leaves the program its rights and the owners of files, and can lead an `exec` into the sysroot.
        (Cpu::Emulator(_), _) => &[Way::Ptrace, Way::Namespace],
        (Cpu::Native, _) => &[Way::Namespace, Way::Ptrace],
    };
    Ok(ways.iter().find_map(|way| way.arrange(setup).ok()).unwrap_or(Interpreters::Untouched))
}

/// A namespace comes first: it costs a build's many processes nothing, and leaves them free to use `ptrace`.
pub fn arrange_for_host_program(setup: &Setup, chosen: Option<Way>) -> Result<Interpreters> {
    if let Some(way) = chosen {
        return way.arrange(setup);
    }
    let mut refusals = String::new();
    for way in [Way::Namespace, Way::Ptrace] {
        match way.arrange(setup) {
            Ok(interpreters) => return Ok(interpreters),
            Err(error) => refusals += &format!("  {error}\n"),
        }
    }
    if reports::are_collected() {
        // The tracer of the enclosing run is at work, and takes our options from the environment.
        return Ok(Interpreters::Untouched);
    }
    bail!(
        "this system refuses both ways to reach the programs that a host program starts:\n{refusals}\
        Allow ptrace (no debugger or strace around memtag-run; kernel.yama.ptrace_scope at most 1; in a container, \
        --cap-add=SYS_PTRACE), or user namespaces on Linux 6.7 or later.\n\
        Or give --children=off, and have the build start each test through memtag-run, as in a cross build."
    )
}

/// An `exec` of an AArch64 program that has become one of `memtag-run`.
pub struct RedirectedExec {
    pub setup: Setup,
    pub program: PathBuf,
    pub arguments: Vec<OsString>,
    pub interpreters: Interpreters,
}

/// What was meant, if that is how this process came to be.
pub fn redirected_exec(arguments: &[OsString]) -> Result<Option<RedirectedExec>> {
    namespace::redirected_exec(arguments).or_else(|| tracer::redirected_exec(arguments)).transpose()
}
