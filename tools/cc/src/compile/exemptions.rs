//! Finds the functions that a source exempts from checks.
//!
//! `no_sanitize("address")` leaves no trace in IR unless AddressSanitizer is on, and projects mostly write it only if
//! `__has_feature(address_sanitizer)`. So the source is read once more as if it were, just to learn the names. Two
//! cheaper tests spare most sources that.

use super::steps::Step;
use crate::Build;
use crate::llvm::Module;
use anyhow::Result;
use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;

const SANITIZERS: &str = "-fsanitize=address,hwaddress,memtag-stack";
/// A function that lacks one of these is exempt.
const ATTRIBUTES: [&str; 3] = ["sanitize_address", "sanitize_hwaddress", "sanitize_memtag"];
/// How the attributes' names start.
const SPELLINGS: [&str; 3] = ["no_sanitize", "no_address_safety", "disable_sanitizer_instrumentation"];

/// The names of the exempt functions. `includes` is what `-dependency-dot` has made of the source.
pub fn find(step: &Step, includes: &Path, build: &Build) -> Result<HashSet<String>> {
    let has_list = step.0.has_prefix("-fsanitize-ignorelist=");
    let mentions = |file: &PathBuf| text_of(file).is_some_and(|text| SPELLINGS.iter().any(|word| text.contains(word)));
    if !has_list && !files_read(step, includes).iter().any(mentions) {
        return Ok(HashSet::new());
    }

    let [expanded, module] = ["expanded", "exempt.bc"].map(|name| build.scratch.join(name));
    let mut step = step.again().with(&["-w", "-fno-validate-pch"]);
    step.0.remove_prefix("-fsanitize=");
    step.0.remove_prefix("-debug-info-kind=");
    let of_source = step.with(&[SANITIZERS, "-disable-llvm-passes"]);
    let mut of_expanded = of_source.reading(&expanded, None);
    ["-D", "-include", "-include-pch", "-imacros"].into_iter().for_each(|flag| of_expanded.0.remove(flag, 1));
    let succeeds =
        |job: crate::job::Job| anyhow::Ok(job.execute(build, |job| _ = job.stderr(Stdio::null()))?.status.success());

    // The code that is meant for AddressSanitizer may need headers that are not installed. The source is then
    // expanded without it, at the price of the file names that a list's `src:` lines match.
    for (sanitizers, compile) in [(SANITIZERS, of_source), ("-fsanitize=memtag-stack", of_expanded)] {
        if !succeeds(step.with(&[sanitizers]).writing("-E", &expanded))? {
            continue;
        }
        if !has_list && !text_of(&expanded).is_some_and(|text| uses_attribute(&text)) {
            return Ok(HashSet::new());
        }
        if succeeds(compile.writing_ir(&module))? {
            let functions = Module::read(&module)?.functions().into_iter();
            let exempt = functions.filter(|function| !ATTRIBUTES.iter().all(|attribute| function.has(attribute)));
            return Ok(exempt.map(|function| function.name()).collect());
        }
    }
    eprintln!("memtag-cc: warning: {}: cannot tell which functions are exempt from checks", step.source().display());
    Ok(HashSet::new())
}

/// The source, and its headers or their precompiled form.
fn files_read(step: &Step, includes: &Path) -> Vec<PathBuf> {
    let graph = text_of(includes).unwrap_or_default();
    // The sysroot is cut from the start of a label.
    let sysroot = step.0.value_of("-isysroot").map_or("/".into(), |folder| folder.to_string_lossy());
    let labels = graph.lines().filter_map(|line| line.split_once("label=\"")?.1.strip_suffix("\"];"));
    let headers = labels.flat_map(|label| [label.into(), format!("{sysroot}{label}").into()]);
    headers.chain([step.source().into()]).chain(step.0.value_of("-include-pch").map(PathBuf::from)).collect()
}

fn text_of(file: &Path) -> Option<String> {
    let bytes = file.is_file().then(|| fs::read(file).ok())??;
    Some(String::from_utf8(bytes).unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned()))
}

/// Whether preprocessed text has one of the attributes, for a sanitizer of addresses.
fn uses_attribute(text: &str) -> bool {
    let attributes = SPELLINGS.iter().flat_map(|word| text.match_indices(word));
    let mut attributes = attributes.filter_map(|(at, _)| text[at..].split(')').next());
    attributes.any(|attribute| {
        ["address", "memtag", "instrumentation", "\"all\""].iter().any(|word| attribute.contains(word))
    })
}
