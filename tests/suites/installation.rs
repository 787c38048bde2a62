//! `make install`, `uninstall` and `dist`, and the manual pages. `make test-slow` also builds from
//! the tarball.

use crate::compiler::Folder;
use anyhow::Result;
use memtag_tests::{Trial, scratch, trials};

pub fn trials() -> Vec<Trial> {
    trials![a_moved_prefix_works, uninstall_removes_only_its_own, the_tarball_holds_the_source, pages_cover_the_help]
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
    for file in ["bin/memtag-run", "lib/ld-memtag.so", "man8/ld-memtag.so.8", "LICENSE-MIT", "LICENSE-APACHE"] {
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
