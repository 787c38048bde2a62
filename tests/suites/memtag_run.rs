//! `memtag-run`, as a user meets it.

mod children;

use crate::compiler::Folder;
use crate::lanes::probe;
use anyhow::Result;
use memtag_qemu::user;
use memtag_tests::{Compiler, Glibc, Outcome, Run, Trial, build_cached, loader, project, scratch, tool, trials};
use nix::sys::signal::Signal;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::{ffi::OsStrExt, fs::PermissionsExt};
use std::path::{Path, PathBuf};
use std::process::Command;

pub fn trials() -> Vec<Trial> {
    let mut trials = trials![
        explains_itself,
        names_what_is_wrong,
        leaves_streams_arguments_and_status_to_the_program,
        layers_its_options,
        reports_on_an_unmarked_program,
        lets_a_program_see_its_own_file,
        searches_the_path_and_the_sysroot,
        keeps_the_loaders_variables_from_the_host,
        prefers_a_recent_qemu_on_the_path,
        warns_of_a_static_program,
        takes_the_newest_symbolizer_and_warns_of_an_old_one,
        works_from_another_prefix,
    ];
    trials.extend(children::trials());
    trials
}

pub fn memtag_run() -> Command {
    let mut command = Command::new(tool("memtag-run"));
    command
        .env_remove("MEMTAG_OPTIONS")
        .env_remove("LD_LIBRARY_PATH")
        .env_remove("MEMTAG_SYSROOT")
        .env("RUST_BACKTRACE", "0");
    command
}

/// The probe, built another way than by plain GCC.
pub fn probe_by(compiler: Compiler, flag: &str) -> Result<PathBuf> {
    let mut compile = compiler.on(&project("tests/suites/probe.c"));
    compile.args([flag, "-g", "-o", "probe"]);
    Ok(build_cached(&format!("probe-{compiler:?}{flag}"), [compile])?.join("probe"))
}

/// Copies `memtag-run` and the loader into a prefix, and returns the former.
pub fn install(prefix: &Path) -> Result<PathBuf> {
    // Not fs::copy: a child forked meanwhile by another test would hold the file open for writing.
    for (file, folder) in [(tool("memtag-run"), "bin"), (loader(), "lib")] {
        Outcome::of(Command::new("install").arg("-Dt").args([prefix.join(folder), file]))?.succeeded()?;
    }
    Ok(prefix.join("bin/memtag-run"))
}

fn explains_itself() -> Result<()> {
    let help = Outcome::of(memtag_run().arg("--help"))?;
    for word in memtag_options::ITEMS.split(", ").chain(["--sysroot"]) {
        help.succeeded()?.stdout_has(word)?;
    }
    Outcome::of(memtag_run().arg("--version"))?.succeeded()?.stdout_matches("memtag-run {n}.{n}.{n}")?;
    Ok(())
}

fn names_what_is_wrong() -> Result<()> {
    let folder = scratch("memtag-run-errors")?;
    fs::copy(probe()?, folder.join("probe"))?;
    fs::write(folder.join("cut"), &fs::read(probe_by(Compiler::Memtag, "-O0")?)?[..2000])?;
    fs::write(folder.join("script"), "#!/bin/sh\n")?;
    for (arguments, message) in [
        ("", "memtag-run: no program to run; try memtag-run --help"),
        ("--fast probe", "memtag-run: invalid option '--fast'; try memtag-run --help"),
        ("--memtag", "memtag-run: missing argument for option '--memtag'{*}"),
        ("--vm=8k probe", "memtag-run: --vm has pages of 4k or 16k, not '8k'{*}"),
        ("--memtag sync,fast probe", "memtag-run: --memtag: unknown item 'fast'; the items are sync, {*}"),
        ("--sysroot absent probe", "memtag-run: --sysroot absent: No such file{*}"),
        ("--sysroot script probe", "memtag-run: --sysroot script: not a folder"),
        ("./absent", "memtag-run: ./absent: no such file"),
        ("absent", "memtag-run: absent: not found on PATH{*}"),
        ("./.", "memtag-run: ./.: not a regular file"),
        ("./script", "memtag-run: ./script: Permission denied{*}"),
        ("--children=all probe", "memtag-run: --children is namespace, ptrace or off, not 'all'{*}"),
        ("./cut", "ld-memtag: ./cut: {*}"),
    ] {
        let outcome = Outcome::of(memtag_run().args(arguments.split_whitespace()).current_dir(&folder))?;
        outcome.exited(127)?.stdout_matches("")?.stderr_matches(message)?;
    }
    let bad_cache =
        Outcome::of(memtag_run().arg("--vm").arg(probe()?).env("MEMTAG_CACHE", folder.join("script/cache")))?;
    bad_cache.exited(127)?.stderr_has("script/cache: cannot write to the cache")?;

    // A fetch that fails leaves no entry to be taken for a whole one.
    let mut no_mirror = memtag_run();
    no_mirror.arg("--vm").arg(probe()?).env("MEMTAG_CACHE", folder.join("cache"));
    no_mirror.env("MEMTAG_DEBIAN_MIRROR", format!("file:{}/absent", folder.display()));
    for _ in 0..2 {
        Outcome::of(&mut no_mirror)?.exited(127)?.stderr_has("first use: fetching")?.stderr_has("cannot fetch qemu")?;
    }
    Ok(())
}

