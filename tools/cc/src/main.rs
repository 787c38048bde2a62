//! `memtag-cc`, and `memtag-c++` when the file has that name: clang for AArch64 GNU/Linux, with memory tagging.
//!
//! Clang's driver refuses memory tagging for any target but Android. So it is asked only to *plan* an ordinary build,
//! which settles every flag, file name and default as usual. The planned jobs are then amended and run from here.
#![deny(unsafe_code)]

mod compile;
mod instrument;
mod job;
mod link;
mod llvm;
mod request;
mod signals;
mod sysroot;
mod toolchain;
mod words;

use anyhow::{Context, Result};
use job::Job;
use request::Request;
use std::ffi::OsString;
use std::io::Write;
use std::path::Path;
use std::process::ExitCode;
use toolchain::Toolchain;

/// What all the jobs of one invocation share.
struct Build<'a> {
    request: &'a Request,
    toolchain: &'a Toolchain,
    /// A private folder for intermediate files.
    scratch: &'a Path,
}

fn main() -> ExitCode {
    let result = run();
    signals::die_if_interrupted();
    match result {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(error) => {
            eprintln!("memtag-cc: error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

/// Whether the build succeeded. If not, the failing tool has said why.
fn run() -> Result<bool> {
    let request = Request::parse(words::expand_response_files(std::env::args_os().skip(1))?)?;
    if request.help {
        std::io::stdout().write_all(include_bytes!("help.txt"))?;
        return Ok(true);
    }
    let toolchain = Toolchain::find()?;
    signals::catch()?;
    let scratch = tempfile::Builder::new().prefix("memtag-cc-").tempdir().context("cannot make a temporary folder")?;
    let build = Build { request: &request, toolchain: &toolchain, scratch: scratch.path() };
    let Some(jobs) = job::plan(&build)? else { return Ok(false) };
    if request.version {
        // After clang's lines, by which build systems recognise the compiler.
        writeln!(std::io::stdout(), "memtag-cc {}", env!("CARGO_PKG_VERSION"))?;
    }

    // As clang does: go on to the other sources after a failure, but skip whatever needs the missing file.
    let mut missing: Vec<Option<OsString>> = Vec::new();
    for job in jobs {
        let output = job.value_of("-o").map(OsString::from);
        if missing.iter().flatten().any(|file| job.arguments.contains(file)) || !carry_out(job, &build)? {
            // An old file must not pass for the new one.
            let is_plain_file = |file| std::fs::symlink_metadata(file).is_ok_and(|file| file.is_file());
            if let Some(old) = output.as_ref().filter(|&file| file != "-" && is_plain_file(file)) {
                let _ = std::fs::remove_file(old);
            }
            missing.push(output);
        }
    }
    Ok(missing.is_empty())
}

fn carry_out(job: Job, build: &Build) -> Result<bool> {
    if job.value_of("-triple").is_some_and(|triple| triple.as_encoded_bytes().starts_with(b"aarch64-")) {
        compile::run(job, build)
    } else if job.value_of("-m").is_some_and(|emulation| emulation == "aarch64linux") {
        link::run(job, build)
    } else {
        job.run(build)
    }
}
