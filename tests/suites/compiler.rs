//! `memtag-cc` as a drop-in compiler. The programs in `programs/compiler/` cover false alarms.

mod exact;
mod paths;

use anyhow::{Context, Result, ensure};
use memtag_qemu::newest_on_path;
use memtag_tests::{Outcome, Run, Trial, Way, project, scratch, tool, trials};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub fn trials() -> Vec<Trial> {
    let own = trials![
        every_route_keeps_globals_tagged,
        each_kind_can_be_left_out,
        the_users_mode_and_loader_win,
        the_target_is_gnu_linux,
        side_files_are_named_as_usual,
        diagnostics_appear_once,
        a_failure_leaves_no_output,
        refusals_say_why,
        assembly_can_use_a_global,
        the_end_of_untagged_data_takes_no_tag,
        gnu_tools_read_the_output,
        relocations_can_be_kept,
        a_static_unwinder_runs_under_both_loaders,
        long_and_odd_arguments_work,
        an_interruption_cleans_up,
        the_sysroot_has_a_default,
    ];
    exact::trials().into_iter().chain(paths::trials()).chain(own).collect()
}

/// A folder with a program in two sources. It overflows a global if it is given an argument.
pub struct Folder(pub PathBuf);

impl Folder {
    fn new(name: &str) -> Result<Self> {
        let folder = Self(scratch(&format!("compiler/{name}"))?);
        for file in ["main.c", "table.c", "table.h"] {
            fs::copy(project("tests/suites/project").join(file), folder.0.join(file))?;
        }
        Ok(folder)
    }

    /// Runs a shell script there, with the tools on `PATH`.
    pub fn try_sh(&self, script: &str) -> Result<Outcome> {
        let path = format!("{}:{}", tool("").display(), std::env::var("PATH")?);
        let mut shell = Command::new("sh");
        shell.args(["-ec", script]).current_dir(&self.0).env("PATH", path).env("PROJECT", project(""));
        // What the `make` above this test was told is not meant for one below it.
        Outcome::of(shell.env_remove("MAKEFLAGS").env_remove("MAKELEVEL"))
    }

    /// The same, for a script that must succeed.
    pub fn sh(&self, script: &str) -> Result<Outcome> {
        self.try_sh(script)?.succeeded().cloned()
    }

    fn run(&self, file: &str) -> Run {
        Run::new(self.0.join(file)).env("MEMTAG_SYMBOLIZER", "")
    }

    /// Checks that the program runs clean, and is stopped when it overflows.
    pub fn expect_protected(&self, file: &str) -> Result<()> {
        self.run(file).outcome()?.succeeded()?.stdout_matches("sum 6\n")?;
        let overflow = self.run(file).args(["overflow"]).outcome()?;
        overflow.died_by(&[Signal::SIGSEGV])?.stderr_has("global-buffer-overflow")?;
        Ok(())
    }
}

fn marks(file: &Path) -> Result<Outcome> {
    let readelf = newest_on_path("llvm-readelf").context("llvm-readelf is missing")?;
    Outcome::of(Command::new(readelf).args(["--memtag", "--program-headers"]).arg(file))?.succeeded().cloned()
}

/// Checks that a program asks for sync mode and all three kinds of tagging.
pub fn expect_fully_tagged(program: &Path) -> Result<()> {
    let marks = marks(program)?;
    let parts = ["MODE: Synchronous", "HEAP: Enabled", "STACK: Enabled", "Global Descriptors:\n    0x"];
    parts.into_iter().try_for_each(|part| marks.stdout_has(part).map(drop))
}

