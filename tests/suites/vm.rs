//! `memtag-run --vm`. A boot takes seconds, so each test checks several things.

use crate::lanes::probe;
use crate::memtag_run::{install, memtag_run, probe_by};
use anyhow::{Context, Result, ensure};
use memtag_tests::{Compiler, Glibc, Lane, Outcome, Run, Trial, build_cached, project, scratch, tool, trials};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

pub fn trials() -> Vec<Trial> {
    trials![
        feels_like_a_local_process,
        reports_with_the_hosts_symbolizer,
        honours_the_sysroot_and_the_page_size,
        has_sve_and_checks_it,
        gives_a_terminal_for_a_terminal,
        passes_on_ctrl_c,
        passes_on_a_closed_pipe,
        leaves_no_machine_behind,
        turns_a_panic_into_an_error,
    ]
}

fn feels_like_a_local_process() -> Result<()> {
    let folder = tempfile::Builder::new().prefix("a, b").tempdir()?;
    fs::copy(probe()?, folder.path().join("probe"))?;
    let mut command = Command::new(install(&folder.path().join("prefix"))?);
    command.args(["--vm", "./probe", "name", "tagging", "terminals", "getenv", "WORDS", "complain", "oh"]);
    command.args(["system", "./probe echo child >made; exit 7", "cat", "exit", "42"]);
    command.current_dir(&folder).env("WORDS", "a b").env("PATH", "/usr/bin:/bin");
    let input: String = (0..100_000).map(|line| format!("{line}\n")).collect();

    let outcome = Outcome::with_input(&mut command, input.as_bytes())?;
    let expected = format!("./probe\nsync=1 async=0 heap=1\n000\na b\nstatus 7\n{input}");
    outcome
        .exited(42)?
        .stderr_matches("oh")?
        .expect(outcome.stdout == expected, "its answers, and then all its input")?;
    ensure!(fs::read_to_string(folder.path().join("made"))? == "[child]\n");
    Ok(())
}

fn reports_with_the_hosts_symbolizer() -> Result<()> {
    let program = probe_by(Compiler::Memtag, "-O0")?.canonicalize()?;
    let outcome =
        Outcome::of(memtag_run().arg("--vm").arg(&program).args(["realpath", "/proc/self/exe", "use-after-free"]))?;
    outcome.died_by(&[Signal::SIGSEGV])?.stdout_matches(&program.to_string_lossy())?;
    outcome.stderr_has("heap-use-after-free")?.stderr_has("freed by")?.stderr_has("probe.c:")?;
    Ok(())
}

fn honours_the_sysroot_and_the_page_size() -> Result<()> {
    let mut command = memtag_run();
    command.args(["--vm=16k", "--sysroot"]).arg(Glibc::Debian13.sysroot()?).env("PATH", "/usr/bin:/bin");
    let outcome =
        Outcome::of(command.args(["bash", "-c", "getconf PAGESIZE; getconf GNU_LIBC_VERSION; ls /sys/class/net"]))?;
    outcome.succeeded()?.stdout_matches("16384\nglibc 2.41\nlo")?;
    Ok(())
}

fn has_sve_and_checks_it() -> Result<()> {
    let mut compile = Compiler::Gcc.on(&project("tests/suites/vm/features.c"));
    compile.args(["-O1", "-march=armv8.5-a+sve", "-mbranch-protection=standard", "-o", "features"]);
    let outcome = Outcome::of(memtag_run().arg("--vm").arg(build_cached("vm-features", [compile])?.join("features")))?;
    outcome.died_by(&[Signal::SIGSEGV])?.stdout_matches("64-byte vectors")?.stderr_has("heap-buffer-overflow")?;
    Ok(())
}

fn gives_a_terminal_for_a_terminal() -> Result<()> {
    let mut script = Command::new("script");
    script.args(["-qec", r#""$RUN" --vm "$PROBE" terminals complain second echo third"#]);
    script.arg(scratch("vm-terminal")?.join("typescript")).env("RUN", tool("memtag-run")).env("PROBE", probe()?);
    Outcome::of(script.env("SHELL", "/bin/sh"))?.succeeded()?.stdout_has("111\r\nsecond\r\n[third]\r\n")?;
    Ok(())
}

/// Starts the probe, waits for its first line, and closes the pipe that it came through.
fn start(arguments: &[&str]) -> Result<Child> {
    let mut child =
        memtag_run().arg("--vm").arg(probe()?).args(arguments).stdin(Stdio::null()).stdout(Stdio::piped()).spawn()?;
    let length = BufReader::new(child.stdout.take().context("no pipe")?).read_line(&mut String::new())?;
    ensure!(length > 0, "the program printed nothing");
    Ok(child)
}

fn passes_on_ctrl_c() -> Result<()> {
    let mut child = start(&["catch", "2", "wait"])?;
    kill(Pid::from_raw(child.id() as i32), Signal::SIGINT)?;
    let status = child.wait()?;
    ensure!(status.code() == Some(42), "the program's handler did not run: {status}");
    Ok(())
}

fn passes_on_a_closed_pipe() -> Result<()> {
    let status = start(&["flood"])?.wait()?;
    ensure!(status.signal() == Some(Signal::SIGPIPE as i32), "it ended with {status}");
    Ok(())
}

fn leaves_no_machine_behind() -> Result<()> {
    let mut child = start(&["wait"])?;
    let threads = fs::read_dir(format!("/proc/{}/task", child.id()))?.flatten();
    let helpers: String = threads.flat_map(|thread| fs::read_to_string(thread.path().join("children"))).collect();
    // A process that has ended has no file, even if nobody has waited for it yet.
    let running = || helpers.split_whitespace().flat_map(|id| fs::read_link(format!("/proc/{id}/exe"))).count();
    let before = running();
    child.kill()?;
    child.wait()?;
    (0..3000).take_while(|_| running() > 0).for_each(|_| std::thread::sleep(Duration::from_millis(10)));
    ensure!(before == 2 && running() == 0, "QEMU and the file server ({helpers}) should live as long as memtag-run");
    Ok(())
}

fn turns_a_panic_into_an_error() -> Result<()> {
    let run = Run::new("/bin/sh").args(["-c", "echo c >/proc/sysrq-trigger"]).lane(Lane::Vm4K);
    let error = Run { user: Some(0), ..run }.outcome().err().context("the run succeeded")?.to_string();
    ensure!(error.contains("the virtual machine stopped") && error.contains("Kernel panic"), "{error}");
    Ok(())
}