fn leaves_streams_arguments_and_status_to_the_program() -> Result<()> {
    for program in [probe()?, probe_by(Compiler::Memtag, "-O0")?] {
        let mut command = memtag_run();
        command.arg(&program).args(["echo", "--help", "echo", "", "echo"]).arg(OsStr::from_bytes(b"a \xff"));
        command.args(["getenv", "WORDS", "cat", "complain", "oh", "exit", "42"]).env("WORDS", "a,b c=d");
        let outcome = Outcome::with_input(&mut command, b"input\n")?;
        outcome.exited(42)?.stdout_matches("[--help]\n[]\n[a \u{fffd}]\na,b c=d\ninput")?.stderr_matches("oh")?;
        Outcome::of(memtag_run().arg(&program).args(["raise", "15"]))?.died_by(&[Signal::SIGTERM])?;
    }
    Ok(())
}

fn layers_its_options() -> Result<()> {
    let (unmarked, marked) = (probe()?, probe_by(Compiler::Memtag, "-fsanitize-memtag-mode=async")?);
    for (program, variable, flags, tagging) in [
        (&unmarked, "", "", "sync=1 async=0 heap=1"),
        (&unmarked, "off", "", "sync=0 async=0 heap=0"),
        (&unmarked, "off", "--memtag async", "sync=0 async=1 heap=1"),
        (&marked, "", "", "sync=0 async=1 heap=1"),
        (&marked, "sync,heap=0", "", "sync=1 async=0 heap=0"),
        (&marked, "sync,heap=0", "--memtag heap=1 --memtag=ASYNC", "sync=0 async=1 heap=1"),
    ] {
        let mut command = memtag_run();
        command.env("MEMTAG_OPTIONS", variable).args(flags.split_whitespace()).arg(program).arg("tagging");
        Outcome::of(&mut command)?.succeeded()?.stdout_matches(tagging)?;
    }
    Ok(())
}

fn reports_on_an_unmarked_program() -> Result<()> {
    let outcome = Outcome::of(memtag_run().arg(probe_by(Compiler::Gcc, "-O0")?).arg("use-after-free"))?;
    outcome
        .died_by(&[Signal::SIGSEGV])?
        .stderr_has("heap-use-after-free")?
        .stderr_has("freed by")?
        .stderr_has("probe.c:")?;
    Ok(())
}

fn lets_a_program_see_its_own_file() -> Result<()> {
    let program = probe_by(Compiler::Memtag, "-O0")?.canonicalize()?;
    let outcome = Outcome::of(memtag_run().arg(&program).args(["realpath", "/proc/self/exe"]))?;
    outcome.succeeded()?.stdout_matches(&program.to_string_lossy())?;
    Ok(())
}

fn searches_the_path_and_the_sysroot() -> Result<()> {
    let folder = scratch("memtag-run-path")?;
    // The host has a program of this name too.
    fs::copy(probe()?, folder.join("true"))?;
    let path = format!("/usr/bin:/bin:{}", folder.display());
    Outcome::of(memtag_run().args(["true", "name"]).env("PATH", path))?.succeeded()?.stdout_matches("true")?;

    let sysroot = Glibc::Debian13.sysroot()?;
    for name in ["uname", "/usr/bin/uname"] {
        Outcome::of(memtag_run().arg("--sysroot").arg(&sysroot).args([name, "-m"]))?.stdout_matches("aarch64")?;
    }
    Outcome::of(memtag_run().arg("--sysroot").args([sysroot, probe()?]).arg("glibc"))?.stdout_matches("2.41")?;
    Ok(())
}

