//! Runs an AArch64 program under ld-memtag: natively where the CPU has MTE, and otherwise under QEMU.

mod command_line;
mod launch;
mod program;
mod vm;

use anyhow::{Context, Result};
use command_line::{HELP, Request};
use memtag_qemu::{Launch, user};
use std::ffi::OsString;
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitCode};

/// Carries out a command line, whose first word is this tool's name. On success the program usually takes the place
/// of this process.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> Result<ExitCode> {
    let job = match Request::parse(arguments)? {
        Request::Help => return print(HELP),
        Request::Version => return print(concat!("memtag-run ", env!("CARGO_PKG_VERSION"), "\n")),
        Request::Run(job) => job,
    };
    let launch = launch::plan(&job)?;
    if let Some(kernel) = job.vm {
        return vm::run(kernel, &launch);
    }
    let mut command = if has_mte() { native(&launch) } else { user::command(&launch)? };
    Err(command.exec()).with_context(|| command.get_program().display().to_string())
}

fn print(text: &str) -> Result<ExitCode> {
    std::io::stdout().write_all(text.as_bytes())?;
    Ok(ExitCode::SUCCESS)
}

fn has_mte() -> bool {
    #[cfg(target_arch = "aarch64")]
    return std::arch::is_aarch64_feature_detected!("mte");
    #[cfg(not(target_arch = "aarch64"))]
    false
}

/// No emulator lays the sysroot over the host's files here, so its libraries go on the search path.
fn native(launch: &Launch) -> Command {
    let mut command = Command::new(&launch.program);
    command.arg0(&launch.arguments[0]).args(&launch.arguments[1..]).env_clear().envs(&launch.environment);
    if launch.sysroot != Path::new("/") {
        let mut path = std::env::var_os("LD_LIBRARY_PATH").unwrap_or_default();
        for folder in ["lib/aarch64-linux-gnu", "usr/lib/aarch64-linux-gnu", "lib", "usr/lib"] {
            path.push(if path.is_empty() { "" } else { ":" });
            path.push(launch.sysroot.join(folder));
        }
        command.env("LD_LIBRARY_PATH", path);
    }
    command
}
