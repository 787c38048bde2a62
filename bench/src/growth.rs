//! Whether ten times the work costs about ten times as much.

use crate::guest::Guest;
use crate::peer::Peer;
use crate::table::{Table, count};
use crate::{Choice, heap};
use anyhow::Result;
use memtag_tests::{build_cached, project};
use std::fs;
use std::path::PathBuf;
use std::process::Command;

/// The instructions that a given amount of work costs, beyond those of none.
type Measure = fn(&mut Guest, Peer, u32) -> Result<f64>;

pub fn measure(guest: &mut Guest, choice: &Choice) -> Result<()> {
    let rows: [(&str, u32, Measure); 5] = [
        ("growth/10k-globals", 10_000, globals),
        ("growth/10k-relative-relocations", 10_000, relative_relocations),
        ("growth/10k-symbol-relocations", 10_000, symbol_relocations),
        ("growth/10k-live-blocks", 10_000, live_blocks),
        ("growth/50-libraries", 50, libraries),
    ];
    let mut table =
        Table::new("Instructions", &["ld-memtag", "ten times as many", "Ratio", "glibc", "ten times as many", "Ratio"]);
    for (name, amount, measure) in rows.into_iter().filter(|(name, ..)| choice.wants(name)) {
        let mut cells = Vec::new();
        for peer in [Peer::RebuiltUntraced, Peer::Glibc] {
            let (few, many) = (measure(guest, peer, amount)?, measure(guest, peer, amount * 10)?);
            cells.extend([count(few), count(many), format!("{:.1}", many / few)]);
        }
        table.row(name, &cells);
    }
    Ok(())
}

fn globals(guest: &mut Guest, peer: Peer, amount: u32) -> Result<f64> {
    let source = generate(&format!("globals-{amount}"), amount, |at| format!("long global{at}[2];"))?;
    start(guest, peer, &format!("globals-{amount}"), Vec::new(), [source.display().to_string()])
}

fn relative_relocations(guest: &mut Guest, peer: Peer, amount: u32) -> Result<f64> {
    let name = format!("relative-{amount}");
    let source = generate(&name, amount, |at| format!("static long global{at}[2]; long *pointer{at} = global{at};"))?;
    start(guest, peer, &name, Vec::new(), [source.display().to_string()])
}

/// Pointers in the program to globals in a library.
fn symbol_relocations(guest: &mut Guest, peer: Peer, amount: u32) -> Result<f64> {
    let name = format!("symbols-{amount}");
    let mut library =
        peer.compiler().on(&generate(&format!("{name}-library"), amount, |at| format!("long global{at}[2];"))?);
    library.args(["-shared", "-fPIC", "-o", "libglobals.so"]);
    let source = generate(&name, amount, |at| format!("extern long global{at}[2]; long *pointer{at} = global{at};"))?;
    start(guest, peer, &name, vec![library], [source.display().to_string(), "-lglobals".into()])
}

fn live_blocks(guest: &mut Guest, peer: Peer, amount: u32) -> Result<f64> {
    Ok(heap::net_cost(guest, peer, ("hold", amount, 256))?.instructions)
}

fn libraries(guest: &mut Guest, peer: Peer, amount: u32) -> Result<f64> {
    let mut library = peer.compiler().on(&project("bench/programs/library.c"));
    library.args(["-O2", "-shared", "-fPIC", "-o", "template.so"]);
    let mut copy = Command::new("sh");
    copy.args(["-ec", &format!("for at in $(seq {amount}); do cp template.so lib$at.so; done")]);
    start(guest, peer, &format!("libraries-{amount}"), vec![library, copy], (1..=amount).map(|at| format!("-l{at}")))
}

/// A C file with a line for each number below `amount`.
fn generate(name: &str, amount: u32, line: fn(u32) -> String) -> Result<PathBuf> {
    let file = project("build/tests/bench").join(name).with_extension("c");
    let text = (0..amount).map(line).collect::<Vec<_>>().join("\n");
    if !fs::read_to_string(&file).is_ok_and(|old| old == text) {
        fs::write(&file, text)?;
    }
    Ok(file)
}

/// What an empty program costs with these further `inputs`, which `commands` prepare, beyond its cost without them.
fn start(
    guest: &mut Guest,
    peer: Peer,
    name: &str,
    mut commands: Vec<Command>,
    inputs: impl IntoIterator<Item = String>,
) -> Result<f64> {
    let mut link = peer.compiler().on(&project("bench/programs/empty.c"));
    link.args(["-O2", "-L.", "-Wl,-rpath,$ORIGIN", "-o", "program"]).args(inputs);
    commands.push(link);
    let program = build_cached(&format!("bench/{name}-{}", peer.flavour()), commands)?.join("program");
    let mut instructions = |program: PathBuf| {
        let program = guest.install(&program)?;
        guest.measure(peer, 3, &[&program]).map(|cost| cost.instructions)
    };
    Ok(instructions(program)? - instructions(peer.build_program("empty.c")?)?)
}
