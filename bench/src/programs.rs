//! The real programs: how each is built, and its work.

use crate::peer::Peer;
use anyhow::Result;
use memtag_tests::workloads::Workload;
use memtag_tests::{build_cached, project};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

#[derive(Clone, Copy, PartialEq)]
pub enum Program {
    Sqlite,
    Lua,
    LuaSort,
    Oniguruma,
    LevelDb,
}

/// The files of Oniguruma that a program which uses only UTF-8 needs.
const ONIGURUMA: &str = "ascii onig_init regcomp regenc regerror regexec regparse regsyntax regtrav st unicode \
                         unicode_fold1_key unicode_fold2_key unicode_fold3_key unicode_unfold_key utf8";

impl Program {
    pub const ALL: [Self; 5] = [Self::Sqlite, Self::Lua, Self::LuaSort, Self::Oniguruma, Self::LevelDb];

    pub fn name(self) -> &'static str {
        match self {
            Self::Sqlite => "sqlite",
            Self::Lua => "lua-errors",
            Self::LuaSort => "lua-sort",
            Self::Oniguruma => "oniguruma",
            Self::LevelDb => "leveldb",
        }
    }

    /// The file that is its first argument, if it takes one. The last argument is a number that scales the work.
    pub fn input(self) -> Option<PathBuf> {
        match self {
            Self::Sqlite => Some(project("tests/workloads/shop.sql")),
            Self::Lua => Some(project("tests/workloads/errors.lua")),
            Self::LuaSort => Some(project("bench/programs/input/sort.lua")),
            Self::Oniguruma | Self::LevelDb => None,
        }
    }

    /// Builds it for `peer`, unless that is done.
    pub fn build(self, peer: Peer) -> Result<PathBuf> {
        let mut flags = peer.flags(self == Self::LevelDb)?;
        // HWASan replaces `_setjmp`, but not its partner.
        flags.extend(
            (peer == Peer::Hwasan && matches!(self, Self::Lua | Self::LuaSort)).then(|| "-D_longjmp=longjmp".into()),
        );
        let workload =
            |workload: Workload| workload.build(peer.compiler(), &flags.iter().map(String::as_str).collect::<Vec<_>>());
        let mut command = match self {
            Self::Sqlite => return workload(Workload::Sqlite),
            Self::Lua | Self::LuaSort => return workload(Workload::Lua),
            Self::Oniguruma => oniguruma(peer)?,
            Self::LevelDb => leveldb(peer)?,
        };
        command.args(["-o", "program"]).args(&flags);
        Ok(build_cached(&format!("bench/{}-{}", self.name(), peer.flavour()), [command])?.join("program"))
    }
}

fn oniguruma(peer: Peer) -> Result<Command> {
    let (own, library) = (project("bench/programs/oniguruma"), sources()?.join("onig_sys/oniguruma/src"));
    let mut command = peer.compiler().on(&own.join("search.c"));
    command.args(["-std=gnu11", "-w", "-I"]).arg(&own).arg("-I").arg(&library);
    command.args(ONIGURUMA.split(' ').map(|name| library.join(name).with_extension("c")));
    Ok(command)
}

fn leveldb(peer: Peer) -> Result<Command> {
    let library = sources()?.join("leveldb-sys/deps/leveldb-1.22");
    let mut command = peer.compiler().on(&project("bench/programs/leveldb.cc"));
    command.args(["-w", "-pthread", "-DNDEBUG", "-DLEVELDB_PLATFORM_POSIX", "-DLEVELDB_HAS_PORT_CONFIG_H=0"]);
    command.arg("-DLEVELDB_IS_BIG_ENDIAN=0");
    command.arg("-I").arg(&library).arg("-I").arg(library.join("include"));
    for folder in ["db", "table", "util", "helpers/memenv"] {
        let mut files =
            fs::read_dir(library.join(folder))?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
        files.sort();
        command.args(files.into_iter().filter(|file| is_part_of_leveldb(file)));
    }
    Ok(command)
}

/// Its folders also hold tests, tools and other platforms' code.
fn is_part_of_leveldb(file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    name.ends_with(".cc") && !["test", "bench", "leveldbutil", "windows"].iter().any(|part| name.contains(part))
}

/// The folder that holds the crates of `tests/slow/sources`, unpacked.
fn sources() -> Result<PathBuf> {
    let mut vendor = Command::new(project("scripts/cargo"));
    vendor.args(["vendor", "--locked", "--respect-source-config", "crates", "--manifest-path"]);
    vendor.arg(project("tests/slow/sources/Cargo.toml"));
    Ok(build_cached("bench/sources", [vendor])?.join("crates"))
}
