//! The instructions, memory and code size of real programs at work.

use crate::Choice;
use crate::guest::{Cost, Guest};
use crate::peer::Peer;
use crate::programs::Program;
use crate::table::{Table, Target, count, mebibytes};
use anyhow::{Context, Result, ensure};
use memtag_qemu::output_of;
use std::process::Command;

const PEERS: [Peer; 7] =
    [Peer::Glibc, Peer::Rebuilt, Peer::RebuiltUntraced, Peer::Unmodified, Peer::GlibcTagged, Peer::Asan, Peer::Hwasan];

fn chosen<'a>(group: &'a str, choice: &'a Choice) -> impl Iterator<Item = (String, Program)> + 'a {
    let rows = Program::ALL.into_iter().map(move |program| (format!("{group}/{}", program.name()), program));
    rows.filter(|(name, _)| choice.wants(name))
}

fn run(guest: &mut Guest, peer: Peer, program: Program) -> Result<Cost> {
    let files = [Some(program.build(peer)?), program.input()];
    let files = files.iter().flatten().map(|file| guest.install(file)).collect::<Result<Vec<_>>>()?;
    guest.measure(peer, 1, &files.iter().map(String::as_str).chain(["1"]).collect::<Vec<_>>())
}

pub fn targets(guest: &mut Guest, choice: &Choice) -> Result<Vec<Target>> {
    let peers = Peer::chosen(&PEERS, choice);
    let mut table = Table::of_peers("Instructions and peak memory, then ratios to those", &peers);
    let mut targets = Vec::new();
    for (name, program) in chosen("programs", choice) {
        let costs = peers.iter().map(|&peer| run(guest, peer, program)).collect::<Result<Vec<_>>>()?;
        let (plain, ours) = (&costs[0], &costs[1]);
        ensure!(costs.iter().all(|cost| cost.output == plain.output), "{name}: the builds print different things");
        let ratios =
            |cost: &Cost| format!("{:.2}, {:.2}", cost.instructions / plain.instructions, cost.memory / plain.memory);
        let first = format!("{}, {}", count(plain.instructions), mebibytes(plain.memory));
        table.row(&name, &[first].into_iter().chain(costs[1..].iter().map(ratios)).collect::<Vec<_>>());

        let is_lua = matches!(program, Program::Lua | Program::LuaSort);
        let most = if program == Program::Sqlite {
            1.6
        } else if is_lua {
            2.0
        } else {
            1.8
        };
        for (&peer, cost) in peers.iter().zip(&costs) {
            let goals = match peer {
                Peer::Glibc => [most, 1.3],
                Peer::Asan => [0.5, 0.25],
                Peer::Hwasan => [0.9, 0.5],
                _ => continue,
            };
            targets.push(Target::new(&name, ours.instructions, peer, cost.instructions, goals));
        }
        if program == Program::Sqlite || is_lua {
            let (name, untraced) = (format!("{name}, no traces"), costs[2].instructions);
            targets.push(Target::new(&name, untraced, Peer::Glibc, plain.instructions, [1.35, 1.2]));
        }
        targets.push(Target::new(&format!("{name}, memory"), ours.memory, Peer::Glibc, plain.memory, [1.6, 1.2]));
    }
    Ok(targets)
}

pub fn code_sizes(choice: &Choice) -> Result<()> {
    let peers = Peer::chosen(&[Peer::Glibc, Peer::Rebuilt], choice);
    let mut table = Table::of_peers("Bytes of code, then the ratio to those", &peers);
    for (name, program) in chosen("code", choice).filter(|&(_, program)| program != Program::LuaSort) {
        let (plain, rebuilt) = (code_size(program, Peer::Glibc)?, code_size(program, Peer::Rebuilt)?);
        table.row(&name, &[count(plain), format!("{:.2}", rebuilt / plain)]);
    }
    Ok(())
}

fn code_size(program: Program, peer: Peer) -> Result<f64> {
    let sections = output_of(Command::new("aarch64-linux-gnu-size").arg("-A").arg(program.build(peer)?))?;
    let size = sections.lines().find_map(|line| line.strip_prefix(".text ")?.split_whitespace().next());
    Ok(size.context("the program has no .text")?.parse()?)
}
