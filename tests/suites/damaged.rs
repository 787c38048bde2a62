//! Damaged files are refused with their name and the cause: as the program, as a needed library and through `dlopen`.

use crate::damages::{CONTENTS, Damage, HEADERS, PROGRAM_ONLY};
use crate::patch::Elf;
use crate::specimens::built;
use anyhow::{Context, Result, ensure};
use goblin::elf::dynamic::{DT_NULL, DT_RUNPATH};
use goblin::elf::program_header::PT_GNU_STACK;
use memtag_tests::{Lane, Outcome, Run, Trial, Way, scratch, trials};
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

pub fn trials() -> Vec<Trial> {
    trials![
        as_a_command,
        as_the_kernel_maps_it,
        as_a_needed_library,
        through_dlopen,
        mutated_programs,
        what_is_no_file,
        a_program_as_a_library,
        odd_paths_work,
    ]
}

/// Has `check` look at a copy of a specimen with each damage, and lists all that fail.
fn each(test: &str, specimen: &str, damages: &[&[Damage]], check: impl Fn(&Path, &str) -> Result<()>) -> Result<()> {
    let (sound, folder) = (Elf::read(built(specimen)?)?, scratch(&format!("damaged/{test}"))?);
    let mut failures = Vec::new();
    for (number, (cause, damage)) in damages.concat().into_iter().enumerate() {
        let (mut file, path) = (sound.clone(), folder.join(number.to_string()).join(specimen));
        fs::create_dir(folder_of(&path))?;
        damage(&mut file);
        file.write(&path)?;
        failures.extend(check(&path, cause).err().map(|error| format!("{error:#}")));
    }
    ensure!(failures.is_empty(), "{}", failures.join("\n\n"));
    Ok(())
}

fn folder_of(path: &Path) -> PathBuf {
    path.with_file_name("")
}

/// Checks for status 127 and one line, `ld-memtag: FILE: ...CAUSE...`.
fn refused(outcome: &Outcome, file: &Path, cause: &str) -> Result<()> {
    let name = file.file_name().unwrap_or_default().display();
    outcome.exited(127)?.stderr_matches(&format!("ld-memtag: {{*}}{name}: {{*}}{cause}{{*}}\n"))?.lacks("sound")?;
    Ok(())
}

fn refused_as_command(path: &Path, cause: &str) -> Result<()> {
    refused(&Run::new(path).way(Way::Command).outcome()?, path, cause)
}

fn refused_as_needed(path: &Path, cause: &str) -> Result<()> {
    refused(&Run::new(built("user")?).env("LD_LIBRARY_PATH", folder_of(path)).outcome()?, path, cause)
}

fn refused_by_dlopen(path: &Path, cause: &str) -> Result<()> {
    let outcome = Run::new(built("opener")?).args([path]).outcome()?;
    outcome.succeeded()?.stdout_matches(&format!("{}: {{*}}{cause}{{*}}\nsound\n", path.display()))?;
    Ok(())
}

fn as_a_command() -> Result<()> {
    each("command", "specimen", &[HEADERS, CONTENTS, &PROGRAM_ONLY[1..]], refused_as_command)
}

/// The kernel itself refuses most damage to the headers, before any loader runs.
fn as_the_kernel_maps_it() -> Result<()> {
    let on = |lane| move |path: &Path, cause: &str| refused(&Run::new(path).lane(lane).outcome()?, path, cause);
    each("interpreter", "specimen", &[CONTENTS], on(Lane::User))?;
    each("kernel", "specimen", &[PROGRAM_ONLY], on(Lane::Vm4K))
}

fn as_a_needed_library() -> Result<()> {
    each("needed", "libspecimen.so", &[HEADERS, CONTENTS], refused_as_needed)
}

fn through_dlopen() -> Result<()> {
    each("dlopen", "libspecimen.so", &[HEADERS, CONTENTS], refused_by_dlopen)
}

/// Listing maps and reads a program without running it. `damaged/mutations` goes further with libraries.
fn mutated_programs() -> Result<()> {
    let (sound, path) = (Elf::read(built("specimen")?)?, scratch("damaged/mutants")?.join("specimen"));
    let (headers, dynamic) = (0..sound.segment(PT_GNU_STACK), sound.entry(DT_RUNPATH)..sound.entry(DT_NULL));
    for seed in 0..100 {
        let (mut random, mut file) = (fastrand::Rng::with_seed(seed), sound.clone());
        for part in [&headers, &headers, &dynamic] {
            file.0[random.usize(part.clone())] ^= 1 << random.u8(..8);
        }
        file.write(&path)?;
        let outcome = Run::new(&path).loader_args(["--list"]).outcome()?;
        if !outcome.status.success() {
            outcome.exited(127).and_then(|it| it.stderr_has("ld-memtag: ")).with_context(|| format!("seed {seed}"))?;
        }
    }
    Ok(())
}

fn what_is_no_file() -> Result<()> {
    let (folder, pipe) = (scratch("damaged/folder/libspecimen.so")?, scratch("damaged/pipe")?.join("libspecimen.so"));
    nix::unistd::mkfifo(&pipe, nix::sys::stat::Mode::S_IRWXU)?;
    for check in [refused_as_command, refused_as_needed, refused_by_dlopen] {
        check(&folder, "is a directory")?;
        check(&pipe, "not a regular file")?;
    }
    Ok(())
}

fn a_program_as_a_library() -> Result<()> {
    let path = scratch("damaged/program")?.join("libspecimen.so");
    fs::copy(built("specimen")?, &path)?;
    refused_as_needed(&path, "cannot dynamically load position-independent executable")?;
    refused_by_dlopen(&path, "cannot dynamically load position-independent executable")?;
    refused_as_command(&built("libspecimen.so")?, "is it a library?")
}

fn odd_paths_work() -> Result<()> {
    let folder = scratch("damaged/paths")?.join(OsStr::from_bytes(b"a b\xff\xfe \xc3\xa9"));
    fs::create_dir(&folder)?;
    for name in ["user", "opener", "libspecimen.so"] {
        fs::copy(built(name)?, folder.join(name))?;
    }
    let library = folder.join(OsStr::from_bytes(b"lib \x80.so"));
    fs::copy(built("libspecimen.so")?, &library)?;
    for way in [Way::Interpreter, Way::Command] {
        let user = Run::new(folder.join("user")).way(way).env("LD_LIBRARY_PATH", &folder);
        user.outcome()?.succeeded()?.stdout_matches("sound\n")?;
        let opener = Run::new(folder.join("opener")).way(way).args([&library, &folder.join("none")]).outcome()?;
        opener.succeeded()?.stdout_matches("opened\n{*}/a b\u{fffd}\u{fffd} é/none: cannot open {*}\nsound\n")?;
    }
    Ok(())
}
