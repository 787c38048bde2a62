//! Graphs of libraries, from tangled to very long; odd layouts; and a kernel that says no.

use crate::compiler::Folder;
use crate::patch::*;
use crate::specimens::{SLOTS, built};
use anyhow::{Context, Result};
use fastrand::Rng;
use goblin::elf::dynamic::{DT_LOOS, DT_NEEDED};
use goblin::elf::program_header::{PF_R, PF_W, PT_GNU_EH_FRAME, PT_LOAD};
use memtag_tests::{Glibc, Lane, Outcome, Run, Trial, Way, scratch, trials};
use std::path::Path;

const MMAP: u32 = 222;

pub fn trials() -> Vec<Trial> {
    trials![
        random_graphs_behave_as_under_glibc,
        a_cycle_loads,
        a_chain_of_1000_loads,
        too_many_objects_are_refused,
        too_many_folders_are_refused,
        zeros_may_share_a_read_only_page,
        failing_system_calls_are_explained,
        bookkeeping_runs_out,
    ]
}

/// Writes the libraries `./0`, `./1` and so on, each of which needs those that its list names.
fn write_graph(folder: &Path, graph: impl IntoIterator<Item = Vec<usize>>) -> Result<()> {
    const DT_AUXILIARY: u64 = 0x7fff_fffd;
    let template = Elf::read(built("node")?)?;
    for (number, needs) in graph.into_iter().enumerate() {
        let mut node = template.clone();
        node.rename("NAME-OF-THIS-NODE", &number.to_string());
        for (index, slot) in SLOTS.into_iter().enumerate() {
            node.set(node.entry(DT_AUXILIARY), D_TAG, if index < needs.len() { DT_NEEDED } else { DT_LOOS });
            needs.get(index).inspect(|needed| node.rename(slot, &format!("./{needed}")));
        }
        node.write(folder.join(number.to_string()))?;
    }
    Ok(())
}

fn write_chain(folder: &Path, length: usize) -> Result<()> {
    write_graph(folder, (1..length).map(|next| vec![next]).chain([vec![]]))
}

/// The order of constructors and destructors, the scopes, and what stays loaded.
fn random_graphs_behave_as_under_glibc() -> Result<()> {
    const NODES: usize = 8;
    let folder = scratch("limits/random")?;
    for seed in 0..40 {
        let mut random = Rng::with_seed(seed);
        let needs = |node| {
            let count = random.usize(..=SLOTS.len());
            let mut later: Vec<_> = (node + 1..NODES).collect();
            random.shuffle(&mut later);
            later.truncate(count);
            later
        };
        let graph: Vec<_> = (0..NODES).map(needs).collect();
        write_graph(&folder, graph.clone())?;
        let run = Run::new(built("wander")?).folder(&folder).args([seed.to_string(), NODES.to_string()]);
        let run = if seed % 4 == 0 { run.env("LD_PRELOAD", "./4 ./3") } else { run }.glibc(Glibc::Debian13);
        let (outcome, oracle) = (settled(run.outcome()?, &graph)?, settled(run.way(Way::Glibc).outcome()?, &[])?);
        outcome.succeeded()?.same_as(&oracle).with_context(|| format!("seed {seed}"))?;
    }
    Ok(())
}

/// Checks that no library is destroyed before one that needs it by `graph`. glibc's loader does not always keep to that,
/// so each run of destructors is then sorted for comparison.
fn settled(outcome: Outcome, graph: &[Vec<usize>]) -> Result<Outcome> {
    let destroyed = |line: &str| line.strip_prefix('-')?.parse::<usize>().ok();
    let mut lines: Vec<_> = outcome.stdout.lines().collect();
    for run in lines.chunk_by_mut(|one, next| destroyed(one).and(destroyed(next)).is_some()) {
        let order: Vec<_> = run.iter().copied().filter_map(destroyed).collect();
        let is_late =
            |at: usize| graph.get(order[at]).is_some_and(|needs| needs.iter().any(|it| order[..at].contains(it)));
        outcome.expect(!(0..order.len()).any(is_late), format!("dependants first in {order:?} of {graph:?}"))?;
        run.sort_unstable();
    }
    Ok(Outcome { stdout: lines.join("\n"), ..outcome })
}

/// Loads `./0` at start-up, and then with `dlopen`. `fits` judges the order of construction, and that of destruction
/// reversed.
fn loads(folder: &Path, fits: fn(Vec<usize>) -> bool) -> Result<()> {
    let run = Run::new(built("opener")?).folder(folder);
    for run in [run.clone().env("LD_PRELOAD", "./0"), run.args(["./0"])] {
        let outcome = run.outcome()?;
        let said = |sign| outcome.stdout.lines().filter_map(move |line| line.strip_prefix(sign)?.parse().ok());
        outcome.succeeded()?.expect(fits(said('+').collect()) && fits(said('-').rev().collect()), "another order")?;
    }
    Ok(())
}

