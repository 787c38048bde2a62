//! `make install`, `uninstall` and `dist`, the manual pages, and set-up. `make test-slow` also builds from
//! the tarball.

use crate::compiler::Folder;
use anyhow::Result;
use memtag_tests::{Outcome, Trial, scratch, trials};

pub fn trials() -> Vec<Trial> {
    trials![
        a_moved_prefix_works,
        uninstall_removes_only_its_own,
        the_tarball_holds_the_source,
        pages_cover_the_help,
        setup_asks_for_what_is_missing,
        setup_asks_for_what_is_too_old
    ]
}

/// The project's `make`, which takes the build as it is.
const MAKE: &str = "make -s -C \"$PROJECT\" -o all";

fn folder(name: &str) -> Result<Folder> {
    Ok(Folder(scratch(&format!("installation/{name}"))?))
}

fn a_moved_prefix_works() -> Result<()> {
    let folder = folder("moved")?;
    folder.sh(&format!(
        "{MAKE} install DESTDIR=\"$PWD/stage\" PREFIX=\"/it's here\"; mv \"stage/it's here\" 'now here'"
    ))?;
    let sources = "-x c++ \"$PROJECT\"/tests/suites/project/*.c";
    folder.sh(&format!("ln -s 'now here/bin/memtag-c++' link; ./link {sources}; grep -aq 'now here/lib/' a.out"))?;
    folder.expect_protected("a.out")?;
    // The program's interpreter is now gone, and memtag-run brings its own.
    folder.sh("mv 'now here' again; again/bin/memtag-run ./a.out")?.stdout_matches("sum 6\n")?;
    Ok(())
}

fn uninstall_removes_only_its_own() -> Result<()> {
    let folder = folder("uninstall")?;
    let installed = folder.sh(&format!("{MAKE} install PREFIX=\"$PWD\"; touch bin/other; find . -type f"))?;
    for file in [
        "bin/memtag-run",
        "bin/memtag-sysroot",
        "toolchain.cmake",
        "meson/cross/memtag",
        "lib/ld-memtag.so",
        "man8/ld-memtag.so.8",
        "LICENSE-MIT",
        "LICENSE-APACHE",
    ] {
        installed.stdout_has(file)?;
    }
    folder.sh(&format!("{MAKE} uninstall PREFIX=\"$PWD\"; find . ! -type d"))?.stdout_matches("./bin/other\n")?;
    Ok(())
}

fn the_tarball_holds_the_source() -> Result<()> {
    let folder = folder("tarball")?;
    folder.sh(&format!("{MAKE} dist; tar -xf \"$PROJECT\"/build/ld-memtag-*.tar.gz"))?;
    // With no git to ask, the unpacked tree makes the same tarball.
    let script = "cd ld-memtag-*; test ! -e build; test ! -e target; make -n install; make -s dist
        tar -tf build/*.tar.gz | sort >../second; tar -tf \"$PROJECT\"/build/ld-memtag-*.tar.gz | sort | diff - ../second";
    folder.sh(script)?.stdout_has("cargo build")?;
    Ok(())
}

fn pages_cover_the_help() -> Result<()> {
    let folder = folder("pages")?;
    for (command, page) in [
        ("memtag-cc", "memtag-cc.1"),
        ("memtag-c++", "memtag-cc.1"),
        ("memtag-run", "memtag-run.1"),
        ("memtag-sysroot", "memtag-sysroot.1"),
        ("memtag-run \"$PROJECT/build/lib/ld-memtag.so\"", "ld-memtag.so.8"),
    ] {
        let help = folder.sh(&format!("{command} --help"))?;
        help.stdout_has("Usage:")?;
        let page = folder.sh(&format!("groff -man -ww -Tascii -P-cbou -rLL=999n \"$PROJECT/man/{page}\""))?;
        page.stderr_matches("")?;
        let words = help.stdout.split(|c: char| !c.is_ascii_alphanumeric() && !"-_".contains(c));
        for name in words.filter(|word| ["--", "-f", "MEMTAG_", "LD_"].iter().any(|start| word.starts_with(start))) {
            page.stdout_has(name)?;
        }
    }
    Ok(())
}

/// Runs set-up on a `PATH` that lacks cmake, and whose `apt-get` and `sudo` only print their arguments.
fn setup_after(name: &str, preparation: &str) -> Result<Outcome> {
    folder(name)?.try_sh(&format!(
        r#"mkdir bin; ln -s /usr/bin/* bin; rm -f bin/cmake bin/apt-get bin/sudo
        printf '#!/bin/sh\necho "$0" "$@"\n' >bin/apt-get; chmod +x bin/apt-get; cp bin/apt-get bin/sudo
        {preparation}
        PATH=$PWD/bin:$(dirname "$(command -v cargo || echo bin/cargo)" | grep -vxE '(/usr)?/bin' || echo bin)
        "$PROJECT/scripts/setup" build; "$PROJECT/scripts/setup" test"#
    ))
}

fn setup_asks_for_what_is_missing() -> Result<()> {
    let outcome = setup_after("setup", "")?;
    outcome.exited(1)?.stderr_matches("setup: please install these first:\n  cmake (on Debian: cmake)\n")?;
    // Elsewhere than on Debian it calls neither.
    let asked = outcome.stdout.ends_with("install --yes --no-remove --no-install-recommends cmake\n");
    outcome.expect(asked || outcome.stdout.is_empty(), "an installation of cmake alone").map(drop)
}

fn setup_asks_for_what_is_too_old() -> Result<()> {
    let outcome = setup_after("setup-old", r"printf '#!/bin/sh\necho cmake 3.9.1\n' >bin/cmake; chmod +x bin/cmake")?;
    let request = "setup: please install these first:\n  cmake 3.20 or later (on Debian: cmake)\n";
    outcome.exited(1)?.stderr_matches(request).map(drop)
}
