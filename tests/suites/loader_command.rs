//! The loader's own command line and environment, beside glibc's where that has the same.

use crate::lanes::probe;
use crate::memtag_run::probe_by;
use crate::search::parse;
use anyhow::Result;
use memtag_tests::{Compiler, Lane, Outcome, Run, Trial, Way, loader, trials};

pub fn trials() -> Vec<Trial> {
    trials![
        explains_itself,
        names_a_bad_option,
        lists_libraries,
        lists_a_missing_library,
        verifies,
        sets_the_programs_name,
        follows_marks_and_options,
        shows_its_work,
        says_what_it_does_not_support,
    ]
}

fn explains_itself() -> Result<()> {
    Run::new(loader()).args(["--help"]).outcome()?.succeeded()?.stdout_has("Usage:")?.stdout_has("--memtag")?;
    Run::new(loader()).args(["--version"]).outcome()?.succeeded()?.stdout_matches("ld-memtag {n}.{n}.{n}")?;
    Ok(())
}

fn names_a_bad_option() -> Result<()> {
    for (arguments, message) in [
        ("", "ld-memtag: PROGRAM: missing; {*}"),
        ("--fast x", "ld-memtag: --fast: unknown option; {*}"),
        ("--argv0", "ld-memtag: --argv0: needs a value; {*}"),
        ("--memtag sync,heap=2 x", "ld-memtag: --memtag: unknown item 'heap=2'; {*}"),
        ("./absent", "ld-memtag: ./absent: {*}"),
        ("./ld-memtag.so", "ld-memtag: ./ld-memtag.so: is a loader, not a program"),
    ] {
        Run::new(loader()).args(arguments.split_whitespace()).outcome()?.exited(127)?.stderr_matches(message)?;
    }
    let outcome = parse("MEMTAG_OPTIONS=fast runpath")?.outcome()?;
    outcome.exited(127)?.stdout_matches("")?.stderr_matches("ld-memtag: MEMTAG_OPTIONS: unknown item 'fast'; {*}")?;
    Ok(())
}

/// A listing's lines without their addresses, and without the loader and the vDSO.
fn libraries(outcome: &Outcome) -> Vec<&str> {
    let lines =
        outcome.stdout.lines().filter(|line| line.contains("lib") && !line.contains("/ld-") && !line.contains("vdso"));
    lines.map(|line| line.split(" (0x").next().unwrap_or(line)).collect()
}

fn lists_libraries() -> Result<()> {
    for line in
        ["LD_LIBRARY_PATH=own --list deep-rpath", "LD_TRACE_LOADED_OBJECTS=1 LD_PRELOAD=other/libfirst.so rpath"]
    {
        let run = parse(line)?;
        let (ours, oracle) = (run.outcome()?, run.way(Way::Glibc).outcome()?);
        ours.succeeded()?.stdout_matches("...\n\tlibplace.so => {*}/libplace.so (0x{hex})\n...")?;
        ours.expect(libraries(&ours) == libraries(&oracle), format!("the libraries of:\n{oracle}\n"))?;
    }
    Ok(())
}

fn lists_a_missing_library() -> Result<()> {
    for way in [Way::Glibc, Way::Command] {
        let outcome = parse("LD_TRACE_LOADED_OBJECTS=1 plain")?.way(way).outcome()?;
        outcome.succeeded()?.stdout_has("\tlibplace.so => not found\n")?.stdout_has("\tlibc.so.6 => /")?;
        parse("--list plain")?.way(way).outcome()?.exited(127)?.stderr_has("libplace.so")?;
    }
    Ok(())
}

fn verifies() -> Result<()> {
    let fixed = probe_by(Compiler::Gcc, "-static")?.display().to_string();
    for (file, status) in [("plain", 0), ("a/libplace.so", 2), ("foreign/libplace.so", 1), ("absent", 1), (&fixed, 1)] {
        for way in [Way::Glibc, Way::Command] {
            let outcome = parse(&format!("--verify '{file}'"))?.way(way).outcome()?;
            outcome.exited(status)?.stdout_matches("")?.stderr_matches("")?;
        }
    }
    Ok(())
}

fn sets_the_programs_name() -> Result<()> {
    let run = Run::new(probe()?).args(["name", "echo", "--list"]).loader_args(["--argv0", "another name"]);
    for way in [Way::Glibc, Way::Command] {
        run.clone().way(way).outcome()?.succeeded()?.stdout_matches("another name\n[--list]")?;
    }
    Ok(())
}

fn follows_marks_and_options() -> Result<()> {
    let (unmarked, marked) = (probe()?, probe_by(Compiler::Memtag, "-fsanitize-memtag-mode=async")?);
    for (program, variable, flag, tagging) in [
        (&unmarked, "", "", "sync=0 async=0 heap=0"),
        (&unmarked, " Sync , ", "", "sync=1 async=0 heap=1"),
        (&unmarked, "auto", "", "sync=1 async=1 heap=1"),
        (&unmarked, "async,heap=0", "", "sync=0 async=1 heap=0"),
        (&marked, "", "", "sync=0 async=1 heap=1"),
        (&marked, "off", "", "sync=0 async=0 heap=0"),
        (&marked, "off,heap=0", "sync", "sync=1 async=0 heap=0"),
    ] {
        let run = Run::new(program).args(["tagging"]).env("MEMTAG_OPTIONS", variable).loader_args(["--memtag", flag]);
        // qemu-aarch64 keeps only one of two modes.
        Run { files_are_unchanged: true, ..run }.lane(Lane::Vm4K).outcome()?.succeeded()?.stdout_matches(tagging)?;
    }
    Ok(())
}

fn shows_its_work() -> Result<()> {
    let outcome = parse("LD_DEBUG=libs LD_LIBRARY_PATH=absent:b plain")?.outcome()?;
    outcome.stdout_matches("b")?.stderr_matches("...\n{*}absent/libplace.so{*}\n...\n{*}b/libplace.so{*}\n...")?;
    let outcome = parse("LD_DEBUG=bindings runpath")?.outcome()?;
    outcome.stderr_matches("...\n{*}runpath{*}a/libplace.so{*}place{*}\n...")?.lacks("tagged")?;
    let outcome = Run::new(probe_by(Compiler::Memtag, "-O0")?).env("LD_DEBUG", "tags").outcome()?;
    outcome.stderr_has("mode=sync heap=1 stack=1 globals=1")?;
    parse("LD_DEBUG=help runpath")?.outcome()?.succeeded()?.stdout_has("bindings")?;
    Ok(())
}

fn says_what_it_does_not_support() -> Result<()> {
    let outcome = parse("LD_PROFILE=libplace.so runpath")?.outcome()?;
    outcome.stdout_matches("a")?.stderr_has("ld-memtag: LD_PROFILE: not supported")?;
    parse("--audit=libabsent.so runpath")?
        .outcome()?
        .stdout_matches("a")?
        .stderr_has("as an auditor, and is ignored")?;
    Ok(())
}
