//! SQLite and Lua at work.

use crate::Choice;
use crate::guest::Guest;
use crate::peer::Peer;
use crate::table::{Table, count, mebibytes};
use anyhow::{Result, ensure};
use memtag_tests::workloads::Workload;
use std::path::Path;

pub fn measure(guest: &mut Guest, choice: &Choice) -> Result<()> {
    let rows = [
        ("programs/sqlite", Workload::Sqlite),
        ("programs/lua", Workload::Lua),
        ("programs/lua-as-c++", Workload::LuaAsCxx),
    ];
    let peers = Peer::chosen(&[Peer::Glibc, Peer::OursFullyTagged, Peer::Ours, Peer::GlibcTagged, Peer::Asan], choice);
    let mut table = Table::of_peers("Instructions and peak memory, then ratios to those", &peers);
    for (name, workload) in rows.into_iter().filter(|(name, _)| choice.wants(name)) {
        let mut costs = Vec::new();
        for &peer in &peers {
            let flags = peer.flags()?;
            let run = workload
                .run(workload.build(peer.compiler(), &flags.iter().map(String::as_str).collect::<Vec<_>>())?, 1);
            let (program, input) = (guest.install(&run.program)?, guest.install(Path::new(&run.arguments[0]))?);
            costs.push(guest.measure(peer, 1, &[&program, &input, &run.arguments[1].to_string_lossy()])?);
        }
        let plain = &costs[0];
        ensure!(costs.iter().all(|cost| cost.output == plain.output), "{name}: the builds print different things");
        let mut cells = vec![format!("{}, {}", count(plain.instructions), mebibytes(plain.memory))];
        for cost in &costs[1..] {
            cells.push(format!("{:.2}, {:.2}", cost.instructions / plain.instructions, cost.memory / plain.memory));
        }
        table.row(name, &cells);
    }
    Ok(())
}
