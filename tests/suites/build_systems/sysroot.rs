//! `memtag-sysroot`, and builds against its trees. Each run fetches Debian's package list.

use crate::compiler::Folder;
use anyhow::Result;
use memtag_tests::{Trial, scratch, trials};

pub fn trials() -> Vec<Trial> {
    trials![makes_a_tree_for_every_build_system, refuses_what_it_cannot_do]
}

/// Debian 13's zlib is not that of Debian 12, on which the tests usually run.
const ZLIB: &str = "zlib 1.3.1";

fn makes_a_tree_for_every_build_system() -> Result<()> {
    let folder = Folder(scratch("build_systems/sysroot")?);
    // A shell's background job ignores SIGINT.
    let interrupted = "mkfifo progress; memtag-sysroot --release 13 -- '-a b:c' 2>progress &
        exec <progress; grep -q unpacking; kill $!; wait $! || echo $?; ls -A";
    folder.sh(interrupted)?.stdout_matches("143\nprogress")?;

    folder.sh("memtag-sysroot --release trixie -- '-a b:c'")?.stderr_has("fetching libc6-dev")?;
    let sh = |script| folder.try_sh(&format!("export MEMTAG_SYSROOT=\"$PWD/-a b:c\"\n{script}"));
    sh("memtag-pkg-config --exists zlib")?.exited(1)?;
    let unknown = sh(r#"memtag-sysroot -- "$MEMTAG_SYSROOT" zlib1g-dev zlib1g. libc6- -y"#)?;
    unknown.exited(1)?.stderr_has("Debian trixie has no package 'zlib1g.' or 'libc6-' or '-y' for arm64")?;
    sh(r#"memtag-sysroot --release bookworm "$MEMTAG_SYSROOT""#)?.exited(1)?.stderr_has("holds packages of trixie")?;
    let added = sh(r#"touch -- "$MEMTAG_SYSROOT/mine"; memtag-sysroot "$MEMTAG_SYSROOT" zlib1g-dev; ls -A -- -a*"#)?;
    added.succeeded()?.stderr_has("unpacking zlib1g-dev")?.stdout_has("mine")?.lacks("libc6")?.lacks("partial")?;

    folder.sh(r#"cp "$PROJECT"/tests/suites/build_systems/uses_zlib/* ."#)?;
    for script in [
        "memtag-run sh -c 'memtag-cc main.c $(pkg-config --cflags --libs zlib) && ./a.out'",
        "memtag-run cmake -B cmake -G Ninja; unset MEMTAG_SYSROOT; cmake --build cmake",
        r#"meson setup meson --cross-file "$PROJECT/build/share/meson/cross/memtag"; meson test -C meson -v"#,
    ] {
        sh(script)?.succeeded()?.stdout_has(ZLIB)?;
    }
    Ok(())
}

fn refuses_what_it_cannot_do() -> Result<()> {
    let folder = Folder(scratch("build_systems/sysroot-errors")?);
    folder.sh("mkdir full; touch full/file")?;
    for (command, message) in [
        ("memtag-sysroot", "no folder is named; try memtag-sysroot --help"),
        ("memtag-sysroot full", "full: is neither empty nor a tree that memtag-sysroot has made"),
        ("memtag-sysroot full/file", "full/file: not a folder"),
        ("memtag-sysroot --release 'a b' new", "'a b' is no name of a Debian release"),
        ("MEMTAG_DEBIAN_MIRROR=file:/absent memtag-sysroot new", "cannot fetch the package list"),
    ] {
        folder.try_sh(command)?.exited(1)?.stderr_has(message)?;
    }
    folder.sh("find . | sort")?.stdout_matches(".\n./full\n./full/file")?;
    Ok(())
}
