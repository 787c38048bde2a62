//! Probes: loads that fault if the access after them would pass the end of its object.
//!
//! A pointer's top four bits hold its object's padding. The access, moved on by that many bytes, reaches the next
//! granule exactly if it is an overflow. The runtime decodes these instructions to report the true access.

use super::access::{Access, Extent};
use super::place::{Index, Indexed};
use super::plan::{Planned, Probe};
use super::tags::PADDING_SHIFT;
use crate::llvm::{Builder, Module, Opcode, Type, Value};

/// Adds the probes of a function's plan.
pub fn insert(module: Module, plan: Vec<Planned>) {
    for planned in plan {
        match planned {
            Planned::Vector(access) => probe_last_lane(&Builder::before(module, access.instruction), access),
            Planned::Bytes { probe, before } => {
                let builder = Builder::before(module, before).with_line_of(probe.access.instruction);
                // A second read of a device's register would have effects. Such memory has no padding.
                let padding = || builder.binary(Opcode::LSHR, builder.word(probe.base), Value::word(PADDING_SHIFT));
                probe.emit(&builder, probe.access.is_volatile.then(padding));
            }
        }
    }
}

/// Probes the last lane that a vector access touches.
fn probe_last_lane(builder: &Builder, access: Access) {
    match access.extent {
        Extent::Bytes(_) => {}
        Extent::Scalable(vector) => {
            let base = builder.index(vector, access.pointer, Value::word(1));
            let width = vector.element().and_then(|lane| builder.module.width_of(lane)).unwrap_or(1);
            Probe { access, base, offset: -width, width }.emit(builder, None);
        }
        Extent::Masked { mask, width } => {
            let numbers = mask.kind().with_element(Type::integer(16));
            let names = ["llvm.stepvector", "llvm.experimental.stepvector"];
            let step = names.into_iter().find_map(|name| builder.module.intrinsic(name, &[numbers]));
            let lanes = builder.call(step.expect("LLVM 20 only renamed it"), &[]);
            let active = builder.select(mask, lanes, Value::zero(numbers));
            let last = builder.word(builder.intrinsic("llvm.vector.reduce.umax", &[numbers], &[active]));
            let is_any_active = builder.word(builder.intrinsic("llvm.vector.reduce.or", &[mask.kind()], &[mask]));
            let base = builder.index(Type::integer(8).array(width as u64), access.pointer, last);
            Probe { access, base, offset: 0, width }.emit(builder, Some(is_any_active));
        }
    }
}

impl Probe {
    /// Adds the probe. It is skipped if `condition` is 0.
    fn emit(self, builder: &Builder, condition: Option<Value>) {
        let scratch = if self.access.is_write { "x17" } else { "x16" };
        if condition.is_none() && self.emit_indexed(builder, scratch).is_some() {
            return;
        }
        let Some(load) = load(scratch, self.offset, self.width) else {
            let base = builder.offset(self.base, Value::word(self.end()));
            return Self { base, offset: -self.width, ..self }.emit(builder, condition);
        };
        let text = with_padding_added(scratch, &load);
        let (text, inputs) = if condition.is_some() { (format!("cbz $1, 1f\n{text}\n1:"), "r,r") } else { (text, "r") };
        let arguments: Vec<_> = [self.base].into_iter().chain(condition).collect();
        builder.assembly(Type::void(), &text, &format!("{inputs},~{{{scratch}}}"), &arguments);
    }

    /// Adds a probe that indexes as the access will, if there is one. That saves working out the address.
    fn emit_indexed(self, builder: &Builder, scratch: &str) -> Option<()> {
        let Indexed { base, index, element_size } = Indexed::of(builder.module, self.base)?;
        let operation =
            plain_load(self.width).filter(|_| self.offset == 0 && [1, self.width].contains(&element_size))?;
        let (operand, index) = match index {
            Index::Signed(index) => ("${1:w}, sxtw", index),
            Index::Unsigned(index) => ("${1:w}, uxtw", builder.resize(index, 32)),
            Index::Wide(index) => ("$1, lsl", index),
        };
        let text =
            with_padding_added(scratch, &format!("{operation}, [{scratch}, {operand} #{}]", element_size.ilog2()));
        builder.assembly(Type::void(), &text, &format!("r,r,~{{{scratch}}}"), &[base, index]);
        Some(())
    }
}

fn with_padding_added(scratch: &str, load: &str) -> String {
    format!("add {scratch}, $0, $0, lsr #{PADDING_SHIFT}\n{load}")
}

/// The instruction that loads `width` bytes and discards them.
fn plain_load(width: i64) -> Option<&'static str> {
    match width {
        1 => Some("ldrb wzr"),
        2 => Some("ldrh wzr"),
        4 => Some("ldr wzr"),
        8 => Some("ldr xzr"),
        _ => None,
    }
}

/// A load that ends where the access does and tells its width, if the offset fits into one. `-width` always does.
fn load(scratch: &str, offset: i64, width: i64) -> Option<String> {
    let fits = |offset: i64, scale: i64| {
        (-256..256).contains(&offset) || (offset % scale == 0 && (0..4096).contains(&(offset / scale)))
    };
    let last = offset.checked_add(width - 1)?;
    let (operation, is_possible) = match plain_load(width) {
        Some(operation) => (operation.into(), fits(offset, width)),
        None if width == 16 => (format!("ldp xzr, {scratch}"), offset % 8 == 0 && (-512..512).contains(&offset)),
        None => {
            let text = format!("ldrsb wzr, [{scratch}, #{last}]\nmovz xzr, #{}", width.min(u16::MAX.into()));
            return fits(last, 1).then_some(text);
        }
    };
    is_possible.then(|| format!("{operation}, [{scratch}, #{offset}]"))
}
