//! What the loader costs a program that does nothing, and the loader's size.

use crate::Choice;
use crate::guest::Guest;
use crate::peer::{self, Peer};
use crate::table::Target;
use anyhow::Result;
use memtag_qemu::output_of;
use memtag_tests::{loader, scratch};
use std::process::Command;

const ROUNDS: usize = 101;

pub fn targets(guest: &mut Guest, choice: &Choice) -> Result<Vec<Target>> {
    let rows = [
        ("start-up/c", Some("empty.c"), Peer::Ours, [1.0, 0.8]),
        ("start-up/c-fully-tagged", Some("empty.c"), Peer::OursFullyTagged, [1.0, 0.8]),
        ("start-up/iostream", Some("iostream.cc"), Peer::Ours, [0.8, 0.5]),
        ("start-up/iostream-fully-tagged", Some("iostream.cc"), Peer::OursFullyTagged, [0.8, 0.5]),
        ("start-up/curl", None, Peer::Ours, [0.7, 0.5]),
    ];
    let mut targets = Vec::new();
    for (name, source, ours, goals) in rows.into_iter().filter(|(name, ..)| choice.wants(name)) {
        let mut instructions = |peer: Peer| {
            let program = source.map(|source| guest.install(&peer.build_program(source)?)).transpose()?;
            let command = program.as_deref().map_or(vec!["/usr/bin/curl", "-V"], |program| vec![program]);
            guest.measure(peer, ROUNDS, &command).map(|cost| cost.instructions)
        };
        targets.push(Target { name: name.into(), ours: instructions(ours)?, peer: instructions(Peer::Glibc)?, goals });
    }
    if choice.wants("size") {
        let stripped = scratch("bench")?.join("ld-memtag.so");
        output_of(Command::new("aarch64-linux-gnu-strip").arg(loader()).arg("-o").arg(&stripped))?;
        let [ours, peer] = [stripped, peer::tree()?.join("lib/ld-linux-aarch64.so.1")].map(|file| file.metadata());
        targets.push(Target {
            name: "size".into(),
            ours: ours?.len() as f64,
            peer: peer?.len() as f64,
            goals: [1.0, 0.6],
        });
    }
    Ok(targets)
}