fn every_route_keeps_globals_tagged() -> Result<()> {
    let folder = Folder::new("routes")?;
    for script in [
        "memtag-cc -O2 main.c table.c",
        "memtag-cc -Werror -Wall -c main.c table.c; memtag-cc -Werror main.o table.o",
        "memtag-cc -S table.c; memtag-cc -Werror -c table.s; memtag-cc main.o table.o",
        "memtag-cc -E table.c >table.i; memtag-cc main.o table.i",
        "memtag-cc -xc - -xnone main.o <table.c",
        "memtag-cc -S -o - table.c | memtag-cc main.o -x assembler -",
        "memtag-c++ -x c++ main.c table.c",
        "memtag-cc -c -emit-llvm table.c; memtag-cc main.o table.bc",
        "memtag-cc -save-temps -pipe main.o table.c",
        "memtag-cc -x c-header table.h -o table.pch; memtag-cc -include-pch table.pch main.o table.c",
        "echo \"table.c '-DUNUSED=a b'\" >inner; echo main.o @inner >outer; memtag-cc @outer",
        "aarch64-linux-gnu-ar rcs libold.a table.o; memtag-cc main.o -L. -lold",
        "memtag-cc -shared -fPIC table.c -o libtable.so; memtag-cc main.o -L. -ltable -Wl,-rpath,$PWD",
        "aarch64-linux-gnu-gcc -c main.c -o plain.o; memtag-cc plain.o -L. -ltable -Wl,-rpath,$PWD",
        "memtag-cc -r main.o table.o -o both.o; memtag-cc -r both.o -o again.o; memtag-cc again.o",
        "memtag-cc -O2 -flto main.c table.c",
        "memtag-cc -O2 -flto=thin -fstack-protector-all -c main.c -o thin.o; memtag-cc -flto=thin thin.o table.c",
        "memtag-cc -O2 -flto=auto -ffat-lto-objects main.c table.c",
        "memtag-cc -ffunction-sections -fdata-sections -s -Wl,--gc-sections,-z,now,-z,pack-relative-relocs main.c table.c",
    ] {
        folder.sh(&format!("rm -f a.out; {script}"))?.stderr_matches("")?;
        folder.expect_protected("a.out").context(script)?;
    }
    Ok(())
}

fn each_kind_can_be_left_out() -> Result<()> {
    let folder = Folder::new("kinds")?;
    let build = |kind: &str| {
        folder
            .sh(&format!("memtag-cc -fno-sanitize={kind} -S main.c; memtag-cc -fno-sanitize={kind} main.s table.c"))?;
        anyhow::Ok((marks(&folder.0.join("a.out"))?, fs::read_to_string(folder.0.join("main.s"))?))
    };
    let (marks, code) = build("memtag-stack")?;
    marks.stdout_has("STACK: Disabled")?.stdout_has("HEAP: Enabled")?.stdout_has("GLOBALSSZ")?;
    ensure!(!code.contains("irg") && code.contains(".memtag"));
    let (marks, code) = build("memtag-globals")?;
    marks.stdout_has("STACK: Enabled")?.stdout_has("HEAP: Enabled")?.lacks("GLOBALSSZ")?;
    ensure!(code.contains("irg") && !code.contains(".memtag"));
    build("memtag-heap")?.0.stdout_has("STACK: Enabled")?.stdout_has("HEAP: Disabled")?.stdout_has("GLOBALSSZ")?;
    build("memtag")?.0.lacks("AARCH64_MEMTAG")?;
    folder
        .sh("echo global:table >list; memtag-cc -Werror -fsanitize-ignorelist=list -S -o - table.c")?
        .lacks(".memtag")?;
    Ok(())
}

fn the_users_mode_and_loader_win() -> Result<()> {
    let folder = Folder::new("wins")?;
    folder.sh("memtag-cc -c table.c; aarch64-linux-gnu-ar rcs libtable.a table.o")?;
    for linker in ["lld", "bfd"] {
        let flags = format!("-fuse-ld={linker} -fsanitize-memtag-mode=async -Wl,--dynamic-linker=/elsewhere");
        folder.sh(&format!("memtag-cc {flags} main.c -L. -ltable"))?.stderr_matches("")?;
        marks(&folder.0.join("a.out"))?.stdout_has("MODE: Asynchronous")?.stdout_has("interpreter: /elsewhere")?;
        folder.sh(&format!("memtag-cc {flags} -Wl,--version"))?.stdout_has(if linker == "bfd" {
            "GNU ld"
        } else {
            "LLD"
        })?;
    }
    Ok(())
}

