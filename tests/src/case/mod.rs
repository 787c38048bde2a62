//! Tests that are one C or C++ file under `tests/programs/SUITE/`, with their expectations in directives.

mod build;
mod directives;

use crate::{Compiler, Glibc, Lane, Outcome, Run, Trial, Way, loader, project, trial};
use anyhow::{Context, Result, bail, ensure};
use build::Build;
use directives::Directives;
use memtag_options::Options;
use nix::sys::signal::Signal;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

const GLIBCS: [(&str, Glibc); 3] =
    [("cross", Glibc::Cross), ("debian12", Glibc::Debian12), ("debian13", Glibc::Debian13)];
const WAYS: [(&str, Way); 2] = [("interpreter", Way::Interpreter), ("command", Way::Command)];
const MODES: [(&str, &str); 5] =
    [("marks", ""), ("sync", "sync"), ("async", "async"), ("auto", "auto"), ("off", "off")];
/// The user who runs a setuid program.
const NOBODY: u32 = 65534;

/// A test for each program in each of its lanes, called `SUITE/NAME@LANE`.
pub fn trials() -> Result<Vec<Trial>> {
    let mut trials = Vec::new();
    let programs = project("tests/programs");
    for suite in fs::read_dir(&programs)?.flatten().filter(|entry| entry.path().is_dir()) {
        for source in fs::read_dir(suite.path())?.flatten().map(|entry| entry.path()) {
            if !source.extension().is_some_and(|extension| ["c", "cc", "S"].iter().any(|known| extension == *known)) {
                continue;
            }
            let name = source.strip_prefix(&programs)?.with_extension("").display().to_string();
            match Case::read(&name, &source) {
                Err(error) => trials.push((Lane::User, trial(name, || Err(error)))),
                Ok(case) => trials.extend(case.lanes.iter().map(|&lane| {
                    let case = Arc::clone(&case);
                    (lane, trial(format!("{name}@{lane}"), move || case.test(lane)))
                })),
            }
        }
    }
    trials.sort_by_cached_key(|(lane, trial)| (*lane, trial.name().to_owned()));
    Ok(trials.into_iter().map(|(_, trial)| trial).collect())
}

struct Case {
    name: String,
    source: PathBuf,
    directives: Directives,
    lanes: Vec<Lane>,
}

impl Case {
    fn read(name: &str, source: &Path) -> Result<Arc<Self>> {
        let directives = Directives::read(source)?;
        let default = if directives.has("setuid") { "vm-4k" } else { "user vm-4k vm-16k" };
        let lanes = directives.choices("lanes", &Lane::NAMES, default)?;
        Ok(Arc::new(Self { name: name.to_owned(), source: source.to_owned(), directives, lanes }))
    }

    fn test(&self, lane: Lane) -> Result<()> {
        for build in Build::all(self)? {
            let program = build.make()?;
            // The program may write files in its folder, so its lanes take turns.
            let turn = File::create(build.folder().join(".running"))?;
            turn.lock()?;
            for glibc in self.directives.choices("glibc", &GLIBCS, "cross")? {
                self.test_on(&build, self.prepare(&build, Run::new(&program).lane(lane).glibc(glibc))?)?;
            }
        }
        Ok(())
    }

    /// Applies the directives that all of a build's runs have in common.
    fn prepare(&self, build: &Build, mut run: Run) -> Result<Run> {
        for variable in build.words("env")? {
            let (name, value) = variable.split_once('=').context("`env` takes NAME=VALUE")?;
            run = run.env(name, value);
        }
        run.files_are_unchanged = true;
        run.time_limit = Duration::from_secs(self.directives.number("timeout")?.unwrap_or(60).into());
        run.input = self.directives.lines("stdin").flat_map(|line| [line, "\n"]).collect::<String>().into();
        if self.directives.has("setuid") {
            run = install_setuid(run, &build.guest_folder())?;
        }
        Ok(run.args(build.words("args")?).loader_args(build.words("loader-args")?))
    }

