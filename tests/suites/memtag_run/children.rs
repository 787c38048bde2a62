//! Host programs, scripts, and programs that start others.

use crate::compiler::Folder;
use anyhow::{Context, Result, ensure};
use memtag_tests::{Compiler, Glibc, Outcome, Trial, build_cached, project, scratch, trials};
use nix::sys::signal::Signal;
use std::process::Command;

pub fn trials() -> Vec<Trial> {
    trials![
        are_checked_in_a_namespace,
        are_checked_by_the_tracer,
        are_checked_in_a_machine,
        are_checked_for_any_user_and_without_namespaces,
        have_their_reports_listed,
        have_their_reports_listed_through_another_run,
        get_signals_and_give_their_status,
        are_found_in_the_sysroot,
        cannot_be_reached_on_a_strict_system,
    ]
}

const WAYS: [&str; 2] = ["--children=namespace", "--children=ptrace"];

/// A folder with `family.c` as `plain`, and as `marked`, which asks for async mode.
fn family(name: &str) -> Result<Folder> {
    let source = project("tests/suites/memtag_run/family.c");
    let (mut plain, mut marked) = (Compiler::Gcc.on(&source), Compiler::Memtag.on(&source));
    plain.args(["-g", "-w", "-o", "plain"]);
    marked.args(["-g", "-fsanitize-memtag-mode=async", "-o", "marked"]);
    let built = build_cached("family", [plain, marked])?;
    let folder = Folder(scratch(&format!("memtag-run-children/{name}"))?);
    Outcome::of(Command::new("cp").args([built.join("plain"), built.join("marked"), folder.0.clone()]))?.succeeded()?;
    Ok(folder)
}

/// Each kind of `exec` in turn, and through a script that has an AArch64 interpreter.
const CHAIN: &str = "./plain self again exec ./marked spawn ./plain thread ./script fexecve ./marked";
const SCRIPT: &str = "echo '#!./plain  self ' >script; chmod +x script";
const CHAIN_SAYS: &str = "./plain is plain, sync
again is plain, sync, no variables
./marked is marked, async, no variables
./plain is plain, sync, no variables
./plain is plain, sync, no variables
./script is plain, sync, no variables
./marked is marked, async, no variables";

fn are_checked(name: &str, flag: &str) -> Result<Folder> {
    let folder = family(name)?;
    folder.sh(&format!("{SCRIPT}; memtag-run {flag} {CHAIN}"))?.stdout_matches(CHAIN_SAYS)?.stderr_matches("")?;
    Ok(folder)
}

/// By a script of the host's, with the same options for all.
fn are_checked_under_the_host(folder: &Folder, flag: &str) -> Result<()> {
    let script = format!(
        r#"printf '#!/bin/sh\nenv -i ./marked; MEMTAG_OPTIONS=off ./plain; ./plain | cat; uname -m\n' >'a b:c'
        chmod +x 'a b:c'; MEMTAG_OPTIONS=async memtag-run {flag} --memtag sync './a b:c'"#
    );
    let says = "./marked is marked, sync, no variables\n./plain is plain, off, untagged\n./plain is plain, sync\n";
    folder.sh(&script)?.stdout_matches(&format!("{says}{}", std::env::consts::ARCH))?.stderr_matches("")?;
    Ok(())
}

fn are_checked_in_a_namespace() -> Result<()> {
    let state = "cat /proc/self/mountinfo /usr/aarch64-linux-gnu/lib/ld-linux-aarch64.so.1 | cksum; ls /proc/sys/fs/binfmt_misc";
    let host = || Outcome::of(Command::new("sh").args(["-c", state])).map(|outcome| outcome.stdout);
    let before = host()?;
    are_checked_under_the_host(&are_checked("namespace", WAYS[0])?, WAYS[0])?;
    ensure!(host()? == before, "the host's mounts or binfmt_misc have changed");
    Ok(())
}

fn are_checked_by_the_tracer() -> Result<()> {
    let folder = are_checked("ptrace", WAYS[1])?;
    are_checked_under_the_host(&folder, WAYS[1])?;
    // The tracer is no child of the program's, not even where that would be a container's first process.
    folder.sh("memtag-run ./plain childless; unshare -r --pid --fork --mount-proc memtag-run ./plain childless")?;
    // What outlives the run can still start programs. After that the tracer leaves nothing behind.
    let script = "mkdir tmp; mkfifo go done
        TMPDIR=$PWD/tmp memtag-run --children=ptrace sh -c '(cat go; ./plain >done) >/dev/null 2>&1 &' | cat
        : >go; cat done; until rmdir tmp 2>/dev/null; do sleep 0.05; done";
    folder.sh(script)?.stdout_matches("./plain is plain, sync")?;
    Ok(())
}

fn are_checked_in_a_machine() -> Result<()> {
    let folder = are_checked("vm", "--vm")?;
    // The host's shell starts a machine, whose program starts the one with the bug.
    let outcome = folder.try_sh("memtag-run --vm sh -c './plain spawn ./plain bug 2>/dev/null; true'")?;
    outcome.exited(1)?.stderr_has("heap-buffer-overflow")?.stderr_has("family.c:")?;
    Ok(())
}

/// Runs the rest as a user without privileges, in namespaces of the test's own, after a command by their root.
fn as_a_user(preparation: &str) -> String {
    let become_user = r#"exec unshare --map-user=1234 --map-group=1234 "$@""#;
    format!("unshare -r sh -ec '{preparation}; {become_user}' sh")
}

/// The test's own namespace gets one more for its user, and then has none left. The host's limit stays as it is.
const REFUSE_NAMESPACES: &str = "echo 1 >/proc/sys/user/max_user_namespaces";

