//! Compiling with tags.
//!
//! A job that generates code is cut in two. The first half takes the source as far as optimised IR, which is then
//! instrumented here. The second generates code, for Android: only there does LLVM emit tagged globals. Headers, macros
//! and ABI are settled by then, and both halves keep the flags that the driver chose for GNU/Linux.

mod exemptions;
mod steps;

use crate::job::Job;
use crate::llvm::{self, Module};
use crate::{Build, instrument};
use anyhow::{Context, Result, ensure};
use std::fs;
use std::path::Path;
use steps::Step;

const ANDROID: &str = "aarch64-unknown-linux-android30";

/// For tagged locals: scopes are marked at `-O0` too, and debug information gives each local one place.
const FOR_LOCALS: [&str; 4] = [
    "-fsanitize-address-use-after-scope",
    "-fexperimental-assignment-tracking=disabled",
    "-mllvm",
    "-instcombine-lower-dbg-declare=0",
];

/// With this attribute the optimiser adds no load that the source does not make, which a probe might take for a bug.
const NO_SPECULATION: [&str; 2] = ["-mllvm", "-force-attribute=sanitize_address"];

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
    if tagging.any() && job.has("-ffat-lto-objects") && job.has("-emit-obj") {
        job.remove("-ffat-lto-objects", 0);
        job.remove_prefix("-flto");
    }
    match ["-emit-obj", "-S", "-emit-llvm-bc"].into_iter().find(|action| job.has(action)) {
        Some(action) if tagging.any() => {
            job.remove(action, 0);
            run_in_steps(job, action, build)
        }
        _ => job.run(build),
    }
}

fn run_in_steps(mut job: Job, action: &str, build: &Build) -> Result<bool> {
    let (tagging, file) = (build.request.tagging, &build.scratch.join("module.bc"));
    // Android keeps the canary in a TLS slot that, under glibc, holds the program's own data.
    if !job.has_prefix("-mstack-protector-guard=") {
        job.prepend(["-mstack-protector-guard=global"]);
    }
    // The driver asks for that file unoptimised, but what is instrumented must be optimised first.
    if job.has_prefix("-save-temps=") {
        job.remove("-disable-llvm-passes", 0);
    }
    if job.arguments.last().is_some_and(|source| source == "-") && !build.request.dry_run {
        let copy = build.scratch.join("stdin");
        std::io::copy(&mut std::io::stdin(), &mut fs::File::create(&copy)?).context("cannot read standard input")?;
        job.stdin = Some(copy);
    }
    let whole = Step(job).with(&["-Wno-override-module"]);

    let _ = fs::remove_file(file);
    if !optimise(&whole.with(if tagging.stack { &FOR_LOCALS } else { &[] }), file, build)? {
        return Ok(false);
    }
    if !build.request.dry_run {
        // The user's own `-Xclang -ast-dump`, or the like, may have replaced the action.
        if !file.exists() {
            return Ok(true);
        }
        let module = Module::read(file)?;
        instrument::run(module, tagging, whole.0.has("-fdata-sections"))?;
        module.write(file)?;
    }

    let mut last = whole.again().reading(file, Some("ir")).with(&[action]).0;
    // With -flto the linker generates the code, for the target that the bitcode names.
    if tagging.globals && (action != "-emit-llvm-bc" || last.has_prefix("-flto=")) {
        last.set("-triple", ANDROID);
    }
    last.remove("-discard-value-names", 0);
    // The sanitizers' attributes would keep a function's prologue ahead of its early returns.
    last.prepend(["-mllvm", "-enable-shrink-wrap"]);
    last.append(["-disable-llvm-passes", "-Wno-override-module", "-Wno-unknown-warning-option"]);
    last.run(build)
}

/// Leaves optimised IR in `file`, with its exempt functions marked.
fn optimise(step: &Step, file: &Path, build: &Build) -> Result<bool> {
    let includes = build.scratch.join("includes");
    let mut first = step.with(&NO_SPECULATION).writing_ir(file);
    first.prepend(["-dependency-dot".as_ref(), includes.as_os_str()]);
    if !first.run(build)? || build.request.dry_run {
        return Ok(build.request.dry_run);
    }
    llvm::open(first.program.as_ref())?;
    let exempt = exemptions::find(step, &includes, build)?;
    if exempt.is_empty() {
        return Ok(true);
    }

    // They must be marked before anything is inlined, so the work is done again.
    let (step, plain) = (step.again().with(&["-w"]), &build.scratch.join("plain.bc"));
    if !step.with(&["-disable-llvm-passes"]).writing_ir(plain).run(build)? {
        return Ok(false);
    }
    let module = Module::read(plain)?;
    instrument::exempt::mark(module, &exempt);
    module.write(plain)?;
    step.reading(plain, Some("ir")).writing_ir(file).run(build)
}