    fn test_on(&self, build: &Build, run: Run) -> Result<()> {
        let directives = &self.directives;
        let oracle = directives.has("oracle").then(|| directives.choices("oracle", &[("glibc", Way::Glibc)], ""));
        let oracle = oracle.map(|ways| run.clone().way(ways?[0]).outcome()).transpose()?;
        let default_ways = match (directives.has("setuid"), directives.has("loader-args")) {
            (true, _) => "interpreter",
            (_, true) => "command",
            _ => "all",
        };
        let mut runs = Vec::new();
        for way in directives.choices("ways", &WAYS, default_ways)? {
            for mode in directives.choices("modes", &MODES, self.default_modes(build, &run))? {
                let lists: Vec<_> =
                    [mode].into_iter().chain(directives.lines("options")).filter(|list| !list.is_empty()).collect();
                let run = run.clone().way(way);
                runs.push(if lists.is_empty() { run } else { run.env("MEMTAG_OPTIONS", lists.join(",")) });
            }
        }
        let repeat = usize::from(directives.number("repeat")?.unwrap_or(1));
        // A run on a real kernel takes several times as long.
        let count = runs.len().max(if matches!(run.lane, Lane::Vm4K | Lane::Vm16K) { repeat / 5 } else { repeat });
        for (number, run) in runs.iter().cycle().take(count).enumerate() {
            let outcome = run.outcome()?;
            self.judge(build, &outcome, oracle.as_ref()).with_context(|| format!("run {} of {count}", number + 1))?;
        }
        Ok(())
    }

    /// A correct, tagged program that does not choose its mode also runs in async mode on the real kernels.
    fn default_modes(&self, build: &Build, run: &Run) -> &'static str {
        let mut options = Options::default();
        let chooses = self.directives.lines("options").any(|list| options.apply(list.as_bytes()).is_err())
            || options.mode.is_some()
            || run.environment.contains_key(std::ffi::OsStr::new("MEMTAG_OPTIONS"));
        let is_special =
            ["report", "signal", "status", "pinned", "setuid"].iter().any(|name| self.directives.has(name));
        let is_tagged_on_kernel = build.compiler == Compiler::Memtag && run.lane.kernel().is_some();
        if is_tagged_on_kernel && !chooses && !is_special { "marks async" } else { "marks" }
    }

    fn judge(&self, build: &Build, outcome: &Outcome, oracle: Option<&Outcome>) -> Result<()> {
        let directives = &self.directives;
        match (directives.number("status")?, directives.lines("signal").last()) {
            (Some(status), _) => outcome.exited(status.into())?,
            (_, Some(name)) => {
                outcome.died_by(&[format!("SIG{}", name.trim_start_matches("SIG")).parse().context("signal")?])?
            }
            _ if directives.has("report") => outcome.died_by(&[Signal::SIGSEGV, Signal::SIGABRT])?,
            _ => outcome.succeeded()?,
        };
        for text in directives.texts("report").chain(directives.texts("stderr")) {
            outcome.stderr_has(&build.expand(text))?;
        }
        for text in directives.texts("stdout") {
            outcome.stdout_has(&build.expand(text))?;
        }
        for text in directives.texts("lacks") {
            outcome.lacks(&build.expand(text))?;
        }
        for stream in directives.words("pinned")? {
            let file = self.source.with_extension(&stream);
            let pattern = build.expand(&fs::read_to_string(&file).with_context(|| file.display().to_string())?);
            match stream.as_str() {
                "stdout" => outcome.stdout_matches(&pattern)?,
                "stderr" => outcome.stderr_matches(&pattern)?,
                _ => bail!("`pinned` takes stdout or stderr"),
            };
        }
        oracle.map_or(Ok(()), |oracle| outcome.same_as(oracle).map(drop))
    }
}

/// Has the run's folder and the loader copied to `folder`, in the guest's own memory, and the program made setuid root
/// there, to be run by another user.
fn install_setuid(run: Run, folder: &Path) -> Result<Run> {
    const SCRIPT: &str = r#"mkdir -p "$0"; cp -R . "$1" "$0"; chmod -R a+rX /dev/shm; chmod u+s "$2""#;
    ensure!(run.lane.kernel().is_some(), "`setuid` needs a real kernel");
    let program = folder.join(run.program.file_name().unwrap_or_default());
    let install = Run::new("/bin/sh").folder(&run.folder).args(["-ec", SCRIPT]).args([folder, &loader(), &program]);
    Ok(Run { program, folder: folder.into(), user: Some(NOBODY), preparation: Some(install.launch()?), ..run })
}
