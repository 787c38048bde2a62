//! Starts one AArch64 program under the loader.

use crate::children::tracer;
use crate::program::{self, Headers};
use crate::setup::{Cpu, GLIBC_INTERPRETER, Setup, is_same_file};
use crate::{options, process, vm};
use anyhow::{Context, Result};
use memtag_qemu::{Launch, cache};
use std::env;
use std::ffi::{OsStr, OsString};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

/// What becomes of the interpreter that a program names.
#[derive(Clone, Copy, PartialEq)]
pub enum Interpreters {
    /// The stand-in is mounted over the loader, and over glibc's.
    Mounted,
    /// The tracer gives the stand-in in its place.
    Traced,
    Untouched,
}

/// Returns only with an error, or with the status of a program that ran in a virtual machine.
pub fn start(setup: &Setup, program: &Path, arguments: Vec<OsString>, interpreters: Interpreters) -> Result<u8> {
    let interpreters = if let Cpu::Machine(_) = setup.cpu { Interpreters::Mounted } else { interpreters };
    let mut launch = Launch {
        program: program.into(),
        arguments,
        environment: env::vars_os().collect(),
        folder: if let Cpu::Machine(_) = setup.cpu { working_folder()? } else { ".".into() },
        sysroot: setup.sysroot.clone(),
    };
    let headers = Headers::read(program).filter(|_| program::is_executable(program));
    let is_static = headers.as_ref().is_some_and(Headers::is_static) && !setup.is_loader(program);
    // Started as it is, the program sees itself in /proc/self/exe.
    let comes_to_loader = headers.is_some_and(|headers| match headers.interpreter {
        Some(interpreter) => leads_to_loader(setup, &interpreter, interpreters),
        None => setup.is_loader(program),
    });
    if !is_static && !comes_to_loader {
        run_loader_as_command(&mut launch, &setup.loader);
    }
    let is_traced_natively = interpreters == Interpreters::Traced && setup.cpu == Cpu::Native;
    if interpreters == Interpreters::Untouched || (is_traced_natively && launch.program == setup.loader) {
        add_variables(&mut launch, setup);
    }

    let mut command = match &setup.cpu {
        Cpu::Machine(kernel) => return vm::run(*kernel, setup, launch),
        Cpu::Emulator(emulator) => emulator.command(&launch)?,
        Cpu::Native => native_command(&launch)?,
    };
    if interpreters == Interpreters::Traced && !is_traced_natively && !is_static {
        tracer::ask_for_stand_in();
    }
    Err(process::exec(&mut command)).with_context(|| command.get_program().display().to_string())
}

fn working_folder() -> Result<PathBuf> {
    env::current_dir().context("cannot find the working folder")
}

fn leads_to_loader(setup: &Setup, interpreter: &Path, interpreters: Interpreters) -> bool {
    let file = setup.resolve(interpreter);
    match interpreters {
        Interpreters::Mounted => {
            setup.is_loader(&file) || is_same_file(&file, &setup.resolve(GLIBC_INTERPRETER.as_ref()))
        }
        Interpreters::Traced => tracer::replaces(interpreter) && (setup.cpu != Cpu::Native || file.exists()),
        Interpreters::Untouched => setup.is_loader(&file),
    }
}

fn run_loader_as_command(launch: &mut Launch, loader: &Path) {
    let program = std::mem::replace(&mut launch.program, loader.into());
    let start = [loader.into(), "--argv0".into(), launch.arguments[0].clone(), program::as_operand(&program).into()];
    launch.arguments.splice(..1, start);
}

/// With no stand-in to hold the setup, the environment has to.
fn add_variables(launch: &mut Launch, setup: &Setup) {
    if let Some(nearer) = launch.environment.get_mut(OsStr::new(options::VARIABLE))
        && !nearer.as_encoded_bytes().starts_with(setup.options.as_encoded_bytes())
    {
        *nearer = OsString::from_iter([&*setup.options, ",".as_ref(), nearer]);
    }
    for (name, value) in setup.variables() {
        launch.environment.entry(name.into()).or_insert_with(|| value.into());
    }
}

/// No emulator lays the sysroot over the host's files here, so its libraries go on the search path.
fn native_command(launch: &Launch) -> Result<Command> {
    let mut command = Command::new(program::as_operand(&launch.program));
    command.arg0(&launch.arguments[0]).args(&launch.arguments[1..]).env_clear().envs(&launch.environment);
    if let Some(path) = library_path(&launch.sysroot)? {
        command.env("LD_LIBRARY_PATH", path);
    }
    Ok(command)
}

/// `LD_LIBRARY_PATH` with the sysroot's folders at its end, unless there is nothing to add.
pub fn library_path(sysroot: &Path) -> Result<Option<OsString>> {
    if sysroot == Path::new("/") {
        return Ok(None);
    }
    let sysroot = cache::fit_for_lists(sysroot)?;
    let mut folders: Vec<PathBuf> = env::var_os("LD_LIBRARY_PATH").iter().flat_map(env::split_paths).collect();
    folders.retain(|folder| !folder.as_os_str().is_empty());
    for folder in
        ["lib/aarch64-linux-gnu", "usr/lib/aarch64-linux-gnu", "lib", "usr/lib"].map(|name| sysroot.join(name))
    {
        if !folders.contains(&folder) {
            folders.push(folder);
        }
    }
    Ok(Some(env::join_paths(folders)?))
}
