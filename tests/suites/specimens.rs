//! The sound files that the tests of damage and of limits start from.

use anyhow::Result;
use memtag_tests::{Compiler, build_cached, project};
use std::path::PathBuf;

/// The strings in `node` that stand where the names of its dependencies go, each in a `DT_AUXILIARY` entry.
pub const SLOTS: [&str; 3] = ["FIRST-DEPENDENCY", "SECOND-DEPENDENCY", "THIRD-DEPENDENCY"];

/// One of the files that are built from `loading/` and from the specimen. `user` finds its library by `LD_LIBRARY_PATH`.
pub fn built(name: &str) -> Result<PathBuf> {
    let specimen = project("tests/programs/damaged/lib/specimen.c");
    let versions = format!("-Wl,--version-script={}", specimen.with_extension("map").display());
    let own = |name: &str| project(format!("tests/suites/loading/{name}.c"));
    let layout = "-Wl,--hash-style=both,-z,pack-relative-relocs,-rpath,/nowhere";
    let slots = format!("-Wl,-f,{}", SLOTS.join(",-f,"));
    let recipes: [(_, _, _, &[&str]); _] = [
        (Compiler::Memtag, specimen.clone(), "libspecimen.so", &["-shared", "-fPIC", "-DLIBRARY", &versions, layout]),
        (Compiler::Memtag, specimen, "specimen", &["-rdynamic", &versions, layout]),
        (Compiler::Memtag, own("user"), "user", &["-L.", "-lspecimen"]),
        (Compiler::Memtag, own("opener"), "opener", &[]),
        (Compiler::Memtag, own("deprive"), "deprive", &[]),
        (Compiler::Memtag, own("wander"), "wander", &[]),
        (Compiler::Gcc, own("node"), "node", &["-shared", "-fPIC", "-s", "-Wl,-z,max-page-size=4096", &slots]),
    ];
    let commands = recipes.map(|(compiler, source, output, flags)| {
        let mut command = compiler.on(&source);
        command.args(["-O1", "-o", output]).args(flags);
        command
    });
    Ok(build_cached("specimens", commands)?.join(name))
}
