//! The machine in which everything is measured.
//!
//! Programs run in a copy of Debian 12 in the guest's memory, because time spent waiting for the host's files would
//! count as instructions.

use crate::peer::{self, Peer};
use anyhow::{Context, Result};
use memtag_qemu::{Hardware, Kernel, Machine, Session};
use memtag_tests::{Compiler, Outcome, Run, build_cached, loader, project};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Instant;

const ROOT: &str = "/dev/shm/root";

/// Makes that copy in `$0` from the tree `$1`, with an `ld.so.cache` as on a real system, and adds the loader `$2`.
const MAKE_ROOT: &str = r#"mkdir -p "$0"; cd "$0"; mkdir -p etc tmp proc dev usr/bin usr/lib
    cp -a "$1/lib" .; cp -a "$1/usr/lib/aarch64-linux-gnu" usr/lib; cp "$1/usr/bin/curl" usr/bin; cp "$2" .
    mount -t proc proc proc; mount -t devtmpfs dev dev; "$1/sbin/ldconfig" -r . -f /dev/null"#;

/// The cost of one run.
#[derive(Clone)]
pub struct Cost {
    /// From before `exec` until after exit, the kernel's included.
    pub instructions: f64,
    /// Peak resident memory, in bytes.
    pub memory: f64,
    /// What the program printed.
    pub output: String,
}

pub struct Guest {
    machine: Machine,
    measure: PathBuf,
    copied: BTreeSet<PathBuf>,
}

impl Guest {
    pub fn boot() -> Result<Self> {
        let mut compile = Compiler::Gcc.on(&project("bench/programs/measure.c"));
        compile.args(["-O2", "-static", "-o", "measure"]);
        let measure = build_cached("bench/measure", [compile])?.join("measure");
        let tree = peer::tree()?;
        let machine = Machine::boot(Hardware { kernel: Kernel::Pages4K, count_instructions: true })?;
        let mut guest = Self { machine, measure, copied: BTreeSet::new() };
        guest.run(Run::new("/bin/sh").args(["-ec", MAKE_ROOT, ROOT]).args([tree, loader()]))?;
        Ok(guest)
    }

    /// Copies a file's folder into the guest, and returns the file's path there.
    pub fn install(&mut self, file: &Path) -> Result<String> {
        let folder = file.parent().context("a file has no folder")?;
        if self.copied.insert(folder.to_owned()) {
            self.run(Run::new("/bin/cp").args(["-R"]).args([folder, Path::new(ROOT)]))?;
        }
        Ok(format!("/{}", file.strip_prefix(folder.with_file_name(""))?.display()))
    }

    /// The median cost of `rounds` runs of a command inside the guest.
    pub fn measure(&mut self, peer: Peer, rounds: usize, command: &[&str]) -> Result<Cost> {
        let mut run = Run::new(&self.measure).args([ROOT, &rounds.to_string()]).args(peer.loader()).args(command);
        run.environment = peer.variable().into_iter().map(|(name, value)| (name.into(), value.into())).collect();
        let outcome = self.run(run)?;
        let median = |column: usize| {
            let lines = outcome.stderr.lines().filter_map(|line| line.strip_prefix("measured "));
            let mut values: Vec<f64> = lines.filter_map(|line| line.split(' ').nth(column)?.parse().ok()).collect();
            values.sort_by(f64::total_cmp);
            values.get(rounds / 2).copied().context("a measurement is missing")
        };
        Ok(Cost { instructions: median(0)?, memory: median(1)? * 1024.0, output: outcome.stdout })
    }

    fn run(&mut self, run: Run) -> Result<Outcome> {
        let launch = run.launch()?;
        let outcome = Outcome::capture(format!("{:?}", launch.arguments), b"", |streams| {
            let deadline = Some(Instant::now() + run.time_limit);
            self.machine.run(&launch, Session { deadline, user: Some(0), ..Session::new(streams) })
        })?;
        outcome.succeeded().cloned()
    }
}
