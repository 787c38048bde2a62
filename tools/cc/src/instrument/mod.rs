//! What `memtag-cc` adds to optimised IR: tags for locals and constants, and the probes that make bounds exact.
//!
//! `docs/exact-bounds.md` gives the design, and the formats that the loader and the runtime rely on.

// Analyses.
mod access;
mod escape;
mod flow;
mod place;
mod plan;
mod reloads;

// Changes.
mod copies;
pub mod exempt;
mod fields;
mod frame;
mod globals;
mod locals;
mod lookup_tables;
mod probes;
mod sizes;
mod tags;
mod variables;

use crate::llvm::{Module, Value};
use crate::request::Tagging;
use anyhow::Result;
use flow::Flow;
use locals::Locals;

/// Instruments a module, unless that was done when it was built as bitcode. `data_sections` is `-fdata-sections`.
pub fn run(module: Module, tagging: Tagging, data_sections: bool) -> Result<()> {
    if module.mark("memtag.instrumented") {
        return Ok(());
    }
    let tagged = if tagging.globals { globals::choose(module, tagging.exact, data_sections)? } else { Vec::new() };
    for function in module.functions().into_iter().filter(|function| !function.has("naked")) {
        if exempt::is_exempt(function) {
            exempt::suspend_checks(module, function, tagging.stack);
        } else {
            protect(module, function, tagging);
        }
    }
    if tagging.exact {
        sizes::record(module, &tagged);
    }
    Ok(())
}

fn protect(module: Module, function: Value, tagging: Tagging) {
    if tagging.exact {
        copies::call_library(module, function);
    }
    if tagging.stack {
        fields::sink(module, function);
    }
    let flow = Flow::of(function);
    let locals = if tagging.stack { Locals::choose(module, function) } else { Locals::default() };
    // A report finds variables by the frame pointer, and without unwind tables the caller too.
    if !locals.is_empty() || !function.has("uwtable") {
        keep_frame_pointer_in_leaf(function);
    }
    if tagging.exact {
        probes::insert(module, plan::of(module, &flow, &locals));
    }
    frame::tag_locals(module, function, &flow, &locals, tagging.exact);
}

fn keep_frame_pointer_in_leaf(function: Value) {
    if function.text_attribute("frame-pointer").is_some_and(|choice| choice.starts_with("non-leaf")) {
        function.set_text_attribute("frame-pointer", "all");
    }
}
