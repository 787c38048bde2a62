//! Runs AArch64 programs under ld-memtag: natively where the CPU has MTE, and otherwise under QEMU.
//!
//! A command line becomes a [`Setup`], which holds for every AArch64 program of the run. [`children`] sees to it that
//! each `exec` of one comes under that setup, and [`launch`] starts it. If the user names one of the host's programs,
//! this process stays, to list the [`reports`] at the end.

mod build_environment;
mod children;
mod command_line;
mod launch;
mod options;
mod process;
mod program;
mod reports;
mod setup;
mod vm;

use anyhow::{Context, Result};
use command_line::{Job, Request};
use launch::Interpreters;
use memtag_qemu::symbolizer;
use program::Headers;
use reports::Reports;
use setup::Setup;
use std::ffi::OsString;
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

/// Carries out a command line, whose first word is this tool's name, and returns the exit status. An AArch64 program
/// usually takes the place of this process.
pub fn run(arguments: Vec<OsString>) -> u8 {
    process::exit_status(carry_out(arguments))
}

fn carry_out(arguments: Vec<OsString>) -> Result<u8> {
    if let Some(child) = children::redirected_exec(&arguments)? {
        return launch::start(&child.setup, &child.program, child.arguments, child.interpreters);
    }
    if let [name, arguments @ ..] = &arguments[..]
        && Path::new(name).ends_with("memtag-pkg-config")
    {
        return build_environment::become_pkg_config(arguments);
    }
    match Request::parse(arguments)? {
        Request::Help => print(&command_line::help()),
        Request::Version => print(concat!("memtag-run ", env!("CARGO_PKG_VERSION"), "\n")),
        Request::Run(job) => run_job(&job),
    }
}

fn run_job(job: &Job) -> Result<u8> {
    let sysroot = setup::sysroot(job.sysroot.as_deref())?;
    let program = program::find(&job.name, &sysroot)?;
    let options = options::chosen(&job.option_lists)?;
    let setup = Setup::new(&options, sysroot, job.vm)?;
    if !reports::are_collected() {
        symbolizer::warn_if_old(&setup.symbolizer);
    }
    let is_hosts = program::is_hosts(&program);
    // The environment overrides the setup, so it must not hold the variable without the flags that override it in turn.
    if std::env::var_os(options::VARIABLE).is_some() || (is_hosts && !options.is_empty()) {
        process::set_variable(options::VARIABLE, &options);
    }
    if is_hosts { run_host_program(job, setup, &program) } else { run_lone_program(job, &setup, &program) }
}

fn run_lone_program(job: &Job, setup: &Setup, program: &Path) -> Result<u8> {
    // A container's first process inherits every orphan, and the program might wait for the tracer as for a child.
    if std::process::id() == 1 {
        return process::end_as(process::supervise(|| run_lone_program(job, setup, program))?);
    }
    if Headers::read(program).is_some_and(|headers| headers.is_static()) && !setup.is_loader(program) {
        eprintln!("memtag-run: {}: statically linked, so it runs without tags", job.name.display());
    }
    let interpreters = children::arrange_for_lone_program(setup, job.children)?;
    launch::start(setup, program, job.words(), interpreters)
}

fn run_host_program(job: &Job, mut setup: Setup, program: &Path) -> Result<u8> {
    let reports = Reports::new()?;
    setup.reports = reports.folder().into();
    let interpreters = children::arrange_for_host_program(&setup, job.children)?;
    let status = process::supervise(|| {
        process::set_variable(reports::VARIABLE, reports.folder());
        build_environment::export(&setup)?;
        start_host_program(job, &setup, program, interpreters)
    })?;
    let has_reports = !job.ignore_reports && reports.list()?;
    drop(reports);
    if has_reports && status.success() { Ok(1) } else { process::end_as(status) }
}

fn start_host_program(job: &Job, setup: &Setup, program: &Path, interpreters: Interpreters) -> Result<u8> {
    // On an AArch64 host it can be checked like any other.
    if Headers::read(program).is_some() {
        return launch::start(setup, program, job.words(), interpreters);
    }
    let mut command = Command::new(program::as_operand(program));
    command.arg0(&job.name).args(&job.arguments);
    Err(process::exec(&mut command)).with_context(|| program.display().to_string())
}

fn print(text: &str) -> Result<u8> {
    std::io::stdout().write_all(text.as_bytes())?;
    Ok(0)
}
