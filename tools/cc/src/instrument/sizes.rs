//! The table of exact sizes, which the ABI's descriptors lack: they count granules.
//!
//! The linker gathers the entries in one section, and drops those of the globals that it drops.

use super::{place, tags};
use crate::llvm::{Linkage, Module, Type, Value};

/// Marks the module as built with exact bounds, and records the padding of its `tagged` globals.
pub fn record(module: Module, tagged: &[Value]) {
    module.add_assembly(include_str!("note.s"));
    // The linker settles the size of a common symbol, so no one module knows it.
    let definitions = tagged.iter().filter(|global| global.linkage() != Linkage::COMMON);
    let entries: Vec<_> = definitions.map(|&global| entry(module, global)).collect();
    if !entries.is_empty() {
        module.keep(entries);
    }
}

/// The distance to the global's start, plus its padding.
///
/// A global with no padding has one too. It keeps a link-time optimiser from making a tagged constant plain again.
fn entry(module: Module, global: Value) -> Value {
    let padding = tags::padding(place::object_size(module, global).expect("a tagged global has a size"));
    let own = if global.linkage().is_local() { global } else { module.local_alias(global) };
    let entry = module.add_variable(c"memtag.size", Type::integer(32), Linkage::PRIVATE);
    entry.set_initial_value(own.distance_from(entry, padding));
    entry.set_read_only(true);
    entry.set_section(c"memtag_sizes");
    entry.tie_to(global);
    entry
}
