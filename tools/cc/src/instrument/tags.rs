//! The instructions that make tagged pointers and store tags.
//!
//! The stores are inline assembly. A link-time optimiser would take LLVM's `settag` for a store of data, and drop it.

use crate::llvm::{Builder, Opcode, Type, Value};

/// The bytes that one tag covers.
pub const GRANULE: i64 = 16;
const TAG_SHIFT: i64 = 56;
/// Where a pointer holds its object's padding.
pub const PADDING_SHIFT: i64 = 60;
/// How many locals of a frame can have tags that differ from each other and from SP's.
pub const DISTINCT_TAGS: usize = 14;
/// How many tags on from a variable's own is the one that marks its scope as ended.
const ENDED: u32 = 7;
/// Anything larger is tagged by a loop.
const LARGEST_UNROLLED: i64 = 320;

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

/// The tags that a random choice must avoid, if neither it nor the `count - 1` after it are to be SP's.
///
/// SP has a tag on a stack that comes from `malloc`. This also marks the function's unwind information with `G`.
pub fn excluded(builder: &Builder, count: usize) -> Value {
    let mut text = String::from(".cfi_mte_tagged_frame\ngmi $0, sp, xzr");
    if count > 1 {
        // Tags go round from 15 to 1, so a second copy of the bit goes 15 above the first.
        text += "\nand $0, $0, #0xfffe\norr $0, $0, $0, lsl #15";
    }
    let mut covered = 1;
    while covered < count {
        let shift = covered.min(count - covered);
        text += &format!("\norr $0, $0, $0, lsr #{shift}");
        covered += shift;
    }
    builder.assembly(Type::integer(64), &text, "=r", &[])
}

/// All ones if `IRG` gave `pointer` a tag, and else 0, as under another loader. There the kernel refuses any padding.
pub fn padding_mask(builder: &Builder, pointer: Value) -> Value {
    builder.assembly(Type::integer(64), &format!("tst $1, #15 << {TAG_SHIFT}\ncsetm $0, ne"), "=r,r,~{cc}", &[pointer])
}

/// `pointer` with `padding` in place of SP's. Going through a number hides the new bits from alias analysis.
pub fn with_padding(builder: &Builder, pointer: Value, padding: Value) -> Value {
    let bare = builder.binary(Opcode::AND, builder.word(pointer), Value::word((1 << PADDING_SHIFT) - 1));
    builder.pointer(builder.binary(Opcode::OR, bare, builder.binary(Opcode::SHL, padding, Value::word(PADDING_SHIFT))))
}

/// Tags the granules between two constant offsets from `pointer`.
pub fn store(builder: &Builder, owner: Owner, pointer: Value, bytes: std::ops::Range<i64>) {
    if bytes.end > LARGEST_UNROLLED {
        let [start, end] = [bytes.start, bytes.end].map(|offset| builder.offset(pointer, Value::word(offset)));
        return store_between(builder, owner, start, end);
    }
    let store = |at| {
        let operation = if bytes.end - at > GRANULE { "st2g" } else { "stg" };
        format!("{operation} {}, [$0, #{at}]", owner.register())
    };
    let lines: Vec<_> = bytes.clone().step_by(2 * GRANULE as usize).map(store).collect();
    if !lines.is_empty() {
        builder.assembly(Type::void(), &lines.join("\n"), "r,~{memory}", &[pointer]);
    }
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
