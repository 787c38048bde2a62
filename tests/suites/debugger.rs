//! gdb sees the libraries that the loader maps, and stops in them.

use anyhow::Result;
use memtag_qemu::user;
use memtag_tests::{Compiler, Glibc, Outcome, Run, Trial, build_cached, project, trials};
use std::process::{Command, Stdio};
use std::time::Duration;

pub fn trials() -> Vec<Trial> {
    trials![stops_in_a_needed_library, stops_in_an_opened_library, stops_at_a_tag_fault]
}

/// Builds one of `tests/programs` with `library.c` beside it, and has gdb carry out `commands` on it.
fn debug(source: &str, flags: &[&str], commands: &[&str]) -> Result<Outcome> {
    let [mut library, mut program] =
        ["library.c", source].map(|file| Compiler::Memtag.on(&project("tests/programs").join(file)));
    library.args(["-g", "-shared", "-fPIC", "-o", "liblibrary.so"]);
    program.args(["-g", "-L.", "-Wl,-rpath,$ORIGIN", "-o", "program"]).args(flags);
    let program = build_cached(&format!("debugger/{source}"), [library, program])?.join("program");

    let folder = tempfile::tempdir()?;
    let socket = folder.path().join("socket");
    let launch = Run::new(&program).env("QEMU_GDB", &socket).launch()?;
    let mut qemu = user::command(&launch)?.stdin(Stdio::null()).stderr(Stdio::null()).spawn()?;
    (0..3000).take_while(|_| !socket.exists()).for_each(|_| std::thread::sleep(Duration::from_millis(10)));

    // gdb has to find the loader and the program's libraries on the host, and libc in the sysroot.
    let libraries = format!("set solib-search-path {}/lib", Glibc::Cross.sysroot()?.display());
    let connect = format!("target remote {}", socket.display());
    let mut gdb = Command::new("gdb-multiarch");
    gdb.args(["-nx", "-batch"]).arg(program).env_remove("DEBUGINFOD_URLS");
    for command in ["set sysroot /", &libraries, "set breakpoint pending on", &connect].iter().chain(commands) {
        gdb.args(["-ex", command]);
    }
    let outcome = Outcome::of(&mut gdb);
    qemu.kill()?;
    qemu.wait()?;
    outcome
}

fn stops_in_a_needed_library() -> Result<()> {
    let commands = ["break library.c:construct", "continue", "info sharedlibrary", "print library_table", "continue"];
    let outcome = debug("correct/relocations.c", &["-llibrary"], &commands)?;
    outcome.stdout_matches("...\nBreakpoint 1, construct () at {*}library.c:{n}\n...\n{*}exited normally]")?;
    outcome.stdout_has("/liblibrary.so\n")?.stdout_has("/libc.so.6\n")?.stdout_has("\"from the library")?;
    Ok(())
}

fn stops_in_an_opened_library() -> Result<()> {
    // The program opens and closes the library three times.
    let commands = ["break library_counter_address", "continue", "backtrace", "continue", "continue", "continue"];
    let outcome = debug("correct/dlopen.c", &[], &commands)?;
    let stop = "...\nBreakpoint 1, library_counter_address () at {*}library.c:{n}\n";
    outcome
        .stdout_matches(&format!("{stop}...\n#1 {{*}} in main () at {{*}}\n{stop}{stop}...\n{{*}}exited normally]"))?;
    Ok(())
}

fn stops_at_a_tag_fault() -> Result<()> {
    let outcome = debug("bugs/heap_overflow.c", &[], &["continue", "backtrace"])?;
    outcome
        .stdout_has("SIGSEGV")?
        .stdout_matches("...\n#0 {*}poke {*}\n#1 {*} in main () at {*}heap_overflow.c:{n}")?;
    Ok(())
}
