//! `make kinds`: which of the bugs in `bench/kinds` ld-memtag and AddressSanitizer each report, on a real kernel.
//!
//! A program marks its faulty line with `// BUG: KIND`. One that ld-memtag cannot catch says `// Missed by ld-memtag.`.

use crate::Choice;
use crate::peer::Peer;
use crate::table::Table;
use anyhow::{Context, Result, ensure};
use memtag_tests::{Lane, Outcome, Run, Way, build_cached, project};
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

const PEERS: [Peer; 2] = [Peer::Rebuilt, Peer::Asan];

struct Bug {
    source: PathBuf,
    /// As in `heap/heartbeat.c`.
    name: String,
    kind: String,
    line: usize,
    has_library: bool,
    is_out_of_reach: bool,
}

impl Bug {
    fn read(source: &Path) -> Result<Self> {
        let text = fs::read_to_string(source)?;
        let mark = text.lines().zip(1..).find_map(|(line, number)| Some((line.split_once("// BUG: ")?.1, number)));
        let (kind, line) = mark.with_context(|| format!("{}: no line says `// BUG: KIND`", source.display()))?;
        Ok(Self {
            source: source.into(),
            name: source.strip_prefix(project("bench/kinds"))?.display().to_string(),
            kind: kind.into(),
            line,
            has_library: text.contains("#ifdef LIBRARY"),
            is_out_of_reach: text.contains("// Missed by ld-memtag."),
        })
    }

    /// Without optimisation, which would remove some of the bugs.
    fn build(&self, peer: Peer) -> Result<PathBuf> {
        let compiler = || {
            let mut command = peer.compiler().on(&self.source);
            command.args(["-g", "-w", "-pthread", "-fPIC"]);
            command
        };
        let (mut library, mut program) = (compiler(), compiler());
        library.args(["-DLIBRARY", "-shared", "-o", "libpart.so"]);
        if peer == Peer::Asan {
            library.args(["-fsanitize=address", "-fno-sanitize-link-runtime"]);
        }
        program.args(peer.flags(self.name.ends_with(".cc"))?).args(["-O0", "-o", "program"]);
        if self.has_library {
            program.args(["-L.", "-lpart", "-Wl,-rpath,$ORIGIN"]);
        }
        let commands = self.has_library.then_some(library).into_iter().chain([program]);
        Ok(build_cached(&format!("kinds/{}-{}", self.name, peer.flavour()), commands)?.join("program"))
    }

    /// Most of the programs leak in passing, so only those that are about leaks are searched for them.
    fn run(&self, peer: Peer) -> Result<Outcome> {
        let leaks = usize::from(self.kind == "memory-leak");
        let run = Run::new(self.build(peer)?).lane(Lane::Vm4K);
        match peer {
            Peer::Asan => run.way(Way::Glibc).env("ASAN_OPTIONS", format!("detect_leaks={leaks}:symbolize=0")),
            _ => run.env("MEMTAG_OPTIONS", format!("traces=1,leaks={leaks}")),
        }
        .outcome()
    }

    /// Whether ld-memtag's report gives this kind alone, and this line.
    fn check_report(&self, outcome: &Outcome) -> Result<()> {
        let words = match self.kind.as_str() {
            "memory-leak" => "ERROR: ld-memtag: detected memory leaks".into(),
            kind => format!("SUMMARY: ld-memtag: {kind}"),
        };
        outcome.expect(is_caught(outcome), "a report")?.stderr_has(&words)?.lacks("Possible cause")?;
        outcome.stderr_has(&format!("{}:{}", self.name, self.line))?;
        Ok(())
    }
}

/// A row of the table.
#[derive(Default)]
struct Tally {
    programs: usize,
    caught: [usize; PEERS.len()],
}

impl Tally {
    fn add(&mut self, outcomes: &[Outcome]) {
        self.programs += 1;
        for (caught, outcome) in self.caught.iter_mut().zip(outcomes) {
            *caught += usize::from(is_caught(outcome));
        }
    }
}

fn is_caught(outcome: &Outcome) -> bool {
    !outcome.status.success() && outcome.stderr.contains("==ERROR: ")
}

fn sources() -> Result<Vec<PathBuf>> {
    let mut sources = Vec::new();
    for folder in fs::read_dir(project("bench/kinds"))? {
        for file in fs::read_dir(folder?.path())? {
            sources.push(file?.path());
        }
    }
    sources.sort();
    Ok(sources)
}

/// Prints the table. Fails if ld-memtag does other than a program says.
pub fn compare(choice: &Choice) -> Result<()> {
    let peers = Peer::chosen(&PEERS, choice);
    let (mut kinds, mut all) = (BTreeMap::<String, Tally>::new(), Tally::default());
    let mut failures = 0;
    for source in sources()? {
        let bug = Bug::read(&source)?;
        if !choice.wants(&bug.name) {
            continue;
        }
        let outcomes = peers.iter().map(|&peer| bug.run(peer)).collect::<Result<Vec<_>>>()?;
        let ours = &outcomes[0];
        let verdict = if bug.is_out_of_reach {
            ours.lacks("==ERROR: ").map(drop)
        } else {
            // A live neighbour has a dead variable's tag 1 time in 15, and may then be blamed.
            bug.check_report(ours).or_else(|_| bug.check_report(&bug.run(Peer::Rebuilt)?))
        };
        if let Err(error) = verdict {
            eprintln!("{}: {error:#}\n", bug.name);
            failures += 1;
        }
        kinds.entry(bug.kind).or_default().add(&outcomes);
        all.add(&outcomes);
    }
    let columns = 1 + peers.len();
    let mut table = Table::new("Kind", &["Programs", "ld-memtag", "ASan"][..columns]);
    for (kind, tally) in kinds.into_iter().chain([("all".into(), all)]) {
        table.row(&kind, &[tally.programs, tally.caught[0], tally.caught[1]].map(|count| count.to_string())[..columns]);
    }
    ensure!(failures == 0, "{failures} reports were not as expected");
    Ok(())
}
