//! The project in `project/` builds and passes its tests with each build system, as `docs/using.md` says.

use crate::compiler::Folder;
use anyhow::Result;
use memtag_tests::{Trial, scratch, trials};

pub fn trials() -> Vec<Trial> {
    trials![autoconf, cmake, meson, make]
}

/// Runs `script`, which must print `success` and leave `program` protected.
fn check(name: &str, script: &str, success: &str, program: &str) -> Result<()> {
    let folder = Folder(scratch(&format!("build_systems/{name}"))?);
    folder.sh(&format!("cp \"$PROJECT\"/tests/suites/project/* .\n{script}"))?.stdout_has(success)?;
    folder.expect_protected(program)
}

fn autoconf() -> Result<()> {
    let script = "autoreconf --install
        ./configure --host=aarch64-linux-gnu CC=memtag-cc CXX=memtag-c++
        make check LOG_COMPILER='./libtool --mode=execute memtag-run' LDFLAGS=-no-install";
    check("autoconf", script, "# PASS:  2", "sum")
}

fn cmake() -> Result<()> {
    let script = "CC=memtag-cc CXX=memtag-c++ cmake -B build -DCMAKE_SYSTEM_NAME=Linux \
            -DCMAKE_SYSTEM_PROCESSOR=aarch64 -DCMAKE_CROSSCOMPILING_EMULATOR=memtag-run
        cmake --build build
        ctest --test-dir build";
    check("cmake", script, "0 tests failed out of 2", "build/sum")
}

fn meson() -> Result<()> {
    let script = "meson setup build --cross-file \"$PROJECT/examples/meson.ini\"; meson test -C build";
    check("meson", script, "2/2", "build/sum")
}

fn make() -> Result<()> {
    check("make", "make -f plain.mk CC=memtag-cc CXX=memtag-c++ RUN=memtag-run", "sum 6", "sum")
}
