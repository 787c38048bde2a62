//! How reports find `llvm-symbolizer`, and that a bad one or a damaged file cannot spoil them.

use anyhow::Result;
use memtag_tests::{Compiler, Outcome, Run, Trial, Way, build_cached, project, scratch, trials};
use nix::sys::signal::Signal;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

const VARIABLE: &str = "MEMTAG_SYMBOLIZER";
const WITH_LINE: &str = "text_heap_overflow.c:";

pub fn trials() -> Vec<Trial> {
    trials![may_hang, may_be_broken, is_found_on_path, copes_with_odd_paths, copes_with_damaged_sections]
}

fn program() -> Result<PathBuf> {
    let mut compile = Compiler::Memtag.on(&project("tests/programs/report/text_heap_overflow.c"));
    compile.args(["-O2", "-g", "-o", "overflow"]);
    Ok(build_cached("symbolizer", [compile])?.join("overflow"))
}

fn write_program(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    fs::write(path, contents)?;
    Ok(fs::set_permissions(path, fs::Permissions::from_mode(0o755))?)
}

fn whole_report(run: Run) -> Result<Outcome> {
    let outcome = run.outcome()?;
    outcome.died_by(&[Signal::SIGSEGV])?.stderr_has("0 bytes after a 32-byte heap block")?.stderr_has("SUMMARY")?;
    Ok(outcome)
}

fn does_without(name: &str, script: &str) -> Result<()> {
    let symbolizer = scratch(&format!("symbolizer-{name}"))?.join("symbolizer");
    write_program(&symbolizer, script)?;
    whole_report(Run::new(program()?).env(VARIABLE, symbolizer))?.stderr_has(" in main (")?.lacks("noise")?;
    Ok(())
}

fn may_hang() -> Result<()> {
    does_without("hangs", "#!/bin/sh\nsleep 600\n")
}

fn may_be_broken() -> Result<()> {
    does_without("cannot-start", "#!/no/such/interpreter\n")?;
    does_without("fails", "#!/bin/sh\necho noise >&2\nexit 1\n")?;
    does_without("never-ends", "#!/bin/sh\nexec yes noise\n")
}

fn is_found_on_path() -> Result<()> {
    let folder = scratch("symbolizer-path")?;
    for (name, line) in [("llvm-symbolizer", 1), ("llvm-symbolizer-19", 19), ("llvm-symbolizer-22", 22)] {
        let script = format!("#!/bin/sh\nwhile read -r _; do printf 'main\\nfound.c:{line}:1\\n\\n'; done\n");
        write_program(&folder.join(name), script)?;
    }
    let mut run = Run::new(program()?).env("PATH", format!("/nowhere:{}", folder.display()));
    run.environment.remove(std::ffi::OsStr::new(VARIABLE));
    whole_report(run.clone())?.stderr_has(" in main found.c:22:1")?;
    whole_report(run.clone().env(VARIABLE, "llvm-symbolizer-19"))?.stderr_has("found.c:19:1")?;
    whole_report(run.env(VARIABLE, ""))?.lacks("found.c")?;
    Ok(())
}

fn copes_with_odd_paths() -> Result<()> {
    let folder = scratch("symbolizer-odd-paths")?;
    for (name, expected) in [("with \"quotes\" and spaces", WITH_LINE), ("two\nlines", "two\\x0alines+0x")] {
        write_program(&folder.join(name), fs::read(program()?)?)?;
        whole_report(Run::new(folder.join(name)))?.stderr_has(expected)?;
    }
    Ok(())
}

fn copes_with_damaged_sections() -> Result<()> {
    const SECTION_HEADERS_OFFSET: usize = 40;
    let mut bytes = fs::read(program()?)?;
    let sections = u64::from_le_bytes(bytes[SECTION_HEADERS_OFFSET..][..8].try_into()?) as usize;
    // Every section's offset, size and link.
    bytes[sections..].chunks_exact_mut(64).for_each(|header| header[24..44].fill(0xf8));
    let damaged = scratch("symbolizer-damaged")?.join("overflow");
    write_program(&damaged, bytes)?;
    // qemu-aarch64 reads the sections of a program that it starts itself, and crashes on these.
    whole_report(Run::new(damaged).way(Way::Command))?.stderr_has("overflow+0x")?.lacks(WITH_LINE)?;
    Ok(())
}