fn are_checked_for_any_user_and_without_namespaces() -> Result<()> {
    let folder = family("user")?;
    let run =
        "memtag-run sh -c 'id -u; grep -c ^TracerPid:.0 /proc/self/status; ./plain self again; ./plain bug; true'";
    for (preparation, untraced) in [(":", 1), (REFUSE_NAMESPACES, 0)] {
        let outcome = folder.try_sh(&format!("{} {run}", as_a_user(preparation)))?;
        let says = "./plain is plain, sync\nagain is plain, sync, no variables\n./plain is plain, sync";
        outcome.exited(1)?.stdout_matches(&format!("1234\n{untraced}\n{says}"))?.stderr_has("1 distinct report:")?;
    }
    Ok(())
}

fn have_their_reports_listed() -> Result<()> {
    let folder = family("reports")?;
    let suite =
        "sh -c 'exec >/dev/null 2>&1; ./plain bug; env -i ./plain spawn ./plain bug; ./plain other-bug; exit $0'";
    let outcome = folder.try_sh(&format!("memtag-run {suite} 0"))?;
    outcome.exited(1)?.stderr_has("report 2 of 2:\n==")?.stderr_has("freed by")?;
    let list = outcome.stderr.split_once("memtag-run: 2 distinct reports:\n").context(outcome.to_string())?.1;
    Outcome { stderr: list.into(), ..outcome.clone() }.stderr_matches(
        "  1. heap-buffer-overflow {*}family.c:{*} in main (2 times, by plain)
  2. heap-use-after-free {*}family.c:{*} in main (once, by plain)",
    )?;
    folder.try_sh("memtag-run sh -c './plain bug; exit 3'")?.exited(3)?.stderr_has("1 distinct report:")?;
    folder.sh(&format!("memtag-run --ignore-reports {suite} 0"))?.stderr_matches("")?;
    // A lone program's status is its own.
    folder.sh("memtag-run --memtag recover=1 ./plain bug")?.stderr_has("heap-buffer-overflow")?.lacks("distinct")?;
    // A path in an option means the same in every folder.
    folder.try_sh("mkdir in; memtag-run --memtag log=out sh -c 'cd in; ../plain bug'")?.stderr_has("1 distinct")?;
    folder.sh("cat out.*")?.stdout_has("heap-buffer-overflow")?;
    Ok(())
}

fn have_their_reports_listed_through_another_run() -> Result<()> {
    let folder = family("nested")?;
    for way in WAYS {
        let inner = "exec 2>/dev/null; memtag-run ./marked bug; memtag-run env ./plain other-bug; true";
        let outcome = folder.try_sh(&format!("memtag-run {way} --memtag sync sh -c '{inner}'"))?;
        outcome.exited(1)?.stderr_has("2 distinct reports")?.stderr_has("in main (once, by marked)")?;
    }
    Ok(())
}

fn get_signals_and_give_their_status() -> Result<()> {
    let folder = family("signals")?;
    for way in WAYS {
        folder.try_sh(&format!("exec memtag-run {way} sh -c 'kill $$'"))?.died_by(&[Signal::SIGTERM])?;
        let forwarded = "trap \"exit 7\" USR1; kill -USR1 $PPID; while :; do sleep 0.01; done";
        folder.try_sh(&format!("memtag-run {way} sh -c '{forwarded}'"))?.exited(7)?;
        let stopped = "sleep 100 & kill -STOP $!; until grep -qi ^State:.t /proc/$!/status; do :; done
            kill $!; kill -CONT $!; wait $!";
        folder.try_sh(&format!("memtag-run {way} sh -c '{stopped}'"))?.exited(143)?;
        // An ignored SIGPIPE and a closed stream are inherited.
        let inherits = "grep SigIgn /proc/self/status; test ! -e /proc/$$/fd/0";
        let plain = folder.sh(&format!("trap '' PIPE; sh -ec '{inherits}' <&-"))?;
        folder.sh(&format!("trap '' PIPE; memtag-run {way} sh -ec '{inherits}' <&-"))?.same_as(&plain)?;
    }
    Ok(())
}

fn are_found_in_the_sysroot() -> Result<()> {
    let mut command = super::memtag_run();
    command.env("MEMTAG_SYSROOT", Glibc::Debian13.sysroot()?).env("PATH", "/usr/bin:/bin");
    let outcome = Outcome::of(command.args(["dash", "-c", "uname -m | cat; sqlite3 :memory: 'select 6*7'"]))?;
    outcome.succeeded()?.stdout_matches("aarch64\n42")?;
    Ok(())
}

/// A process has one tracer at most, so an outer run's takes that way away.
fn cannot_be_reached_on_a_strict_system() -> Result<()> {
    let folder = family("strict")?;
    let strict = format!("memtag-run --children=ptrace env -u MEMTAG_REPORTS {}", as_a_user(REFUSE_NAMESPACES));
    let outcome = folder.try_sh(&format!("{strict} memtag-run true"))?;
    outcome.exited(127)?.stderr_has("cannot make a user namespace")?.stderr_has("cannot trace a process")?;
    outcome.stderr_has("--children=off")?;
    folder.sh(&format!("{strict} memtag-run ./plain"))?.stdout_has("sync")?.stderr_matches("")?;
    let by_hand = "memtag-run --children=off sh -c 'memtag-run ./plain bug; true'";
    folder.try_sh(&format!("{strict} {by_hand}"))?.exited(1)?.stderr_has("1 distinct report:")?;
    Ok(())
}
