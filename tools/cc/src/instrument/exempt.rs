//! Functions whose accesses go unchecked, by `no_sanitize` or the ignore list.
//!
//! They run with `PSTATE.TCO` set, which suspends tag checks in every mode, and clear it round their calls.

use super::locals;
use crate::llvm::{Builder, Linkage, Module, Opcode, Type, Value};
use std::collections::HashSet;
use std::ffi::CStr;

const ATTRIBUTE: &str = "memtag-exempt";
/// A byte of the loader's that says whether the CPU has MTE. glibc's loader has none.
const HAS_MTE: &CStr = c"__memtag_has_mte";
/// `msr tco, #1` and `msr tco, #0`, in a form that the assembler takes for any CPU.
const SUSPEND: &str = ".inst 0xd503419f";
const RESUME: &str = ".inst 0xd503409f";

/// Marks the functions with these `names` in a module that is not yet optimised.
pub fn mark(module: Module, names: &HashSet<String>) {
    for function in module.functions() {
        if !names.contains(&function.name()) {
            // The inliner mixes only functions that agree in this.
            function.add("sanitize_address", 0);
            continue;
        }
        function.set_text_attribute(ATTRIBUTE, "");
        function.remove("sanitize_memtag");
        // Inlined, its accesses would be its caller's.
        function.remove("alwaysinline");
        function.add("noinline", 0);
        for call in function.users().into_iter().filter(|user| user.callee().is_some()) {
            call.remove_from_call("alwaysinline");
        }
        // C's `inline` promises a definition elsewhere, which a function that was always inlined may not have.
        if function.linkage() == Linkage::AVAILABLE_EXTERNALLY {
            function.set_linkage(Linkage::INTERNAL);
        }
    }
}

pub fn is_exempt(function: Value) -> bool {
    function.text_attribute(ATTRIBUTE).is_some()
}

/// Suspends checks while `function` itself runs. Unless the program `needs_mte` anyway, it asks the loader first.
pub fn suspend_checks(module: Module, function: Value, needs_mte: bool) {
    let instructions = function.instructions();
    let exits = locals::exits(&instructions);
    let calls: Vec<_> =
        instructions.iter().copied().filter(|call| is_real_call(*call) && !exits.contains(call)).collect();

    let first_in = |instructions: Vec<Value>| {
        let is_prelude = |opcode| matches!(opcode, Some(Opcode::PHI | Opcode::LANDING_PAD | Opcode::ALLOCA));
        instructions.into_iter().find(|instruction| !is_prelude(instruction.opcode()))
    };
    let start = first_in(instructions).expect("a block has a terminator");
    let after = |call: &Value| match call.next() {
        Some(next) => vec![next],
        None => call.block().successors().filter_map(|block| first_in(block.instructions())).collect(),
    };
    let returns: Vec<_> = calls.iter().flat_map(after).collect();

    let has_mte = (!needs_mte).then(|| ask_loader(&Builder::before(module, start)));
    let switch = |instruction: &str, place| {
        let builder = Builder::before(module, place);
        match has_mte {
            Some(flag) => {
                builder.assembly(Type::void(), &format!("cbz $0, 1f\n{instruction}\n1:"), "r,~{memory}", &[flag])
            }
            None => builder.assembly(Type::void(), instruction, "~{memory}", &[]),
        };
    };
    returns.into_iter().chain([start]).for_each(|place| switch(SUSPEND, place));
    calls.into_iter().chain(exits).for_each(|place| switch(RESUME, place));
}

/// A copy or a fill of unknown size is a call of libc's function, which AddressSanitizer checks too.
fn is_real_call(instruction: Value) -> bool {
    if ["llvm.memcpy.", "llvm.memmove.", "llvm.memset."].iter().any(|name| instruction.calls(name)) {
        return instruction.operand(2).number().is_none();
    }
    instruction.callee().is_some() && !instruction.calls("llvm.") && instruction.assembly().is_none()
}

/// Nonzero if the CPU has MTE and the loader is ours.
fn ask_loader(builder: &Builder) -> Value {
    let (module, byte) = (builder.module, Type::integer(8));
    let flag = module.variable(HAS_MTE).unwrap_or_else(|| module.add_variable(HAS_MTE, byte, Linkage::EXTERNAL_WEAK));
    builder.assembly(Type::integer(64), "mov $0, #0\ncbz $1, 1f\nldrb ${0:w}, [$1]\n1:", "=&r,r", &[flag])
}
