//! The allocators, on the patterns of `programs/heap.c`.

use crate::Choice;
use crate::guest::{Cost, Guest};
use crate::peer::Peer;
use crate::table::{Table, Target, count, mebibytes};
use anyhow::{Result, ensure};

const PEERS: [Peer; 7] =
    [Peer::Unmodified, Peer::UnmodifiedUntraced, Peer::GlibcTagged, Peer::Glibc, Peer::Scudo, Peer::Asan, Peer::Hwasan];

/// The arguments of `heap.c`: what to do, how many times, and with what size.
pub type Work = (&'static str, u32, u32);

fn run(guest: &mut Guest, peer: Peer, (work, times, size): Work) -> Result<Cost> {
    let program = guest.install(&peer.build_program("heap.c")?)?;
    let cost = guest.measure(peer, 1, &[&program, work, &times.to_string(), &size.to_string()])?;
    let is_tagged = cost.output.split_whitespace().last() == Some("tagged");
    ensure!(is_tagged == peer.tags_heap(), "{}: the heap is {}", peer.name(), cost.output.trim());
    Ok(cost)
}

/// A run's cost, less the instructions of one that does the work no times.
pub fn net_cost(guest: &mut Guest, peer: Peer, work: Work) -> Result<Cost> {
    let cost = run(guest, peer, work)?;
    Ok(Cost { instructions: cost.instructions - run(guest, peer, (work.0, 0, work.2))?.instructions, ..cost })
}

/// Prints a row of each peer's instructions per step and peak memory, and returns those.
fn compare(guest: &mut Guest, table: &mut Table, peers: &[Peer], name: &str, work: Work) -> Result<Vec<[f64; 2]>> {
    let per_step = |cost: Cost| [cost.instructions / f64::from(work.1), cost.memory];
    let costs = peers.iter().map(|&peer| net_cost(guest, peer, work).map(per_step)).collect::<Result<Vec<_>>>()?;
    let cells = costs.iter().map(|&[instructions, memory]| format!("{}, {}", count(instructions), mebibytes(memory)));
    table.row(name, &cells.collect::<Vec<_>>());
    Ok(costs)
}

/// `free` and `malloc` of a random one of 4096 live blocks.
pub fn targets(guest: &mut Guest, choice: &Choice) -> Result<Vec<Target>> {
    let peers = Peer::chosen(&PEERS, choice);
    let mut table = Table::of_peers("Instructions per `free` + `malloc`, peak memory", &peers);
    let mut targets = Vec::new();
    let rows =
        [("malloc/1-128", "churn", 128), ("malloc/1-128-deep", "deep-churn", 128), ("malloc/1-4096", "churn", 4096)];
    for (name, work, size) in rows.into_iter().filter(|(name, ..)| choice.wants(name)) {
        let costs = compare(guest, &mut table, &peers, name, (work, 100_000, size))?;
        if work == "deep-churn" {
            let [traced, untraced, glibc] = [0, 1, 2].map(|peer| costs[peer][0]);
            targets.push(Target::new(name, traced, Peer::GlibcTagged, glibc, [2.5, 1.5]));
            targets.push(Target::new(&format!("{name}, no traces"), untraced, Peer::GlibcTagged, glibc, [0.7, 0.5]));
        }
    }
    Ok(targets)
}

pub fn patterns(guest: &mut Guest, choice: &Choice) -> Result<()> {
    let rows = [
        ("realloc/16B-steps-to-64K", ("grow", 4096, 16)),
        ("realloc/4K-steps-to-2M", ("grow", 512, 4096)),
        ("realloc/1M-steps-to-32M", ("grow", 32, 1 << 20)),
        ("large/64K-filled", ("fill", 2000, 64 << 10)),
        ("large/1M-filled", ("fill", 200, 1 << 20)),
        ("large/1M-untouched", ("sparse", 200, 1 << 20)),
        ("large/64M-untouched", ("sparse", 10, 64 << 20)),
        ("threads/hand-over", ("hand-over", 100_000, 256)),
        ("pages/4K-aligned", ("pages", 2000, 4096)),
    ];
    let peers = Peer::chosen(&[Peer::Unmodified, Peer::GlibcTagged, Peer::Glibc, Peer::Scudo, Peer::Asan], choice);
    let mut table = Table::of_peers("Instructions per step, peak memory", &peers);
    for (name, work) in rows.into_iter().filter(|(name, _)| choice.wants(name)) {
        compare(guest, &mut table, &peers, name, work)?;
    }
    Ok(())
}

/// Whether resident memory stays flat over a long run.
pub fn flatness(guest: &mut Guest, choice: &Choice) -> Result<()> {
    let rows = [
        ("flat/3M-operations", ("watch-churn", 3_000_000, 1024)),
        ("flat/10k-threads", ("watch-threads", 10_000, 1024)),
    ];
    let peers = [Peer::Unmodified, Peer::Glibc];
    let mut table = Table::of_peers("Resident KiB after 10%, 50% and 100%", &peers);
    for (name, work) in rows.into_iter().filter(|(name, _)| choice.wants(name)) {
        let mut cell = |peer| {
            let output = run(guest, peer, work)?.output;
            let tenths: Vec<&str> = output.split(' ').collect();
            Ok([tenths[0], tenths[4], tenths[9]].join(", "))
        };
        table.row(name, &peers.into_iter().map(&mut cell).collect::<Result<Vec<_>>>()?);
    }
    Ok(())
}
