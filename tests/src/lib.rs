//! What the end-to-end tests and the benchmarks share: building AArch64 programs, running them in a lane, and judging
//! the outcome. `docs/testing.md` is the manual.

pub mod case;
mod compile;
mod glibc;
mod outcome;
mod pattern;
mod run;
pub mod workloads;

pub use compile::{Compiler, build_cached};
pub use glibc::Glibc;
pub use libtest_mimic::Trial;
pub use outcome::Outcome;
pub use run::{Lane, Run, Way};

use anyhow::Result;
use std::fs;
use std::path::{Path, PathBuf};

/// A path in the checkout.
pub fn project(path: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(path.as_ref())
}

/// One of the tools that `make` has built, such as `memtag-cc`.
pub fn tool(name: &str) -> PathBuf {
    project("build/bin").join(name)
}

/// The loader that `make` has built.
pub fn loader() -> PathBuf {
    project("build/lib/ld-memtag.so")
}

/// An empty folder for one test. It stays afterwards, for a look at what went wrong.
pub fn scratch(name: &str) -> Result<PathBuf> {
    let folder = project("build/tests/scratch").join(name);
    if folder.exists() {
        fs::remove_dir_all(&folder)?;
    }
    fs::create_dir_all(&folder)?;
    Ok(folder)
}

/// A test with this name.
pub fn trial(name: impl Into<String>, test: impl FnOnce() -> Result<()> + Send + 'static) -> Trial {
    Trial::test(name, move || test().map_err(|error| format!("{error:#}").into()))
}

/// A list of tests, one for each function that is named, called `MODULE/FUNCTION`.
#[macro_export]
macro_rules! trials {
    ($($function:ident),* $(,)?) => {{
        let suite = module_path!().split_once("::").map_or("", |(_, module)| module);
        vec![$($crate::trial(format!("{suite}/{}", stringify!($function)), $function)),*]
    }};
}
