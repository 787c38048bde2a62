//! What real programs cost the host under qemu-aarch64, where most of them are checked.

use crate::Choice;
use crate::peer::Peer;
use crate::programs::Program;
use crate::table::{Table, Target};
use anyhow::{Result, ensure};
use memtag_tests::{Outcome, Run, Way, tool};
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use std::process::Command;

const PEERS: [Peer; 5] = [Peer::Glibc, Peer::GlibcTagged, Peer::Unmodified, Peer::Rebuilt, Peer::Asan];
const ROUNDS: usize = 2;
/// Enough work that translation and start-up are a small part.
const SCALE: &str = "3";
/// qemu-aarch64 faults on a `DC ZVA` through a tagged pointer, and glibc's `memset` for this CPU has none.
const WITHOUT_DC_ZVA: &str = "glibc.cpu.name=kunpeng920";

/// The CPU time of all children that have been waited for.
fn children_seconds() -> Result<f64> {
    let usage = getrusage(UsageWho::RUSAGE_CHILDREN)?;
    Ok((usage.user_time() + usage.system_time()).num_microseconds() as f64 / 1e6)
}

/// The CPU time of one run, and what it printed.
fn run(peer: Peer, program: Program) -> Result<(f64, String)> {
    let (file, before) = (program.build(peer)?, children_seconds()?);
    let outcome = if matches!(peer, Peer::Unmodified | Peer::Rebuilt) {
        let mut command = Command::new(tool("memtag-run"));
        Outcome::of(command.env_remove("MEMTAG_OPTIONS").arg(file).args(program.input()).arg(SCALE))?
    } else {
        let run = Run::new(file).args(program.input()).args([SCALE]).way(Way::Glibc);
        match peer.variable() {
            Some((name, value)) if peer == Peer::GlibcTagged => run.env(name, format!("{value}:{WITHOUT_DC_ZVA}")),
            Some((name, value)) => run.env(name, value),
            None => run,
        }
        .outcome()?
    };
    Ok((children_seconds()? - before, outcome.succeeded()?.stdout.clone()))
}

pub fn targets(choice: &Choice) -> Result<Vec<Target>> {
    let peers = Peer::chosen(&PEERS, choice);
    let mut table = Table::of_peers("Seconds of the host's CPU under qemu-aarch64", &peers);
    let mut targets = Vec::new();
    for program in Program::ALL {
        let name = format!("qemu/{}", program.name());
        if !choice.wants(&name) {
            continue;
        }
        // The peers take turns, so that a busy moment of the host does not count against one of them.
        let (mut least, mut outputs) = (vec![f64::MAX; peers.len()], Vec::new());
        for index in (0..peers.len()).cycle().take(ROUNDS * peers.len()) {
            let (seconds, output) = run(peers[index], program)?;
            least[index] = least[index].min(seconds);
            outputs.push(output);
        }
        ensure!(outputs.iter().all(|output| *output == outputs[0]), "{name}: the builds print different things");
        table.row(&name, &least.iter().map(|seconds| format!("{seconds:.2}")).collect::<Vec<_>>());
        targets.push(Target::new(
            &format!("{name}, ms"),
            least[2] * 1e3,
            Peer::GlibcTagged,
            least[1] * 1e3,
            [1.3, 1.0],
        ));
    }
    Ok(targets)
}
