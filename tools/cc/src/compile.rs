//! Compiling with tags.
//!
//! LLVM's code generator emits tagged globals only for Android. So a job that generates code is cut in two: the GNU
//! target takes the source as far as optimised IR, which fixes headers, macros and ABI, and the Android target does
//! the rest. Both halves keep the flags that the driver chose for GNU/Linux.

use crate::Build;
use crate::job::Job;
use anyhow::Result;

const ANDROID: &str = "aarch64-unknown-linux-android30";

/// Runs a job of clang's own compiler or assembler.
pub fn run(mut job: Job, build: &Build) -> Result<bool> {
    let tagging = build.request.tagging;
    // Only stack tagging needs the instructions. The rest of the user's -march or -mcpu stands.
    if tagging.stack {
        job.prepend(["-target-feature", "+mte"]);
    }
    if job.has("-cc1") && tagging.any() {
        job.prepend([format!("-fsanitize={}", tagging.names().join(","))]);
        job.prepend(&build.request.compiler_arguments);
    }
    let action = ["-emit-obj", "-S"].into_iter().find(|action| job.has(action));
    match action {
        Some(action) if tagging.globals && job.has("-cc1") => run_in_two_steps(job, action, build),
        _ => job.run(build),
    }
}

fn run_in_two_steps(mut job: Job, action: &str, build: &Build) -> Result<bool> {
    let ir = build.scratch.join("module.ll");
    // Android keeps the canary in a TLS slot that, under glibc, holds the program's own data.
    if !job.has_prefix("-mstack-protector-guard=") {
        job.prepend(["-mstack-protector-guard=global"]);
    }

    let mut front = job.clone();
    front.remove(action, 0);
    front.prepend(["-emit-llvm"]);
    front.set("-o", &ir);

    let mut back = job;
    back.set("-triple", ANDROID);
    back.remove("-discard-value-names", 0);
    // The driver ends with `-x LANGUAGE FILE`.
    back.arguments.truncate(back.arguments.len() - 2);
    back.append(["ir".as_ref(), ir.as_os_str()]);
    back.append(["-disable-llvm-passes", "-Wno-override-module"]);

    Ok(front.run(build)? && back.run(build)?)
}