fn the_target_is_gnu_linux() -> Result<()> {
    let folder = Folder::new("target")?;
    folder.sh("memtag-cc -dumpmachine")?.stdout_matches("aarch64-unknown-linux-gnu\n")?;
    folder.sh("memtag-cc --version")?.stdout_matches("{*}clang version {*}\n...\nmemtag-cc {*}\n")?;
    let macros = folder.sh("memtag-cc -mcpu=neoverse-v1 -E -dM -xc /dev/null")?;
    macros.stdout_has("__gnu_linux__")?.stdout_has("__ARM_FEATURE_SVE ")?.lacks("ANDROID")?;

    let source = "extern __thread int local; int add(_Atomic int *sum) { return *sum += local; }";
    let code = |flags| folder.sh(&format!("echo '{source}' | memtag-cc -O2 -g -S -o - {flags} -xc -"));
    code("-fPIC")?
        .stdout_has(":tlsdesc:local")?
        .stdout_has("__aarch64_ldadd4")?
        .stdout_has("md5 0x")?
        .lacks("emutls")?;
    code("-march=armv8.1-a")?.stdout_has(":gottprel:local")?.stdout_has("ldaddal")?;

    // It calls a helper unless the CPU has atomics. A leaf needs a frame pointer only if it has no unwind table.
    let no_tables = "-march=armv8.1-a -fno-asynchronous-unwind-tables -fno-unwind-tables";
    for flags in ["", no_tables, "-march=armv8.1-a -mno-omit-leaf-frame-pointer"] {
        code(flags)?.stdout_has("mov\tx29, sp")?;
    }
    for flags in ["-march=armv8.1-a", "-march=armv8.1-a -fomit-frame-pointer -fno-asynchronous-unwind-tables"] {
        code(flags)?.lacks("x29")?;
    }
    Ok(())
}

fn the_sysroot_has_a_default() -> Result<()> {
    let folder = Folder::new("sysroot")?;
    folder.sh(
        "for name in one two; do mkdir -p \"a $name/usr/include\"; echo $name >\"a $name/usr/include/which\"; done",
    )?;
    let read = |flags| {
        folder.sh(&format!("echo '#include <which>' | MEMTAG_SYSROOT='a one' memtag-cc -Werror {flags} -E -P -"))
    };
    read("")?.stdout_has("one")?;
    read("--sysroot 'a two'")?.stdout_has("two")?;
    let link = folder.sh("MEMTAG_SYSROOT='a one' memtag-cc -### main.c")?;
    link.stderr_has("/crtbeginS.o")?.lacks("aarch64-linux-gnu/include")?;
    folder.try_sh("MEMTAG_SYSROOT=absent memtag-cc main.c")?.exited(1)?.stderr_has("absent: not a folder")?;
    Ok(())
}

fn side_files_are_named_as_usual() -> Result<()> {
    let folder = Folder::new("side_files")?;
    let script =
        "mkdir out; memtag-cc -c table.c -o out/t.o -MMD -MP -g -gsplit-dwarf --coverage -fstack-usage -MJ out/j";
    folder.sh(script)?;
    folder.sh("ls out")?.stdout_matches("j\nt.d\nt.dwo\nt.gcno\nt.o\nt.su\n")?;
    folder.sh("cat out/t.d")?.stdout_matches("out/t.o: table.c table.h\n...\n")?;
    folder.sh("grep -aq out/t.gcda out/t.o; grep -aq out/t.dwo out/t.o; grep -aq table_sum out/t.dwo")?;
    folder
        .sh("memtag-cc -c main.c -MD -MF deps -MT goal; cat deps")?
        .stdout_has("goal: main.c")?
        .stdout_has("stdio.h")?;
    // No temporary name reaches the output.
    folder.sh("memtag-cc -g main.c table.c -o one; memtag-cc -g main.c table.c -o two; cmp one two")?;
    Ok(())
}

