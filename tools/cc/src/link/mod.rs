//! Linking: the loader as interpreter, and the marks that tell it what to tag.

mod borders;
mod elf;
mod gnu;
mod inputs;
mod marks;
mod partial;

use crate::Build;
use crate::job::Job;
use crate::request::Mode;
use anyhow::{Context, Result, ensure};
use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

/// Runs a job of the linker.
pub fn run(mut job: Job, build: &Build) -> Result<bool> {
    if job.has("-r") || job.has("--relocatable") {
        let mut untagged = partial::Untagged::default();
        inputs::edit_objects(&mut job, build.scratch, |object| {
            untagged.add(object).is_ok() && gnu::disguise_tag_list(object).is_some()
        })?;
        return link_and_edit(&job, build, |file| untagged.restore(file));
    }

    let (tagging, loader) = (build.request.tagging, &build.toolchain.loader);
    let is_static = job.has("-static") && !job.has("-dynamic-linker") && !job.has("-shared");
    ensure!(
        !(is_static && tagging.any()),
        "a static program has no loader to tag its memory; drop -static, or add -fno-sanitize=memtag"
    );
    job.set("-dynamic-linker", loader);
    if job.has("-dynamic-linker") && !job.has("-lc") {
        // With no libc, malloc comes from the loader.
        job.append(["-Bdynamic".as_ref(), "--no-as-needed".as_ref(), loader.as_os_str()]);
    }
    if tagging.any() && links_unwinder_statically(&job) && !wrap_unwinder(&mut job, build)? {
        return Ok(false);
    }

    let lld_prefix = lld_flag_prefix(&job);
    if let Some(prefix) = lld_prefix.filter(|_| tagging.any()) {
        let mode = if build.request.mode == Mode::Sync { "mode=sync" } else { "mode=async" };
        let marks = [Some(mode), tagging.heap.then_some("heap"), tagging.stack.then_some("stack")];
        job.prepend(marks.into_iter().flatten().map(|mark| format!("{prefix}{mark}")));
    }
    // lld crashes if it has to keep the relocations of a list of tagged globals.
    if lld_prefix.is_none() || ["-q", "--emit-relocs", "-emit-relocs"].iter().any(|flag| job.has(flag)) {
        ensure!(
            !(tagging.globals && job.has_prefix("-plugin-opt=")),
            "only lld can link -flto code with tagged globals, and not with --emit-relocs; \
             use it so, or add -fno-sanitize=memtag-globals"
        );
        inputs::edit_objects(&mut job, build.scratch, gnu::adapt_object)?;
    }
    link_and_edit(&job, build, |file| {
        let new_size = borders::untag_globals(file, || link_packed(&job, build));
        let has_tagged_globals = marks::settle(file, tagging, build.request.mode, new_size)?;
        gnu::disguise_descriptors(file, has_tagged_globals);
        Ok(())
    })
}

/// What lld would make of the job with RELR. The user sees nothing of this link.
fn link_packed(job: &Job, build: &Build) -> Option<Vec<u8>> {
    let (mut job, output) = (job.clone(), build.scratch.join("packed"));
    job.append(["--pack-dyn-relocs=relr", "-Map=/dev/null", "--dependency-file=/dev/null", "-o"]);
    job.append([&output]);
    job.execute(build, |command| _ = command.stdout(Stdio::null()).stderr(Stdio::null())).ok()?;
    fs::read(output).ok()
}

/// How the linker's flags for marks start, if it is lld. LLVM 23 renames them.
fn lld_flag_prefix(job: &Job) -> Option<&'static str> {
    let help = Command::new(&job.program).arg("--help").output().ok()?.stdout;
    let help = String::from_utf8_lossy(&help);
    let is_lld = help.starts_with("OVERVIEW: lld");
    is_lld.then(|| if help.contains("--android-memtag-mode") { "--android-memtag-" } else { "-zmemtag-" })
}

fn links_unwinder_statically(job: &Job) -> bool {
    let endings = ["-lgcc_eh", "libgcc_eh.a", "libunwind.a"];
    job.arguments.iter().any(|argument| endings.iter().any(|end| argument.as_encoded_bytes().ends_with(end.as_bytes())))
}

/// Adds `unwind.s` to the link.
fn wrap_unwinder(job: &mut Job, build: &Build) -> Result<bool> {
    let [source, object] = ["unwind.s", "unwind.o"].map(|name| build.scratch.join(name));
    fs::write(&source, include_str!("unwind.s"))?;
    let mut assembler = Job::new(&build.toolchain.clang);
    // Without the property, this one object would turn BTI off for the whole program.
    assembler.append(["--target=aarch64-linux-gnu", "-mmark-bti-property", "-c", "-o"]);
    assembler.append([&object, &source]);
    // Ahead of the libraries, so that GNU ld meets the wrapper before its users.
    job.prepend(["--wrap=_Unwind_SetIP".as_ref(), object.as_os_str()]);
    assembler.run(build)
}

/// Links, then lets `edit` change the output in place.
fn link_and_edit(job: &Job, build: &Build, edit: impl Fn(&mut [u8]) -> Result<()>) -> Result<bool> {
    let output = Path::new(job.value_of("-o").unwrap_or("a.out".as_ref()));
    let written = || fs::metadata(output).ok().filter(fs::Metadata::is_file).and_then(|file| file.modified().ok());
    let before = written();
    if !job.run(build)? {
        eprintln!("memtag-cc: error: linker command failed (use -v to see invocation)");
        return Ok(false);
    }
    // After `-Wl,--version` or `-o /dev/null` there is no new file.
    if written() != before {
        let edit_file = || {
            let mut file = fs::read(output)?;
            if file.starts_with(&object::elf::ELFMAG) {
                edit(&mut file)?;
                fs::write(output, file)?;
            }
            anyhow::Ok(())
        };
        edit_file().with_context(|| output.display().to_string())?;
    }
    Ok(true)
}
