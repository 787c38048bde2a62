//! The parts into which one job of clang's compiler is cut.

use crate::job::Job;
use std::ffi::OsString;
use std::path::Path;

/// What only the first step may do, with the number of values that each flag takes. A later one would overwrite the
/// first one's files, or repeat its output.
const FIRST_STEP_ONLY: [(&str, usize); 6] = [
    ("-dependency-file", 1),
    ("-header-include-file", 1),
    ("-opt-record-file", 1),
    ("-serialize-diagnostic-file", 1),
    ("-H", 0),
    ("-v", 0),
];

/// A job of clang's compiler, less the flag that says what it makes.
#[derive(Clone)]
pub struct Step(pub Job);

impl Step {
    /// The file that it reads. The driver ends with `-x LANGUAGE FILE`.
    pub fn source(&self) -> &Path {
        self.0.stdin.as_deref().unwrap_or_else(|| self.0.arguments.last().map_or(Path::new(""), Path::new))
    }

    /// The same step with more flags, which those of the user override.
    pub fn with(&self, flags: &[&str]) -> Self {
        let mut job = self.0.clone();
        job.prepend(flags);
        Self(job)
    }

    /// The same step, for when another has already written the side files.
    pub fn again(&self) -> Self {
        let mut job = self.0.clone();
        FIRST_STEP_ONLY.into_iter().for_each(|(flag, values)| job.remove(flag, values));
        job.remove_prefix("-ftime-trace");
        Self(job)
    }

    /// The same step on another file, in the same language or in `language`.
    pub fn reading(&self, file: &Path, language: Option<&str>) -> Self {
        let mut job = self.0.clone();
        let end = job.arguments.split_off(job.arguments.len().saturating_sub(2));
        job.append([language.map(OsString::from).or(end.into_iter().next()).unwrap_or_default(), file.into()]);
        job.stdin = None;
        Self(job)
    }

    /// The job that does `action`, with its result in `output`.
    pub fn writing(&self, action: &str, output: &Path) -> Job {
        let mut job = self.with(&[action]).0;
        job.set("-o", output);
        job
    }

    /// The job that leaves IR in `output`.
    pub fn writing_ir(&self, output: &Path) -> Job {
        // As bitcode, a split unit would be two modules.
        self.writing(if self.0.has("-fsplit-lto-unit") { "-emit-llvm" } else { "-emit-llvm-bc" }, output)
    }
}
