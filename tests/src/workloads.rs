//! Real programs, SQLite and Lua, with work for them to do. Their sources are fetched on first use.

use crate::{Compiler, Run, build_cached, project};
use anyhow::Result;
use std::fs;
use std::path::PathBuf;
use std::process::Command;

/// A real program and its input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Workload {
    /// SQLite: inserts, indexes and joins.
    Sqlite,
    /// Lua 5.4 as C, so that its errors and yields are longjmps.
    Lua,
    /// Lua 5.4 as C++, so that they are exceptions.
    LuaAsCxx,
}

impl Workload {
    /// Builds the program, unless that is done. `flags` include the optimisation level.
    pub fn build(self, compiler: Compiler, flags: &[&str]) -> Result<PathBuf> {
        let (main, folder) = match self {
            Self::Sqlite => ("sqlite.c", "libsqlite3-sys/sqlite3"),
            Self::Lua | Self::LuaAsCxx => ("lua.c", "lua-src/lua-5.4.9"),
        };
        let folder = sources()?.join(folder);
        let mut files = fs::read_dir(&folder)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
        files.retain(|file| file.extension().is_some_and(|end| end == "c") && !file.ends_with("wasm32-wasi-vfs.c"));
        files.sort();

        let (mut command, language) =
            if self == Self::LuaAsCxx { (compiler.cxx(), "c++") } else { (compiler.c(), "c") };
        command.args(["-x", language, "-DLUA_USE_POSIX", "-I"]).arg(folder);
        command.arg(project("tests/workloads").join(main)).args(files);
        command.args(["-x", "none", "-o", "program", "-lm"]).args(flags);
        let variant = flags.concat().replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_");
        Ok(build_cached(&format!("workloads/{self:?}-{compiler:?}{variant:.160}"), [command])?.join("program"))
    }

    /// A run of the built `program`. The work grows in proportion to `scale`.
    pub fn run(self, program: PathBuf, scale: u32) -> Run {
        let input = if self == Self::Sqlite { "shop.sql" } else { "errors.lua" };
        Run::new(program).args([project("tests/workloads").join(input)]).args([scale.to_string()])
    }
}

/// The folder that holds the crates of `tests/workloads/sources`, unpacked.
fn sources() -> Result<PathBuf> {
    let mut vendor = Command::new(project("scripts/cargo"));
    vendor.args(["vendor", "--locked", "--respect-source-config", "crates", "--manifest-path"]);
    vendor.arg(project("tests/workloads/sources/Cargo.toml"));
    Ok(build_cached("workloads/sources", [vendor])?.join("crates"))
}
