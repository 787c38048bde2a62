//! Adding instructions.

use super::api::*;
use super::module::Module;
use super::types::Type;
use super::value::{Opcode, Value};
use std::ffi::{CStr, c_char};

const UNNAMED: *const c_char = c"".as_ptr();

/// Adds instructions at one place, in order.
pub struct Builder {
    handle: Handle,
    pub module: Module,
}

impl Builder {
    /// Starts before `instruction`, with its source line.
    pub fn before(module: Module, instruction: Value) -> Self {
        let builder = Self { handle: LLVMCreateBuilder(), module };
        LLVMPositionBuilderBefore(builder.handle, instruction.0);
        builder.with_line_of(instruction)
    }

    pub fn with_line_of(self, instruction: Value) -> Self {
        LLVMSetCurrentDebugLocation2(self.handle, LLVMInstructionGetDebugLoc(instruction.0));
        self
    }

    pub fn binary(&self, opcode: Opcode, left: Value, right: Value) -> Value {
        Value(LLVMBuildBinOp(self.handle, opcode.0, left.0, right.0, UNNAMED))
    }

    /// A pointer or an unsigned integer as a number of 64 bits.
    pub fn word(&self, value: Value) -> Value {
        match value.kind().bits() {
            Some(_) => self.resize(value, 64),
            None => Value(LLVMBuildCast(self.handle, Opcode::PTR_TO_INT.0, value.0, Type::integer(64).0, UNNAMED)),
        }
    }

    /// An unsigned integer in another width.
    pub fn resize(&self, number: Value, bits: u32) -> Value {
        Value(LLVMBuildIntCast2(self.handle, number.0, Type::integer(bits).0, 0, UNNAMED))
    }

    pub fn pointer(&self, word: Value) -> Value {
        Value(LLVMBuildCast(self.handle, Opcode::INT_TO_PTR.0, word.0, Type::pointer().0, UNNAMED))
    }

    pub fn select(&self, condition: Value, yes: Value, no: Value) -> Value {
        Value(LLVMBuildSelect(self.handle, condition.0, yes.0, no.0, UNNAMED))
    }

    /// `base` moved by `count` objects of this type.
    pub fn index(&self, kind: Type, base: Value, count: Value) -> Value {
        Value(LLVMBuildGEP2(self.handle, kind.0, base.0, &count.0, 1, UNNAMED))
    }

    pub fn offset(&self, base: Value, bytes: Value) -> Value {
        self.index(Type::integer(8), base, bytes)
    }

    pub fn load(&self, kind: Type, pointer: Value) -> Value {
        Value(LLVMBuildLoad2(self.handle, kind.0, pointer.0, UNNAMED))
    }

    pub fn alloca(&self, bytes: Value, alignment: u32) -> Value {
        let alloca = LLVMBuildArrayAlloca(self.handle, Type::integer(8).0, bytes.0, UNNAMED);
        LLVMSetAlignment(alloca, alignment);
        Value(alloca)
    }

    pub fn call(&self, function: Value, arguments: &[Value]) -> Value {
        self.call_as(function.value_type(), function, arguments)
    }

    /// Calls a function of the C library, in a way that no optimiser replaces.
    pub fn call_library(&self, name: &CStr, result: Type, arguments: &[Value]) {
        let kind = signature(result, arguments);
        self.call_as(kind, self.module.function(name, kind), arguments).add_to_call("nobuiltin");
    }

    /// Calls an intrinsic that every supported LLVM has.
    pub fn intrinsic(&self, name: &str, kinds: &[Type], arguments: &[Value]) -> Value {
        self.call(self.module.intrinsic(name, kinds).unwrap_or_else(|| panic!("LLVM lacks {name}")), arguments)
    }

    /// Adds volatile inline assembly.
    pub fn assembly(&self, result: Type, text: &str, constraints: &str, arguments: &[Value]) -> Value {
        let kind = signature(result, arguments);
        let (start, constraints_start) = (text.as_ptr().cast(), constraints.as_ptr().cast());
        let assembly = LLVMGetInlineAsm(kind.0, start, text.len(), constraints_start, constraints.len(), 1, 0, 0, 0);
        let call = self.call_as(kind, Value(assembly), arguments);
        call.add_to_call("nounwind");
        call
    }

    fn call_as(&self, kind: Type, callee: Value, arguments: &[Value]) -> Value {
        let (list, count) = (arguments.as_ptr().cast(), arguments.len() as u32);
        Value(LLVMBuildCall2(self.handle, kind.0, callee.0, list, count, UNNAMED))
    }
}

fn signature(result: Type, arguments: &[Value]) -> Type {
    Type::function(result, &arguments.iter().map(|argument| argument.kind()).collect::<Vec<_>>())
}

impl Drop for Builder {
    fn drop(&mut self) {
        LLVMDisposeBuilder(self.handle);
    }
}
