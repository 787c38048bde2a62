//! The instructions that make tagged pointers and store tags.
//!
//! The stores are inline assembly. A link-time optimiser would take LLVM's `settag` for a store of data, and drop it.

use crate::llvm::{Builder, Opcode, Type, Value};
use std::ops::Range;

/// The bytes that one tag covers.
pub const GRANULE: i64 = 16;
const TAG_SHIFT: i64 = 56;
/// Where a pointer holds its object's padding.
pub const PADDING_SHIFT: i64 = 60;
/// How many locals of a frame can have tags that differ from each other and from SP's.
const DISTINCT_TAGS: usize = 14;
/// How many tags on from a variable's own is the one that marks its scope as ended.
const ENDED: u32 = 7;
/// Anything larger is tagged by a loop.
const LARGEST_UNROLLED: i64 = 320;
/// The bytes that one round of that loop tags.
const ROUND: i64 = 256;

/// The bytes from the end of an object to the end of its last granule.
pub fn padding(size: i64) -> i64 {
    -size & (GRANULE - 1)
}

/// Whose tag memory is given.
#[derive(Clone, Copy)]
pub enum Owner {
    /// That of the pointer to it.
    Pointer,
    /// SP's, as all untagged parts of a frame have.
    Stack,
}

impl Owner {
    fn register(self) -> &'static str {
        match self {
            Self::Pointer => "$0",
            Self::Stack => "sp",
        }
    }
}

/// The address of `slot`, as a number, with a random tag. Neither that nor the `count - 1` tags after it are SP's, which
/// has one on a stack that comes from `malloc`. This also marks the function's unwind information with `G`.
///
/// If pointers are to be `padded`, the top four bits are set. But under another loader `IRG` gives no tag and the kernel
/// refuses any padding, so there they stay clear.
pub fn choose(builder: &Builder, slot: Value, count: usize, padded: bool) -> Value {
    let mut text = String::from(".cfi_mte_tagged_frame\ngmi $0, sp, xzr\n");
    if count > 1 {
        // Tags go round from 15 to 1, so they never reach 0, and a second copy of SP's bit goes 15 above the first.
        text += "tbnz $0, #0, 1f\norr $0, $0, $0, lsl #15\n";
    }
    let (mut covered, count) = (1, count.min(DISTINCT_TAGS));
    while covered < count {
        let shift = covered.min(count - covered);
        text += &format!("orr $0, $0, $0, lsr #{shift}\n");
        covered += shift;
    }
    text += "1: irg $0, $1, $0\n";
    if padded {
        text += &format!("tst $0, #15 << {TAG_SHIFT}\nb.eq 2f\norr $0, $0, #15 << {PADDING_SHIFT}\n2:");
    }
    builder.assembly(Type::integer(64), &text, "=&r,r,~{cc}", &[slot])
}

/// The address of another `slot`, with the top byte that was `chosen` and a tag that is `steps` further on.
pub fn derive(builder: &Builder, chosen: Value, steps: usize, slot: Value) -> Value {
    let text = format!("addg $0, $1, #0, #{}\nbfxil $0, $2, #0, #{TAG_SHIFT}", steps % DISTINCT_TAGS);
    builder.assembly(Type::integer(64), &text, "=&r,r,r", &[chosen, slot])
}

/// The pointer for such a `number`. Coming from a number hides its top byte from alias analysis.
pub fn with_padding(builder: &Builder, number: Value, padding: Value) -> Value {
    let top = builder.binary(Opcode::SHL, padding, Value::word(PADDING_SHIFT));
    let mask = builder.binary(Opcode::OR, top, Value::word((1 << PADDING_SHIFT) - 1));
    builder.pointer(builder.binary(Opcode::AND, number, mask))
}

/// Tags the granules between two constant offsets from `pointer`.
pub fn store(builder: &Builder, owner: Owner, pointer: Value, bytes: Range<i64>) {
    if bytes.is_empty() {
        return;
    }
    if bytes.end <= LARGEST_UNROLLED {
        builder.assembly(Type::void(), &stores(owner, "$0", bytes), "r,~{memory}", &[pointer]);
        return;
    }
    let (size, tag) = (bytes.end - bytes.start, owner.register());
    let [round, rest] = [2 * GRANULE..ROUND, 0..size % ROUND].map(|bytes| stores(owner, "x16", bytes));
    let text = format!(
        "add x16, $0, #{}
         mov x17, $1
         1: {round}
         st2g {tag}, [x16], #{ROUND}
         sub x17, x17, #1
         cbnz x17, 1b
         {rest}",
        bytes.start
    );
    builder.assembly(Type::void(), &text, "r,r,~{x16},~{x17},~{memory}", &[pointer, Value::word(size / ROUND)]);
}

/// The instructions that tag these `bytes` from the register `base`.
fn stores(owner: Owner, base: &str, bytes: Range<i64>) -> String {
    let store = |at| {
        let operation = if bytes.end - at > GRANULE { "st2g" } else { "stg" };
        format!("{operation} {}, [{base}, #{at}]\n", owner.register())
    };
    bytes.clone().step_by(2 * GRANULE as usize).map(store).collect()
}

/// Tags the granules between two pointers that have the same top byte.
pub fn store_between(builder: &Builder, owner: Owner, start: Value, end: Value) {
    let tag = owner.register();
    let text = format!(
        "sub x17, $1, $0
         mov x16, $0
         tbz x17, #4, 2f
         stg {tag}, [x16], #16
         b 2f
         1: st2g {tag}, [x16], #32
         2: cmp x16, $1
         b.lo 1b"
    );
    builder.assembly(Type::void(), &text, "r,r,~{x16},~{x17},~{cc},~{memory}", &[start, end]);
}

/// Gives a variable's first granule the tag by which a report knows that its scope has ended.
pub fn mark_ended(builder: &Builder, pointer: Value) {
    let text = format!("addg x16, $0, #0, #{ENDED}\nstg x16, [x16]");
    builder.assembly(Type::void(), &text, "r,~{x16},~{memory}", &[pointer]);
}
