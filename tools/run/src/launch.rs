//! Turns a job into the command and environment that put its program under the loader.

use crate::command_line::Job;
use crate::program::{self, Headers};
use anyhow::{Context, Result, anyhow, ensure};
use memtag_options::{ITEMS, Options, UnknownItem};
use memtag_qemu::{CROSS_SYSROOT, Launch, symbolizer};
use nix::unistd::{AccessFlags, access};
use std::ffi::{OsStr, OsString};
use std::os::unix::{ffi::OsStrExt, fs::MetadataExt};
use std::path::{Path, PathBuf};
use std::{env, fs};

const OPTIONS: &str = "MEMTAG_OPTIONS";

pub fn plan(job: &Job) -> Result<Launch> {
    let sysroot = sysroot(job)?;
    let program = program::find(&job.name, &sysroot)?;
    let headers = Headers::read(&program);
    let options = options(job, headers.as_ref().is_some_and(|headers| headers.is_marked))?;
    let loader = loader()?;

    let mut launch = Launch {
        program,
        arguments: [&job.name].into_iter().chain(&job.arguments).cloned().collect(),
        environment: env::vars_os().collect(),
        folder: env::current_dir().context("cannot find the working folder")?,
        sysroot,
    };
    if env::var_os(symbolizer::VARIABLE).is_none() {
        launch.environment.extend(symbolizer::find().map(|path| (symbolizer::VARIABLE.into(), path.into())));
    }
    let is_loader = |path: &Path| identity(path) == identity(&loader);
    match headers.filter(|_| access(&launch.program, AccessFlags::X_OK).is_ok()) {
        // Started by the kernel, the program sees itself in /proc/self/exe.
        Some(headers) if is_loader(headers.interpreter.as_ref().unwrap_or(&launch.program)) => {
            launch.environment.insert(OPTIONS.into(), options);
        }
        Some(headers) if headers.is_static() => {
            eprintln!("memtag-run: {}: statically linked, so it runs without tags", job.name.display());
        }
        _ => {
            let program = std::mem::replace(&mut launch.program, loader.clone());
            // The loader would take a leading dash for an option.
            let program =
                if program.as_os_str().as_bytes().starts_with(b"-") { Path::new(".").join(program) } else { program };
            let start = [loader.into(), "--memtag".into(), options, "--argv0".into(), job.name.clone(), program.into()];
            launch.arguments.splice(..1, start);
        }
    }
    Ok(launch)
}

fn identity(path: &Path) -> Option<(u64, u64)> {
    path.metadata().ok().map(|file| (file.dev(), file.ino()))
}

fn sysroot(job: &Job) -> Result<PathBuf> {
    let Some(folder) = &job.sysroot else {
        let is_cross = !cfg!(target_arch = "aarch64") && Path::new(CROSS_SYSROOT).is_dir();
        return Ok(if is_cross { CROSS_SYSROOT } else { "/" }.into());
    };
    let sysroot = fs::canonicalize(folder).with_context(|| format!("--sysroot {}", folder.display()))?;
    ensure!(sysroot.is_dir(), "--sysroot {}: not a folder", folder.display());
    Ok(sysroot)
}

/// `lib/ld-memtag.so` in the prefix that this tool lies in.
fn loader() -> Result<PathBuf> {
    let tool = env::current_exe().context("cannot find where memtag-run is installed")?;
    let loader = tool.ancestors().nth(2).unwrap_or(Path::new("/")).join("lib/ld-memtag.so");
    ensure!(loader.is_file(), "{}: the loader is missing; `make` builds it", loader.display());
    Ok(loader)
}

/// One list in which later items win: this tool's defaults, `MEMTAG_OPTIONS`, and each `--memtag`.
fn options(job: &Job, is_marked: bool) -> Result<OsString> {
    let mut lists = vec![OsString::from(if is_marked { "traces=1" } else { "sync,traces=1" })];
    let from_flags = job.option_lists.iter().map(|list| ("--memtag", list.clone()));
    for (source, list) in env::var_os(OPTIONS).map(|list| (OPTIONS, list)).into_iter().chain(from_flags) {
        Options::default().apply(list.as_bytes()).map_err(|UnknownItem(item)| {
            anyhow!("{source}: unknown item '{}'; the items are {ITEMS}", OsStr::from_bytes(item).display())
        })?;
        lists.push(list);
    }
    Ok(lists.join(OsStr::new(",")))
}
