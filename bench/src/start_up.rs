//! What the loader costs a program that does nothing, and the loader's size.

use crate::Choice;
use crate::guest::Guest;
use crate::peer::{self, Peer};
use crate::table::{Table, Target, count};
use anyhow::Result;
use memtag_qemu::output_of;
use memtag_tests::{loader, scratch};
use std::process::Command;

const ROUNDS: usize = 51;
const LARGEST_FILE: u64 = 360_000;

pub fn targets(guest: &mut Guest, choice: &Choice) -> Result<Vec<Target>> {
    let rows = [
        ("start-up/c", Some("empty.c"), [1.0, 0.8]),
        ("start-up/iostream", Some("iostream.cc"), [0.75, 0.5]),
        ("start-up/curl", None, [0.7, 0.5]),
    ];
    let columns = [Peer::Glibc, Peer::Unmodified, Peer::UnmodifiedUntraced, Peer::Rebuilt];
    let mut table = Table::of_peers("Instructions, then ratios to those", &columns);
    let mut targets = Vec::new();
    for (name, source, goals) in rows.into_iter().filter(|(name, ..)| choice.wants(name)) {
        let mut instructions = |peer: Peer| {
            let program = source.map(|source| guest.install(&peer.build_program(source)?)).transpose()?;
            let command = program.as_deref().map_or(vec!["/usr/bin/curl", "-V"], |program| vec![program]);
            guest.measure(peer, ROUNDS, &command).map(|cost| cost.instructions)
        };
        let plain = instructions(Peer::Glibc)?;
        let mut cells = vec![count(plain)];
        for &peer in &columns[1..] {
            if peer == Peer::Rebuilt && source.is_none() {
                cells.push(String::new());
                continue;
            }
            let ours = instructions(peer)?;
            cells.push(format!("{:.2}", ours / plain));
            if peer != Peer::UnmodifiedUntraced {
                let name = if peer == Peer::Rebuilt { &format!("{name}, rebuilt") } else { name };
                targets.push(Target::new(name, ours, Peer::Glibc, plain, goals));
            }
        }
        table.row(name, &cells);
    }
    Ok(targets)
}

pub fn size(choice: &Choice) -> Result<()> {
    if choice.wants("size") {
        let stripped = scratch("bench")?.join("ld-memtag.so");
        output_of(Command::new("aarch64-linux-gnu-strip").arg(loader()).arg("-o").arg(&stripped))?;
        let [ours, glibc] = [stripped, peer::tree()?.join("lib/ld-linux-aarch64.so.1")].map(|file| file.metadata());
        let sizes = [ours?.len(), LARGEST_FILE, glibc?.len()].map(|bytes| count(bytes as f64));
        Table::new("Bytes, stripped", &["ld-memtag", "Its limit", "glibc's loader"]).row("size", &sizes);
    }
    Ok(())
}
