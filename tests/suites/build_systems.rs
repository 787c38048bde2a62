//! The project in `project/` builds and passes its tests with each build system, as `docs/projects.md` says.

mod sysroot;

use crate::compiler::Folder;
use anyhow::Result;
use memtag_tests::{Trial, scratch, trials};

pub fn trials() -> Vec<Trial> {
    sysroot::trials().into_iter().chain(trials![autoconf, cmake, meson, make]).collect()
}

/// Runs `script`, which must print `success` and leave `program` protected.
fn check(name: &str, script: &str, success: &[&str], program: &str) -> Result<()> {
    let folder = Folder(scratch(&format!("build_systems/{name}"))?);
    let outcome = folder.sh(&format!("cp \"$PROJECT\"/tests/suites/project/* .\n{script}"))?;
    success.iter().try_for_each(|text| outcome.stdout_has(text).map(drop))?;
    folder.expect_protected(program)
}

/// libtool's wrappers start the tests. The program that is checked afterwards must find its library without them.
fn autoconf() -> Result<()> {
    let script = "autoreconf --install
        memtag-run sh -c './configure CC=memtag-cc CXX=memtag-c++ && make check'
        head -n 1 sum; rm sum; make sum LDFLAGS=-no-install";
    let success = ["cross compiling... no", "host system type... aarch64", "# PASS:  2", "\n#! /bin/"];
    check("autoconf", script, &success, "sum")
}

fn cmake() -> Result<()> {
    let script = r#"cmake -B build -DCMAKE_TOOLCHAIN_FILE="$PROJECT/build/share/ld-memtag/toolchain.cmake"
        cmake --build build
        ctest --test-dir build"#;
    check("cmake", script, &["0 tests failed out of 2"], "build/sum")
}

fn meson() -> Result<()> {
    let script = "XDG_DATA_DIRS=$PROJECT/build/share meson setup build --cross-file memtag; meson test -C build";
    check("meson", script, &["2/2"], "build/sum")
}

fn make() -> Result<()> {
    check("make", "memtag-run make -f plain.mk CC=memtag-cc CXX=memtag-c++", &["sum 6"], "sum")
}
