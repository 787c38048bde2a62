//! Compiling with tags.
//!
//! LLVM's code generator emits tagged globals only for Android. So a job that generates code is cut in two: the GNU
//! target takes the source as far as optimised IR, which fixes headers, macros and ABI, and the Android target does
//! the rest. Both halves keep the flags that the driver chose for GNU/Linux.

use crate::job::Job;
use crate::{Build, ir};
use anyhow::{Context, Result, ensure};
use std::fs;

const ANDROID: &str = "aarch64-unknown-linux-android30";

/// What only the first step may do, with the number of values that each flag takes. The second would overwrite the
/// first one's files, or repeat its output.
const FIRST_STEP_ONLY: [(&str, usize); 5] = [
    ("-dependency-file", 1),
    ("-discard-value-names", 0),
    ("-opt-record-file", 1),
    ("-serialize-diagnostic-file", 1),
    ("-v", 0),
];

/// Runs a job of clang's own compiler or assembler.
pub fn run(mut job: Job, build: &Build) -> Result<bool> {
    let tagging = build.request.tagging;
    // Only stack tagging needs the instructions. The rest of the user's -march or -mcpu stands.
    if tagging.stack {
        job.prepend(["-target-feature", "+mte"]);
    }
    if !job.has("-cc1") {
        return job.run(build);
    }
    job.prepend(tagging.any().then(|| format!("-fsanitize={}", tagging.names().join(","))));
    job.prepend(&build.request.compiler_arguments);
    ensure!(
        !(job.has("-S") && job.has("-no-integrated-as") && (tagging.globals || tagging.stack)),
        "GNU as cannot assemble tagged code; drop -fno-integrated-as, or add -fno-sanitize=memtag-globals,memtag-stack"
    );
    // The bitcode in a fat object would name the wrong target. Its machine code serves every purpose.
    if tagging.globals && job.has("-ffat-lto-objects") && job.has("-emit-obj") {
        job.remove("-ffat-lto-objects", 0);
        job.remove_prefix("-flto");
    }
    // With -flto the linker generates the code, for the target that the bitcode names.
    let for_lto = job.has_prefix("-flto=").then_some("-emit-llvm-bc");
    match ["-emit-obj", "-S"].into_iter().chain(for_lto).find(|action| job.has(action)) {
        Some(action) if tagging.globals => run_in_two_steps(job, action, build),
        _ => job.run(build),
    }
}

fn run_in_two_steps(mut job: Job, action: &str, build: &Build) -> Result<bool> {
    let module = build.scratch.join("module.ll");
    // Android keeps the canary in a TLS slot that, under glibc, holds the program's own data.
    if !job.has_prefix("-mstack-protector-guard=") {
        job.prepend(["-mstack-protector-guard=global"]);
    }

    let mut first = job.clone();
    first.remove(action, 0);
    first.prepend(["-emit-llvm"]);
    first.set("-o", &module);
    if !first.run(build)? {
        return Ok(false);
    }
    if !build.request.dry_run {
        let text = match fs::read_to_string(&module) {
            // The user's own `-Xclang -ast-dump`, or the like, has replaced the action.
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(true),
            text => text.context("cannot read clang's IR")?,
        };
        fs::write(&module, ir::untag_unsuitable_globals(&text)).context("cannot write to the temporary folder")?;
    }

    let mut second = job;
    second.set("-triple", ANDROID);
    FIRST_STEP_ONLY.into_iter().for_each(|(flag, values)| second.remove(flag, values));
    second.remove_prefix("-ftime-trace");
    // The driver ends with `-x LANGUAGE FILE`.
    second.arguments.truncate(second.arguments.len() - 2);
    second.append(["ir".as_ref(), module.as_os_str()]);
    second.append(["-disable-llvm-passes", "-Wno-override-module", "-Wno-unknown-warning-option"]);
    second.run(build)
}
