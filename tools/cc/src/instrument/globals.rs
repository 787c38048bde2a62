//! Which globals get a tag.
//!
//! A tag reaches the code only through the GOT. Clang marks nearly every global, including some whose address the
//! program gets in another way; those lose the mark. Constants have it too, but LLVM heeds it only on writable data.

use super::{escape, lookup_tables, place};
use crate::llvm::{Linkage, Module, Opcode, Value};
use anyhow::Result;
use std::collections::HashSet;

/// The smallest page.
const PAGE: i64 = 4096;

/// Settles the mark of each variable, and returns those that have it. Constants have it only if bounds are `exact`.
pub fn choose(module: Module, exact: bool, data_sections: bool) -> Result<Vec<Value>> {
    let restored = if exact { lookup_tables::restore(module) } else { Vec::new() };
    let named_in_assembly = words_in_assembly(module);
    let sample = Module::parse(b"@sample = global i8 0")?.variables()[0];
    let (mut variables, mut constants) = (Vec::new(), Vec::new());
    for global in module.variables() {
        let name = global.name();
        // The optimiser puts a local array's initial value in the place of the array, if that is never written to.
        let is_wanted = is_marked(global, sample) || restored.contains(&global) || name.starts_with("__const.");
        // `\x01` starts a name that was given by `asm("name")`.
        let is_named = named_in_assembly.contains(name.trim_start_matches('\x01').as_bytes());
        if !is_wanted || is_named || bypasses_got(global, false) || !has_suitable_size(module, global) {
            global.remove_sanitizer_marks();
        } else if !global.is_read_only() {
            variables.push(global);
        } else if exact && constant_needs_tag(module, global) {
            constants.push(global);
        } else {
            global.remove_sanitizer_marks();
        }
    }
    move_to_relro(&constants, data_sections)?;
    variables.append(&mut constants);
    Ok(variables)
}

/// Whether clang has marked `global`, and nothing in its declaration speaks against that. Only its printed form tells,
/// so that is copied to `sample`, whose module is quick to print.
fn is_marked(global: Value, sample: Value) -> bool {
    sample.take_attributes(global);
    let line = sample.printed();
    sample.remove_sanitizer_marks();
    sample.set_section(c"");
    // Attributes come from `#pragma clang section`. Programs walk the variables of a section as one array.
    let objections = [" #", " section ", " thread_local", " no_sanitize_address", " no_sanitize_hwaddress"];
    line.contains(" sanitize_memtag") && !objections.iter().any(|objection| line.contains(objection))
}

fn has_suitable_size(module: Module, global: Value) -> bool {
    let size = place::object_size(module, global).unwrap_or(0);
    // A program that asks for whole pages means to protect them, map over them or compare `si_addr` with them.
    let is_pages = i64::from(global.alignment()) >= PAGE && size % PAGE == 0;
    // lld 19 refuses an empty global.
    size != 0 && !is_pages
}

fn constant_needs_tag(module: Module, constant: Value) -> bool {
    // Virtual tables and type information are the C++ runtime's, which points to their ends and packs their addresses.
    let is_for_runtime = constant.name().starts_with("_ZT");
    let is_safe = || escape::known_uses(module, constant).is_some_and(|uses| uses.loans.is_empty());
    !(is_for_runtime || (constant.linkage().is_local() && is_safe()))
}

/// Whether an address gets a second name, goes to the assembler as a symbol, or is stored as a distance.
fn bypasses_got(address: Value, is_distance: bool) -> bool {
    address.users().into_iter().any(|user| {
        if user.is_variable() || user.is_function() {
            is_distance
        } else if user.is_constant() {
            user.is_alias() || bypasses_got(user, is_distance || user.is(Opcode::SUB))
        } else {
            let Some([_, constraints]) = user.assembly() else { return false };
            let is_symbolic = |choices: &[u8]| !choices.contains(&b'{') && b"SXis".iter().any(|c| choices.contains(c));
            constraints.split(|&byte| byte == b',').any(is_symbolic)
        }
    })
}

/// Everything in the module's assembly that could be a symbol.
fn words_in_assembly(module: Module) -> HashSet<Vec<u8>> {
    let instructions = module.functions().into_iter().flat_map(Value::instructions);
    let texts = instructions.filter_map(Value::assembly).map(|[text, _]| text).chain([module.assembly()]);
    let is_in_name = |byte: &u8| byte.is_ascii_alphanumeric() || b"_.$".contains(byte) || !byte.is_ascii();
    texts.flat_map(|text| text.split(|byte| !is_in_name(byte)).map(Vec::from).collect::<Vec<_>>()).collect()
}

/// Makes constants tagged data of the RELRO region, which the loader tags, relocates and then makes read-only.
fn move_to_relro(constants: &[Value], data_sections: bool) -> Result<()> {
    // LLVM tags nothing that has a section of its own, but does not mind the sections that a pragma gives.
    let model = |index| {
        let sections = format!(r#""data-section"=".data.rel.ro.tagged.{index}" "bss-section"=".bss.rel.ro.{index}""#);
        format!("@model{index} = global i8 0, sanitize_memtag {sections}\n")
    };
    let count = if data_sections { constants.len() } else { 1 };
    let models = Module::parse((0..count).map(model).collect::<String>().as_bytes())?.variables();
    for (&constant, &model) in constants.iter().zip(models.iter().cycle()) {
        constant.take_attributes(model);
        constant.set_read_only(false);
        // A report needs a symbol to name a string literal.
        let linkage = constant.linkage();
        constant.set_linkage(if linkage.is_local() { Linkage::INTERNAL } else { linkage });
    }
    Ok(())
}