fn keeps_the_loaders_variables_from_the_host() -> Result<()> {
    let mut compile = Compiler::Gcc.on(&project("tests/programs/library.c"));
    compile.args(["-shared", "-fPIC", "-o", "libpreloaded.so"]);
    let folder = build_cached("memtag-run-preload", [compile])?;
    let mut command = memtag_run();
    command
        .arg(probe()?)
        .args(["getenv", "LD_PRELOAD"])
        .env("LD_LIBRARY_PATH", folder)
        .env("LD_PRELOAD", "libpreloaded.so");
    Outcome::of(&mut command)?.succeeded()?.stdout_matches("libpreloaded.so")?.stderr_matches("")?;
    Outcome::of(command.env("LD_DEBUG", "libs,files"))?.succeeded()?.stderr_has("libpreloaded.so")?.lacks("x86_64")?;
    Ok(())
}

fn prefers_a_recent_qemu_on_the_path() -> Result<()> {
    let real = user::command(&Run::new(probe()?).launch()?)?.get_program().to_owned();
    for (version, stderr) in [("6.2.0", ""), ("9.1.0", "installed, with LD_BIND_NOW=")] {
        let folder = scratch(&format!("memtag-run-qemu-{version}"))?;
        let script = format!(
            "#!/bin/sh\n[ \"$1\" = --version ] && echo 'qemu-aarch64 version {version} (mock)' && exit\n\
             echo \"installed, with LD_BIND_NOW=$LD_BIND_NOW\" >&2\nexec '{}' \"$@\"\n",
            real.display()
        );
        Outcome::with_input(Command::new("tee").arg(folder.join("qemu-aarch64")), script.as_bytes())?.succeeded()?;
        fs::set_permissions(folder.join("qemu-aarch64"), fs::Permissions::from_mode(0o755))?;
        let mut command = memtag_run();
        command.env("PATH", format!("{}:{}", folder.display(), std::env::var("PATH")?)).env("LD_BIND_NOW", "1");
        let outcome = Outcome::of(command.arg(probe()?).args(["getenv", "LD_BIND_NOW"]))?;
        outcome.succeeded()?.stdout_matches("1")?.stderr_matches(stderr)?;
    }
    Ok(())
}

/// The one with no number in its name is asked for it.
fn takes_the_newest_symbolizer_and_warns_of_an_old_one() -> Result<()> {
    let folder = Folder(scratch("memtag-run-symbolizers")?);
    fs::copy(probe()?, folder.0.join("probe"))?;
    let run = |version| {
        folder.sh(&format!(
            r#"printf '#!/bin/sh\necho LLVM version {version}.0.1\n' | tee llvm-symbolizer-13 >llvm-symbolizer
            chmod +x llvm-*; run=$(command -v memtag-run); unset MEMTAG_SYMBOLIZER
            PATH=$PWD "$run" /bin/sh -c './probe; "$0" ./probe' "$run""#
        ))
    };
    run(11)?
        .stderr_matches("memtag-run: warning: {*}/llvm-symbolizer-13 is version 13, too old to name variables{*}")?;
    run(14)?.stderr_matches("memtag-run: warning: {*}/llvm-symbolizer is version 14, too old to name variables{*}")?;
    run(22)?.stderr_matches("")?;
    Ok(())
}

fn warns_of_a_static_program() -> Result<()> {
    let outcome = Outcome::of(memtag_run().arg(probe_by(Compiler::Gcc, "-static")?).args(["exit", "5"]))?;
    outcome.exited(5)?.stderr_matches("memtag-run: {*}probe: statically linked, so it runs without tags")?;
    Ok(())
}

fn works_from_another_prefix() -> Result<()> {
    let prefix = scratch("memtag-run prefix")?.canonicalize()?;
    let mut command = Command::new(install(&prefix)?);
    command.arg(probe_by(Compiler::Memtag, "-O0")?).env("LD_TRACE_LOADED_OBJECTS", "1");
    let own_loader = prefix.join("lib/ld-memtag.so");
    Outcome::of(&mut command)?.succeeded()?.stdout_has(&own_loader.to_string_lossy())?;

    fs::remove_file(own_loader)?;
    Outcome::of(&mut command)?.exited(127)?.stderr_has("lib/ld-memtag.so: the loader is missing")?;
    Ok(())
}