fn a_cycle_loads() -> Result<()> {
    let folder = scratch("limits/cycle")?;
    write_graph(&folder, [vec![1], vec![2, 1], vec![0, 3], vec![]])?;
    loads(&folder, |order| order.len() == 4 && (0..4).all(|node| order.contains(&node)))
}

fn a_chain_of_1000_loads() -> Result<()> {
    let folder = scratch("limits/chain")?;
    write_chain(&folder, 1000)?;
    loads(&folder, |order| order.into_iter().eq((0..1000).rev()))
}

fn too_many_objects_are_refused() -> Result<()> {
    let folder = scratch("limits/too-many")?;
    write_chain(&folder, 8192)?;
    let outcome = Run::new(built("opener")?).folder(&folder).args(["./0"]).outcome();
    std::fs::remove_dir_all(folder)?;
    outcome?.succeeded()?.stdout_matches("./{n}: more than 8192 objects would be loaded\nsound\n")?;
    Ok(())
}

/// Each list is within the limit, but a library inherits the program's.
fn too_many_folders_are_refused() -> Result<()> {
    let folder = Folder(scratch("limits/folders")?);
    folder.sh(r#"link() { memtag-cc -xc - -Wl,--disable-new-dtags,-rpath,"$PWD:$(seq -s: $1 $2)" $3; }
        link 1 1100 '-shared -o libwide.so' </dev/null
        echo 'int main(void) {}' | link 2001 3100 '-L. -lwide'"#)?;
    let outcome = Run::new(folder.0.join("a.out")).outcome()?;
    outcome.exited(127)?.stderr_matches("ld-memtag: {*}/libwide.so: more than 2048 folders in one search path\n")?;
    Ok(())
}

/// A writable segment with nothing in the file, which starts in the last page of a read-only one.
fn zeros_may_share_a_read_only_page() -> Result<()> {
    let (mut file, path) = (Elf::read(built("libspecimen.so")?)?, scratch("limits/zeros")?.join("libzeros.so"));
    let (first, spare) = (file.segments(PT_LOAD)[0], file.segment(PT_GNU_EH_FRAME));
    file.0.copy_within(first..spare, first + 56);
    let (zeros, start) = (first + 56, file.get(first, P_MEMSZ));
    let fields = [(P_FLAGS, (PF_R | PF_W).into()), (P_OFFSET, start), (P_VADDR, start), (P_FILESZ, 0), (P_MEMSZ, 8)];
    fields.into_iter().for_each(|(field, value)| file.set(zeros, field, value));
    file.write(&path)?;
    Run::new(built("opener")?).args([path]).outcome()?.succeeded()?.stdout_matches("opened\nsound\n")?;
    Ok(())
}

fn failing_system_calls_are_explained() -> Result<()> {
    const PRCTL: u32 = 167;
    const MREMAP: u32 = 216;
    const MPROTECT: u32 = 226;
    const READ: u32 = 1;
    const EXEC: u32 = 4;
    const MTE: u32 = 0x20;
    const ANY: u32 = 0xffff;
    // The call, the argument and bits that make it fail, the cause, and whether `dlopen` makes that call too.
    for (call, argument, mask, cause, in_dlopen) in [
        (PRCTL, 0, ANY, "cannot turn tag checks on (prctl)", false),
        (MMAP, 2, EXEC, "cannot map", true),
        (MMAP, 2, MTE, "cannot {*}", true),
        (MREMAP, 1, ANY, "cannot remap its data for tagging", true),
        (MPROTECT, 2, MTE, "cannot map a tagged stack", false),
        (MPROTECT, 2, READ, "cannot {*}", true),
    ] {
        let run = Run::new(built("deprive")?).lane(Lane::Vm4K).args([call, argument, mask].map(|n| n.to_string()));
        let cause = format!("{cause}: Cannot allocate memory\n");
        let outcome = run.clone().args(["run", "./specimen"]).outcome()?;
        outcome.exited(127)?.stderr_matches(&format!("ld-memtag: {{*}}: {cause}"))?;
        if in_dlopen {
            let outcome = run.args(["open".into(), built("libspecimen.so")?]).outcome()?;
            outcome.succeeded()?.stdout_matches(&format!("started\n{{*}}/libspecimen.so: {cause}"))?;
        }
    }
    Ok(())
}

/// The libraries can all be mapped, but the loader gets no more memory for its own records of them.
fn bookkeeping_runs_out() -> Result<()> {
    const ANONYMOUS: u32 = 0x20;
    let folder = scratch("limits/bookkeeping")?;
    write_chain(&folder, 400)?;
    let run = Run::new(built("deprive")?).lane(Lane::Vm4K).folder(folder);
    let outcome = run.args([MMAP, 3, ANONYMOUS].map(|n| n.to_string())).args(["open", "./0"]).outcome()?;
    outcome.succeeded()?.stdout_matches("started\n./{n}: {*}Cannot allocate memory\n")?;
    Ok(())
}
