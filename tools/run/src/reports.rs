//! The reports of a host program's descendants, whose output and status a test runner may have swallowed.
//!
//! The loader appends a copy of each to the file `PID.PROGRAM` in the folder that [`VARIABLE`] names.

use anyhow::{Context, Result};
use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use tempfile::TempDir;

pub const VARIABLE: &str = "MEMTAG_REPORTS";
const START: &str = "ERROR: ld-memtag: ";
const SUMMARY: &str = "SUMMARY: ld-memtag: ";

/// The folder of the run that this one is part of.
fn enclosing_folder() -> Option<PathBuf> {
    std::env::var_os(VARIABLE).filter(|folder| !folder.is_empty()).map(PathBuf::from)
}

/// Whether this `memtag-run` is a descendant of another.
pub fn are_collected() -> bool {
    enclosing_folder().is_some()
}

pub struct Reports {
    folder: TempDir,
    _parent: TempDir,
}

impl Reports {
    pub fn new() -> Result<Self> {
        // A descendant may become another user. So anyone can write here, but only descendants know the name.
        let parent = memtag_qemu::shared_temporary_folder()?;
        let folder = tempfile::Builder::new().rand_bytes(20).tempdir_in(&parent)?;
        fs::set_permissions(&folder, PermissionsExt::from_mode(0o1733))?;
        Ok(Self { folder, _parent: parent })
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Prints each distinct report, and says whether there was one.
    pub fn list(&self) -> Result<bool> {
        let mut list = List::default();
        for file in self.files().with_context(|| format!("cannot read the reports in {}", self.folder().display()))? {
            let name = file.file_name().unwrap_or_default();
            let text = fs::read(&file).with_context(|| file.display().to_string())?;
            list.add(name.to_string_lossy().split_once('.').unwrap_or_default().1, &String::from_utf8_lossy(&text));
            if let Some(folder) = enclosing_folder() {
                // If that run has ended, nobody misses them.
                let _ = fs::write(folder.join(name), text);
            }
        }
        // With nowhere to print, the status still tells.
        let _ = std::io::stderr().write_all(list.to_string().as_bytes());
        Ok(!list.0.is_empty())
    }

    /// The oldest first.
    fn files(&self) -> std::io::Result<Vec<PathBuf>> {
        let mut files = Vec::new();
        for entry in fs::read_dir(self.folder())? {
            let entry = entry?;
            files.push((entry.metadata()?.modified()?, entry.path()));
        }
        files.sort();
        Ok(files.into_iter().map(|(_, path)| path).collect())
    }
}

#[derive(Default)]
struct List(Vec<Distinct>);

/// All the reports that have one summary.
struct Distinct {
    summary: String,
    first: String,
    count: usize,
    programs: BTreeSet<String>,
}

impl List {
    /// Takes in the reports of one process.
    fn add(&mut self, program: &str, text: &str) {
        let line_start = |at: usize| text[..at].rfind('\n').map_or(0, |newline| newline + 1);
        let mut bounds: Vec<_> = text.match_indices(START).map(|(at, _)| line_start(at)).chain([text.len()]).collect();
        bounds.dedup();
        for report in bounds.windows(2).map(|bounds| text[bounds[0]..bounds[1]].trim_end_matches(['=', '\n'])) {
            let summary = summary(report);
            // A summary without a place, as in async mode, could be that of any bug.
            let has_place = summary.contains(':') || summary.contains("+0x");
            let is_same =
                |known: &Distinct| known.summary == summary && (has_place || known.programs.contains(program));
            let index = self.0.iter().position(is_same).unwrap_or(self.0.len());
            if index == self.0.len() {
                self.0.push(Distinct { summary, first: report.into(), count: 0, programs: BTreeSet::new() });
            }
            self.0[index].count += 1;
            self.0[index].programs.insert(program.into());
        }
    }
}

fn summary(report: &str) -> String {
    match report.lines().find_map(|line| line.strip_prefix(SUMMARY)) {
        Some(summary) => summary.into(),
        None => {
            let kind = report.split_once(START).and_then(|(_, rest)| rest.split_whitespace().next());
            format!("{} (the report was cut short)", kind.unwrap_or_default())
        }
    }
}

impl std::fmt::Display for List {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let total = self.0.len();
        for (number, report) in (1..).zip(&self.0) {
            writeln!(out, "\nmemtag-run: report {number} of {total}:\n{}", report.first)?;
        }
        if total > 0 {
            writeln!(out, "\nmemtag-run: {total} distinct {}:", if total == 1 { "report" } else { "reports" })?;
        }
        for (number, report) in (1..).zip(&self.0) {
            let times = if report.count == 1 { "once".into() } else { format!("{} times", report.count) };
            let named: Vec<_> = report.programs.iter().take(3).map(|name| name.escape_debug().to_string()).collect();
            let more = if report.programs.len() > named.len() { ", ..." } else { "" };
            writeln!(out, "  {number}. {} ({times}, by {}{more})", report.summary, named.join(", "))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn report(pid: u32, summary: &str) -> String {
        format!("=====\n=={pid}=={START}kind on address {pid:#x}\n    #0 frame\n{SUMMARY}{summary}\n")
    }

    #[test]
    fn reports_are_told_apart_by_place_or_else_by_program() {
        let mut list = List::default();
        list.add("a", &[report(1, "kind x.c:1 in f"), report(1, "kind x.c:2 in f"), report(1, "kind")].concat());
        list.add("b", &[report(2, "kind x.c:1 in f"), report(2, "kind")].concat());
        list.add("c", &format!("==3=={START}double-free of 0x30\n    #0"));
        list.add("d", "");
        let text = list.to_string();
        let expected = "5 distinct reports:
  1. kind x.c:1 in f (2 times, by a, b)
  2. kind x.c:2 in f (once, by a)
  3. kind (once, by a)
  4. kind (once, by b)
  5. double-free (the report was cut short) (once, by c)\n";
        assert!(text.ends_with(expected), "{text}");
        assert_eq!(text.matches(START).count(), 5);
    }
}
