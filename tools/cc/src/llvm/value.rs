//! Values, instructions and blocks.

use super::api::*;
use super::types::Type;
use std::iter::successors;

/// The index of a function's or a call's own attributes.
pub(super) const OWN: u32 = u32::MAX;
const MUST_TAIL: u32 = 2;

/// What an instruction or a constant expression does, by the C API's numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Opcode(pub(super) u32);

impl Opcode {
    pub const RETURN: Self = Self(1);
    pub const INVOKE: Self = Self(5);
    pub const ADD: Self = Self(8);
    pub const SUB: Self = Self(10);
    pub const MUL: Self = Self(12);
    pub const UREM: Self = Self(17);
    pub const SHL: Self = Self(20);
    pub const LSHR: Self = Self(21);
    pub const AND: Self = Self(23);
    pub const OR: Self = Self(24);
    pub const ALLOCA: Self = Self(26);
    pub const LOAD: Self = Self(27);
    pub const STORE: Self = Self(28);
    pub const GET_ELEMENT_PTR: Self = Self(29);
    pub const ZEXT: Self = Self(31);
    pub const SEXT: Self = Self(32);
    pub const PTR_TO_INT: Self = Self(39);
    pub const INT_TO_PTR: Self = Self(40);
    pub const ICMP: Self = Self(42);
    pub const PHI: Self = Self(44);
    pub const CALL: Self = Self(45);
    pub const INSERT_VALUE: Self = Self(54);
    pub const CMPXCHG: Self = Self(56);
    pub const ATOMIC_RMW: Self = Self(57);
    pub const RESUME: Self = Self(58);
    pub const LANDING_PAD: Self = Self(59);
    pub const CALL_BR: Self = Self(67);
}

/// An instruction, a constant, a function or anything else that can be an operand.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Value(pub(super) Handle);

/// A basic block.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Block(pub(super) Handle);

impl Block {
    /// Its instructions as they are now.
    pub fn instructions(self) -> Vec<Value> {
        successors(LLVMGetFirstInstruction(self.0), |&last| LLVMGetNextInstruction(last)).map(Value).collect()
    }

    /// The first instruction that others may go before.
    pub fn start(self) -> Value {
        let is_prelude = |instruction: &Value| matches!(instruction.opcode(), Some(Opcode::PHI | Opcode::LANDING_PAD));
        let mut all = successors(LLVMGetFirstInstruction(self.0).map(Value), |last| last.next());
        all.find(|instruction| !is_prelude(instruction)).expect("a block has a terminator")
    }

    pub fn terminator(self) -> Value {
        Value(LLVMGetBasicBlockTerminator(self.0))
    }

    pub fn function(self) -> Value {
        Value(LLVMGetBasicBlockParent(self.0))
    }

    pub fn successors(self) -> impl Iterator<Item = Self> {
        let terminator = LLVMGetBasicBlockTerminator(self.0);
        (0..LLVMGetNumSuccessors(terminator)).map(move |index| Self(LLVMGetSuccessor(terminator, index)))
    }
}

pub(super) fn attribute_kind(name: &str) -> u32 {
    LLVMGetEnumAttributeKindForName(name.as_ptr().cast(), name.len())
}

pub(super) fn metadata_kind(name: &str) -> u32 {
    LLVMGetMDKindID(name.as_ptr().cast(), name.len() as u32)
}

/// Constants.
impl Value {
    /// A number of 64 bits.
    pub fn word(number: i64) -> Self {
        Self(LLVMConstInt(Type::integer(64).0, number.cast_unsigned(), 1))
    }

    pub fn zero(kind: Type) -> Self {
        Self(LLVMConstNull(kind.0))
    }

    pub fn array_of_pointers(pointers: &[Self]) -> Self {
        Self(LLVMConstArray2(Type::pointer().0, pointers.as_ptr().cast(), pointers.len() as u64))
    }

    /// The distance from the global `place` to `offset` bytes into this one, in 32 bits.
    pub fn distance_from(self, place: Self, offset: i64) -> Self {
        let [to, from] = [self, place].map(|global| LLVMConstPtrToInt(global.0, Type::integer(64).0));
        Self(LLVMConstTrunc(LLVMConstAdd(LLVMConstSub(to, from), Self::word(offset).0), Type::integer(32).0))
    }

    pub fn is_constant(self) -> bool {
        LLVMIsAConstant(self.0).is_some()
    }

    /// Its value, if it is a constant integer that fits.
    pub fn number(self) -> Option<i64> {
        LLVMIsAConstantInt(self.0).filter(|_| self.kind().bits().is_some_and(|bits| bits <= 64))?;
        Some(LLVMConstIntGetSExtValue(self.0))
    }
}

/// Any value.
impl Value {
    pub fn kind(self) -> Type {
        Type(LLVMTypeOf(self.0))
    }

    pub fn name(self) -> String {
        String::from_utf8_lossy(&text(|length| LLVMGetValueName2(self.0, length))).into_owned()
    }

    pub fn opcode(self) -> Option<Opcode> {
        let of_instruction = LLVMIsAInstruction(self.0).map(LLVMGetInstructionOpcode);
        of_instruction.or_else(|| LLVMIsAConstantExpr(self.0).map(LLVMGetConstOpcode)).map(Opcode)
    }

    pub fn is_instruction(self) -> bool {
        LLVMIsAInstruction(self.0).is_some()
    }

    pub fn is(self, opcode: Opcode) -> bool {
        self.opcode() == Some(opcode)
    }