fn diagnostics_appear_once() -> Result<()> {
    let folder = Folder::new("diagnostics")?;
    fs::write(folder.0.join("warn.c"), "int f(void) { int unused; volatile char big[4096]; return big[0] = 1; }")?;
    let outcome = folder.sh("memtag-cc -c warn.c -Wall -Wframe-larger-than=1000 -Wno-such-warning -lunused")?;
    for text in ["unused variable", "stack frame size", "unknown warning option", "'linker' input unused"] {
        outcome.expect(outcome.stderr.matches(text).count() == 1, format!("{text:?} once"))?;
    }
    let outcome = folder.sh("memtag-cc -v main.c table.c")?;
    outcome.expect(outcome.stderr.matches("--eh-frame-hdr").count() == 1, "one link command")?;
    folder.sh("memtag-cc -### main.c -o dry; test ! -e dry")?.stderr_has("ld-memtag.so")?;
    Ok(())
}

fn a_failure_leaves_no_output() -> Result<()> {
    let folder = Folder::new("failure")?;
    folder.sh("mkdir tmp; echo 'int x = ;' >bad.c; touch bad.o")?;
    folder.try_sh("TMPDIR=tmp memtag-cc -c bad.c table.c")?.exited(1)?.stderr_has("bad.c:1:9: error")?;
    folder.try_sh("TMPDIR=tmp memtag-cc bad.c main.c")?.exited(1)?.lacks("linker")?;
    folder.try_sh("TMPDIR=tmp memtag-cc main.c")?.exited(1)?.stderr_has("undefined symbol: table")?;
    folder.sh("test -e table.o; test ! -e bad.o; test ! -e a.out; rmdir tmp")?;
    Ok(())
}

fn refusals_say_why() -> Result<()> {
    let folder = Folder::new("refusals")?;
    for (script, reason) in [
        ("memtag-cc main.c table.c -static", "a static program has no loader"),
        ("memtag-cc main.c table.c -static-pie", "a static program has no loader"),
        ("memtag-cc main.c table.c -flto -fuse-ld=bfd", "only lld can link -flto code"),
        ("memtag-cc main.c -fno-integrated-as", "GNU as cannot assemble tagged code"),
        ("memtag-cc main.c -fsanitize-memtag-mode=fast", "must be sync or async"),
        ("memtag-cc absent.c", "no such file or directory: 'absent.c'"),
        ("echo @loop >loop; memtag-cc @loop", "@loop: response files are nested"),
        ("MEMTAG_CLANG=absent memtag-cc main.c", "absent: no such clang"),
        ("MEMTAG_CLANG=memtag-cc memtag-cc main.c", "memtag-cc: no such clang"),
    ] {
        folder.try_sh(script)?.exited(1)?.stderr_has(reason)?;
    }
    folder.sh("memtag-cc main.c table.c -static -fno-sanitize=memtag")?;
    folder.run("a.out").outcome()?.stdout_matches("sum 6\n")?;
    Ok(())
}

/// The assembly takes the global's address without the GOT, so the global must lose its tag, in a partial link too.
fn assembly_can_use_a_global() -> Result<()> {
    let folder = Folder::new("assembly")?;
    let code =
        "#define NAME table\ntouch: adrp x0, NAME\nldr x0, [x0, :lo12:NAME]\nret\n.section .init_array\n.quad touch\n";
    fs::write(folder.0.join("touch.S"), code)?;
    for script in
        ["memtag-cc main.c table.c touch.S", "memtag-cc -r table.c touch.S -o both.o; memtag-cc main.c both.o"]
    {
        folder.sh(script)?;
        folder.run("a.out").outcome()?.succeeded()?.stdout_matches("sum 6\n")?;
    }
    Ok(())
}

