//! Checks that the imports inside a crate point one way: `memtag-layers SOURCE_FOLDER...`
//!
//! The order of the `mod` lines is the order of the layers, lowest first, in `lib.rs` and in each `mod.rs`. The file
//! that declares modules lies above all of them. A file may name only what lies below it.

mod source;

use anyhow::{Context, Result};
use source::Source;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// One file of the crate.
struct Module {
    /// Its path from the crate's root.
    name: Vec<String>,
    file: PathBuf,
    source: Source,
}

fn main() -> Result<ExitCode> {
    let mut complaints = Vec::new();
    for folder in std::env::args_os().skip(1) {
        complaints.extend(upward_imports(Path::new(&folder))?);
    }
    for complaint in &complaints {
        eprintln!("{complaint}");
    }
    Ok(if complaints.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// A line for each import that runs upward in the crate whose `lib.rs` is in `folder`.
fn upward_imports(folder: &Path) -> Result<Vec<String>> {
    let mut modules = Vec::new();
    read_lowest_first(folder, Vec::new(), folder.join("lib.rs"), &mut modules)?;
    let mut complaints = Vec::new();
    for (level, module) in modules.iter().enumerate() {
        for import in &module.source.imports {
            let target = import.absolute_from(&module.name);
            // A module comes before its parent, so the first that fits is the innermost.
            let target_level = modules.iter().position(|other| target.starts_with(&other.name));
            if let Some(above) = target_level.filter(|&target_level| target_level > level) {
                let (file, above) = (module.file.display(), modules[above].file.display());
                let (line, target) = (import.line, target.join("::"));
                complaints.push(format!("{file}:{line}: imports {target} from {above}, which lies above it"));
            }
        }
    }
    Ok(complaints)
}

/// Appends the modules that `file` declares, and then its own.
fn read_lowest_first(folder: &Path, name: Vec<String>, file: PathBuf, modules: &mut Vec<Module>) -> Result<()> {
    let source = Source::read(&file).with_context(|| file.display().to_string())?;
    for child in &source.modules {
        let (inner, plain) = (folder.join(child), folder.join(child).with_extension("rs"));
        let child_file = if plain.exists() { plain } else { inner.join("mod.rs") };
        read_lowest_first(&inner, [&name[..], std::slice::from_ref(child)].concat(), child_file, modules)?;
    }
    modules.push(Module { name, file, source });
    Ok(())
}

#[cfg(test)]
mod tests {
    /// Checks a crate of four files, of which `low/second.rs` has this text.
    fn complaints_about(second: &str) -> Vec<String> {
        let folder = tempfile::tempdir().unwrap();
        std::fs::create_dir(folder.path().join("low")).unwrap();
        let files = [
            ("lib.rs", "pub mod low; mod high;"),
            ("high.rs", "use crate::low::{Item, first::Other};"),
            ("low/mod.rs", "mod first; mod second; pub use second::Item;"),
            ("low/first.rs", ""),
            ("low/second.rs", second),
        ];
        for (name, text) in files {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        super::upward_imports(folder.path()).unwrap()
    }

    #[test]
    fn downward_imports_pass() {
        let source = "use super::first::{self, A}; // crate::high\n pub(crate) fn f() { crate::low::first::g() }";
        assert_eq!(complaints_about(source), [""; 0]);
        assert_eq!(complaints_about("mod inner { use super::Item; use super::super::first::A; }"), [""; 0]);
    }

    #[test]
    fn every_form_of_upward_import_is_named() {
        for (source, expected) in [
            ("\nuse crate::high::A;", "second.rs:2: imports high::A from"),
            ("use crate::{low::first::A, high::{self}};", "imports high from"),
            ("use super::{first, Item};", "imports low::Item from"),
            ("use super::*;", "imports low from"),
            ("fn f() { println!(\"{}\", super::super::high::g()) }", "imports high::g from"),
            ("macro_rules! m { () => { $crate::root() } }", "imports root from"),
        ] {
            let complaints = complaints_about(source);
            assert!(complaints.len() == 1 && complaints[0].contains(expected), "{source}: {complaints:?}");
        }
    }
}
