//! `memtag-sysroot`: makes or extends a tree of Debian's arm64 packages.

mod interruptible;
mod packages;
mod tree;

use anyhow::{Context, Result, anyhow, ensure};
use lexopt::prelude::{Long, Short, Value, ValueExt};
use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;
use tree::Tree;

enum Request {
    Print(&'static str),
    Add { folder: PathBuf, release: Option<String>, packages: Vec<String> },
}

fn main() -> ExitCode {
    run().unwrap_or_else(|error| {
        say(&format!("{error:#}"));
        ExitCode::FAILURE
    })
}

fn say(message: &str) {
    // A reader that has gone is no reason to stop halfway.
    let _ = writeln!(std::io::stderr(), "memtag-sysroot: {message}");
}

fn run() -> Result<ExitCode> {
    match parse().map_err(|error| anyhow!("{error}; try memtag-sysroot --help"))? {
        Request::Print(text) => Ok(std::io::stdout().write_all(text.as_bytes()).map(|()| ExitCode::SUCCESS)?),
        Request::Add { folder, release, packages } => add(&folder, release.as_deref(), &packages),
    }
}

fn parse() -> Result<Request, lexopt::Error> {
    let mut parser = lexopt::Parser::from_env();
    let (mut folder, mut release, mut packages) = (None, None, Vec::new());
    while let Some(argument) = parser.next()? {
        match argument {
            Short('h') | Long("help") => return Ok(Request::Print(include_str!("help.txt"))),
            Short('V') | Long("version") => {
                return Ok(Request::Print(concat!("memtag-sysroot ", env!("CARGO_PKG_VERSION"), "\n")));
            }
            Long("release") => release = Some(parser.value()?.string()?),
            Value(name) if folder.is_none() => folder = Some(PathBuf::from(name)),
            Value(name) => packages.push(name.string()?),
            other => return Err(other.unexpected()),
        }
    }
    let folder = folder.filter(|folder| !folder.as_os_str().is_empty()).ok_or("no folder is named")?;
    Ok(Request::Add { folder, release, packages })
}

fn add(folder: &std::path::Path, release: Option<&str>, packages: &[String]) -> Result<ExitCode> {
    let asked = release.map(packages::release_named).transpose()?;
    let tree = Tree::open(folder).with_context(|| folder.display().to_string())?;
    let release = tree.release.as_deref().or(asked).map_or_else(packages::default_release, Into::into);
    ensure!(
        asked.is_none_or(|asked| asked == release),
        "{}: holds packages of {release}; another release needs another folder",
        folder.display()
    );
    let signals = interruptible::block_signals()?;
    let succeeded = interruptible::run(&signals, || packages::stage(&tree, &release, packages))?;
    if succeeded {
        tree.commit().with_context(|| folder.display().to_string())?;
        say(&format!("done; use it with: export MEMTAG_SYSROOT={}", quoted(&tree.folder.to_string_lossy())));
    }
    drop(tree);
    // A signal that came meanwhile takes effect now that nothing is left half made.
    signals.thread_unblock()?;
    Ok(if succeeded { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// A word for the shell.
fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_alphanumeric() || "/._-+".contains(c));
    if is_plain { word.into() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