    /// Those that have it as an operand, once for each time.
    pub fn users(self) -> Vec<Self> {
        successors(LLVMGetFirstUse(self.0), |&last| LLVMGetNextUse(last)).map(LLVMGetUser).map(Self).collect()
    }

    /// Replaces it everywhere, in debug information too.
    pub fn replace_with(self, new: Self) {
        LLVMReplaceAllUsesWith(self.0, new.0);
    }
}

/// Instructions, and constants that are made of others.
impl Value {
    pub fn operand(self, index: u32) -> Self {
        Self(LLVMGetOperand(self.0, index))
    }

    pub fn operands(self) -> impl Iterator<Item = Self> {
        (0..LLVMGetNumOperands(self.0).cast_unsigned()).map(move |index| self.operand(index))
    }

    pub fn replace_operand(self, old: Self, new: Self) {
        for (index, _) in (0..).zip(self.operands()).filter(|&(_, operand)| operand == old) {
            LLVMSetOperand(self.0, index, new.0);
        }
    }

    pub fn block(self) -> Block {
        Block(LLVMGetInstructionParent(self.0))
    }

    /// What a phi becomes after one of its block's predecessors.
    pub fn coming_from(self, block: Block) -> Self {
        let mut operands = (0..).zip(self.operands());
        operands.find(|&(at, _)| LLVMGetIncomingBlock(self.0, at) == block.0).expect("it has one for each").1
    }

    /// The next instruction of its block.
    pub fn next(self) -> Option<Self> {
        LLVMGetNextInstruction(self.0).map(Self)
    }

    pub fn erase(self) {
        LLVMInstructionEraseFromParent(self.0);
    }

    pub fn has_metadata(self, name: &str) -> bool {
        LLVMGetMetadata(self.0, metadata_kind(name)).is_some()
    }

    /// The type that the source reads or writes here, in quotes, if aliasing goes by types.
    pub fn source_type(self) -> Option<String> {
        let tag = Self(LLVMGetMetadata(self.0, metadata_kind("tbaa"))?);
        Some(tag.operands().nth(1)?.operands().next()?.printed())
    }

    /// Of an `alloca` or a global.
    pub fn alignment(self) -> u32 {
        LLVMGetAlignment(self.0)
    }

    /// Of an `alloca`.
    pub fn allocated_type(self) -> Type {
        Type(LLVMGetAllocatedType(self.0))
    }

    /// What the first index of a `getelementptr` counts.
    pub fn indexed_type(self) -> Type {
        Type(LLVMGetGEPSourceElementType(self.0))
    }

    /// Of a load, a store or an atomic operation.
    pub fn is_volatile(self) -> bool {
        LLVMGetVolatile(self.0) != 0
    }
}

/// Calls.
impl Value {
    /// What it calls, if it is any kind of call.
    pub fn callee(self) -> Option<Self> {
        let is_call = matches!(self.opcode(), Some(Opcode::CALL | Opcode::INVOKE | Opcode::CALL_BR));
        is_call.then(|| Self(LLVMGetCalledValue(self.0)))
    }

    /// The name of the function that it calls. That of anything but a direct call is empty.
    pub fn callee_name(self) -> String {
        self.callee().filter(|callee| callee.is_function()).map(Self::name).unwrap_or_default()
    }

    /// Whether it calls a function whose name starts with `prefix`.
    pub fn calls(self, prefix: &str) -> bool {
        self.callee_name().starts_with(prefix)
    }

    pub fn arguments(self) -> impl Iterator<Item = Self> {
        self.operands().take(LLVMGetNumArgOperands(self.0) as usize)
    }

    /// The text and the constraints, if it is inline assembly.
    pub fn assembly(self) -> Option<[Vec<u8>; 2]> {
        let assembly = LLVMIsAInlineAsm(self.callee()?.0)?;
        let parts = [LLVMGetInlineAsmAsmString, LLVMGetInlineAsmConstraintString];
        Some(parts.map(|get| text(|length| get(assembly, length))))
    }

    pub fn must_be_tail_call(self) -> bool {
        self.is(Opcode::CALL) && LLVMGetTailCallKind(self.0) == MUST_TAIL
    }

    /// Whether the call itself, not its callee, has an attribute.
    pub fn call_has(self, attribute: &str) -> bool {
        LLVMGetCallSiteEnumAttribute(self.0, OWN, attribute_kind(attribute)).is_some()
    }

    pub fn argument_has(self, index: u32, attribute: &str) -> bool {
        LLVMGetCallSiteEnumAttribute(self.0, index + 1, attribute_kind(attribute)).is_some()
    }

    /// Whether the function that it calls directly is known to keep no copy of an argument.
    pub fn forgets_argument(self, index: u32) -> bool {
        let find = |name| {
            let (at, kind) = (index + 1, Some(attribute_kind(name)).filter(|&kind| kind != 0)?);
            LLVMGetCallSiteEnumAttribute(self.0, at, kind).or(LLVMGetEnumAttributeAtIndex(self.callee()?.0, at, kind))
        };
        // LLVM 21 made the former into `captures(none)`.
        find("nocapture").is_some() || find("captures").is_some_and(|what| LLVMGetEnumAttributeValue(what) == 0)
    }

    pub fn add_to_call(self, attribute: &str) {
        let attribute = LLVMCreateEnumAttribute(LLVMGetGlobalContext(), attribute_kind(attribute), 0);
        LLVMAddCallSiteAttribute(self.0, OWN, attribute);
    }

    pub fn remove_from_call(self, attribute: &str) {
        LLVMRemoveCallSiteEnumAttribute(self.0, OWN, attribute_kind(attribute));
    }
}
