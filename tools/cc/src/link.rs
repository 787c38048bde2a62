//! Linking: the loader as interpreter, and the marks that tell it what to tag.

use crate::Build;
use crate::job::Job;
use crate::request::Mode;
use anyhow::Result;

/// Runs a job of the linker.
pub fn run(mut job: Job, build: &Build) -> Result<bool> {
    let tagging = build.request.tagging;
    if job.has("-dynamic-linker") && !job.has("-lc") {
        job.append(["--as-needed".as_ref(), build.toolchain.loader.as_os_str()]);
    }
    job.set("-dynamic-linker", &build.toolchain.loader);
    if tagging.any() && job.program.as_encoded_bytes().ends_with(b"lld") {
        job.prepend([match build.request.mode {
            Mode::Sync => "--android-memtag-mode=sync",
            Mode::Async => "--android-memtag-mode=async",
        }]);
        job.prepend(tagging.heap.then_some("--android-memtag-heap"));
        job.prepend(tagging.stack.then_some("--android-memtag-stack"));
    }
    job.run(build)
}
