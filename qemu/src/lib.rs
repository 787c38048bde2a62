//! Two ways to run an AArch64 program on any Linux host: [`user`] emulates one process, and a [`Machine`] boots a real
//! kernel. Both take a [`Launch`], and fetch what they need from Debian into a [`cache`] on first use.

pub mod cache;
pub mod debian;
mod kernel;
mod machine;
mod protocol;
mod session;
pub mod symbolizer;
pub mod user;
mod version;

pub use kernel::Kernel;
pub use machine::{Hardware, Machine};
pub use session::Session;
pub use version::newest_on_path;

use anyhow::{Context, Result, ensure};
use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use tempfile::TempDir;

/// Where Debian's cross packages put AArch64's libraries.
pub const CROSS_SYSROOT: &str = "/usr/aarch64-linux-gnu";

/// One run of an AArch64 program.
#[derive(Clone, Debug)]
pub struct Launch {
    /// The file to execute.
    pub program: PathBuf,
    /// Its arguments, `argv[0]` first.
    pub arguments: Vec<OsString>,
    /// Its whole environment.
    pub environment: BTreeMap<OsString, OsString>,
    /// Its working folder. For a [`Machine`] it must be an absolute path.
    pub folder: PathBuf,
    /// An absolute folder whose files hide the host's.
    pub sysroot: PathBuf,
}

/// Whether a variable speaks to a dynamic loader, and so must not reach the host's.
fn steers_loader(name: &OsStr) -> bool {
    name.as_encoded_bytes().starts_with(b"LD_")
}

/// A command for one of the host's programs, without the variables meant for the guest's loader.
fn host_command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os().filter(|(name, _)| steers_loader(name)) {
        command.env_remove(name);
    }
    command.stdin(Stdio::null());
    command
}

/// Runs a command that must succeed, and returns what it printed.
pub fn output_of(command: &mut Command) -> Result<String> {
    let name = command.get_program().display().to_string();
    let output = command.output().with_context(|| format!("cannot run {name}"))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{name} failed ({}):\n{}", output.status, complaint.trim_end());
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// The folders of `PATH`, in order.
pub fn search_path() -> Vec<PathBuf> {
    std::env::split_paths(&std::env::var_os("PATH").unwrap_or_else(|| "/usr/bin:/bin".into())).collect()
}

/// A temporary folder whose files can be reached by name, by any user and from a [`Machine`].
pub fn shared_temporary_folder() -> Result<TempDir> {
    // A machine has its own /dev, and a build may be given a TMPDIR that it has yet to make.
    let chosen = std::env::temp_dir().canonicalize().ok().filter(|folder| !folder.starts_with("/dev"));
    let parent = chosen.unwrap_or_else(|| "/tmp".into());
    let folder = tempfile::Builder::new().prefix("memtag-run-").tempdir_in(&parent);
    let folder = folder.with_context(|| format!("cannot make a temporary folder in {}", parent.display()))?;
    std::fs::set_permissions(&folder, PermissionsExt::from_mode(0o711))?;
    Ok(folder)
}