fn the_end_of_untagged_data_takes_no_tag() -> Result<()> {
    let folder = Folder::new("borders")?;
    folder.sh(r#"
        data() { printf '.data\n.balign 16\n%b\n' "$2" | memtag-cc -c -x assembler - -o $1.o; }
        data blob '.globl blob_start, blob_end\nblob_start: .fill 32\nblob_end:'
        data table '.globl table_ends\ntable_ends: .quad 1f, 1f + 16\n1: .fill 16'
        data other '.fill 16'
        for name in blob table other; do echo "char after_$name[16] = {1};" | memtag-cc -c -xc - -o after_$name.o; done
        memtag-cc -c "$PROJECT/tests/suites/borders/main.c""#)?;
    for flags in ["", "-Wl,-z,pack-relative-relocs"] {
        let link = format!("memtag-cc blob.o after_blob.o table.o after_table.o other.o after_other.o main.o {flags}");
        folder.sh(&link)?.stderr_matches("")?;
        folder.run("a.out").outcome()?.succeeded()?;
    }
    Ok(())
}

fn relocations_can_be_kept() -> Result<()> {
    let folder = Folder::new("emit-relocs")?;
    folder
        .sh("memtag-cc main.c table.c -Wl,--emit-relocs; aarch64-linux-gnu-readelf -S a.out")?
        .stdout_has(".rela.text")?;
    folder.run("a.out").outcome()?.succeeded()?.stdout_matches("sum 6\n")?;
    Ok(())
}

fn gnu_tools_read_the_output() -> Result<()> {
    let folder = Folder::new("gnu")?;
    folder.sh("memtag-cc -g main.c table.c")?;
    expect_fully_tagged(&folder.0.join("a.out"))?;
    folder.sh("gdb-multiarch -nx -batch -ex 'disassemble main' a.out")?.stdout_has("irg")?;
    folder.sh("aarch64-linux-gnu-strip a.out")?;
    folder.expect_protected("a.out")?;

    // GCC's code without PIE has a copy of the library's tagged global.
    folder.sh("memtag-cc -shared -fPIC table.c -o libtable.so")?;
    folder.sh("aarch64-linux-gnu-gcc -fno-pic -no-pie main.c -L. -ltable -Wl,-rpath,$PWD")?;
    let run = folder.run("a.out").loader_args(["--memtag", "sync,globals=1"]);
    run.outcome()?.succeeded()?.stdout_matches("sum 6\n")?;
    Ok(())
}

fn a_static_unwinder_runs_under_both_loaders() -> Result<()> {
    let folder = Folder::new("unwinder")?;
    folder.sh("memtag-c++ -O2 -c $PROJECT/tests/programs/compiler/static_unwinder.cc -o throw.o")?;
    for flags in [
        "-static-libgcc",
        "-static-libstdc++",
        "-static-libgcc -static-libstdc++ -no-pie",
        "-static-libgcc -static-libstdc++ -no-pie -fuse-ld=bfd",
    ] {
        folder.sh(&format!("memtag-c++ throw.o {flags}"))?.stderr_matches("")?;
        for way in [Way::Glibc, Way::Interpreter] {
            folder.run("a.out").way(way).outcome()?.succeeded().context(flags)?;
        }
    }
    Ok(())
}

fn long_and_odd_arguments_work() -> Result<()> {
    let folder = Folder::new("arguments")?;
    // More than a command line can hold.
    fs::write(folder.0.join("long"), format!("-DLONG={}", "x".repeat(200_000)))?;
    folder.sh(r#"odd=$(printf 'a "$b\\\n\377'); mkdir "$odd"; cp table.c "$odd/$odd.c"
        TMPDIR=$odd memtag-cc -g -I. @long main.c "$odd/$odd.c""#)?;
    folder.expect_protected("a.out")
}

fn an_interruption_cleans_up() -> Result<()> {
    let folder = Folder::new("interruption")?;
    folder.sh("mkdir tmp; mkfifo waits.h")?;
    let mut command = Command::new(tool("memtag-cc"));
    command.args(["-c", "main.c", "-include", "waits.h"]).current_dir(&folder.0).env("TMPDIR", "tmp");
    let compiler = command.stderr(Stdio::piped()).spawn()?;
    // This returns once clang has opened the other end.
    let _writer = fs::File::create(folder.0.join("waits.h"))?;
    kill(Pid::from_raw(compiler.id().cast_signed()), Signal::SIGTERM)?;
    // The pipe closes only when clang is gone too.
    ensure!(compiler.wait_with_output()?.status.signal() == Some(Signal::SIGTERM as i32));
    folder.sh("rmdir tmp; test ! -e main.o").map(drop)
}
