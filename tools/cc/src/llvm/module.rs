//! Modules, and the sizes of types in them.

use super::api::*;
use super::global::Linkage;
use super::types::Type;
use super::value::Value;
use anyhow::{Context, Result, anyhow, ensure};
use std::ffi::{CStr, CString};
use std::iter::successors;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

/// The IR of one source file.
#[derive(Clone, Copy)]
pub struct Module(Handle);

impl Module {
    /// Takes bitcode or text.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let buffer = LLVMCreateMemoryBufferWithMemoryRangeCopy(bytes.as_ptr().cast(), bytes.len(), c"".as_ptr());
        let (mut module, mut error) = (None, std::ptr::null());
        LLVMParseIRInContext(LLVMGetGlobalContext(), buffer, &mut module, &mut error);
        module.map(Self).ok_or_else(|| anyhow!(take_message(error)))
    }

    pub fn read(file: &Path) -> Result<Self> {
        Self::parse(&std::fs::read(file)?).context("cannot read clang's IR")
    }

    /// Writes bitcode.
    pub fn write(self, file: &Path) -> Result<()> {
        let path = CString::new(file.as_os_str().as_bytes())?;
        ensure!(LLVMWriteBitcodeToFile(self.0, path.as_ptr()) == 0, "cannot write {}", file.display());
        Ok(())
    }

    /// The functions that have a body.
    pub fn functions(self) -> Vec<Value> {
        let all = successors(LLVMGetFirstFunction(self.0), |&last| LLVMGetNextFunction(last)).map(Value);
        all.filter(|function| !function.is_declaration()).collect()
    }

    /// The variables that it defines.
    pub fn variables(self) -> Vec<Value> {
        let all = successors(LLVMGetFirstGlobal(self.0), |&last| LLVMGetNextGlobal(last)).map(Value);
        all.filter(|global| !global.is_declaration() && global.linkage() != Linkage::AVAILABLE_EXTERNALLY).collect()
    }

    pub fn variable(self, name: &CStr) -> Option<Value> {
        LLVMGetNamedGlobal(self.0, name.as_ptr()).map(Value)
    }

    /// Adds a variable. Until it gets an initial value, it is a declaration.
    pub fn add_variable(self, name: &CStr, kind: Type, linkage: Linkage) -> Value {
        let variable = Value(LLVMAddGlobal(self.0, kind.0, name.as_ptr()));
        variable.set_linkage(linkage);
        variable
    }

    /// A name for this module's own definition of `global`, which no other can override.
    pub fn local_alias(self, global: Value) -> Value {
        let alias = Value(LLVMAddAlias2(self.0, global.value_type().0, 0, global.0, c"memtag.own".as_ptr()));
        alias.set_linkage(Linkage::PRIVATE);
        alias
    }

    /// Keeps the optimiser, but not the linker, from removing `globals`.
    pub fn keep(self, mut globals: Vec<Value>) {
        const LIST: &CStr = c"llvm.compiler.used";
        if let Some(old) = self.variable(LIST) {
            globals.extend(old.operand(0).operands());
            old.delete();
        }
        let pointers = Value::array_of_pointers(&globals);
        let list = self.add_variable(LIST, pointers.kind(), Linkage::APPENDING);
        list.set_initial_value(pointers);
        list.set_section(c"llvm.metadata");
    }

    pub(super) fn function(self, name: &CStr, kind: Type) -> Value {
        let known = LLVMGetNamedFunction(self.0, name.as_ptr());
        Value(known.unwrap_or_else(|| LLVMAddFunction(self.0, name.as_ptr(), kind.0)))
    }

    /// The intrinsic with this name, for these overloaded types, if this LLVM has it.
    pub fn intrinsic(self, name: &str, kinds: &[Type]) -> Option<Value> {
        let id = LLVMLookupIntrinsicID(name.as_ptr().cast(), name.len());
        (id != 0).then(|| Value(LLVMGetIntrinsicDeclaration(self.0, id, kinds.as_ptr().cast(), kinds.len())))
    }

    /// The assembly outside its functions.
    pub fn assembly(self) -> Vec<u8> {
        text(|length| LLVMGetModuleInlineAsm(self.0, length))
    }

    pub fn add_assembly(self, text: &str) {
        LLVMAppendModuleInlineAsm(self.0, text.as_ptr().cast(), text.len());
    }

    /// Leaves a mark, and says whether it was there before.
    pub fn mark(self, name: &str) -> bool {
        let known = LLVMGetNamedMetadata(self.0, name.as_ptr().cast(), name.len());
        LLVMGetOrInsertNamedMetadata(self.0, name.as_ptr().cast(), name.len());
        known.is_some()
    }

    /// C's `sizeof`, unless it depends on the CPU.
    pub fn size_of(self, kind: Type) -> Option<i64> {
        kind.has_fixed_size().then(|| LLVMABISizeOfType(LLVMGetModuleDataLayout(self.0), kind.0).cast_signed())
    }

    /// The bytes that a store of this type writes, likewise.
    pub fn width_of(self, kind: Type) -> Option<i64> {
        kind.has_fixed_size().then(|| LLVMStoreSizeOfType(LLVMGetModuleDataLayout(self.0), kind.0).cast_signed())
    }

    /// Where a field starts in a struct of fixed size.
    pub fn offset_of(self, kind: Type, field: u32) -> i64 {
        LLVMOffsetOfElement(LLVMGetModuleDataLayout(self.0), kind.0, field).cast_signed()
    }
}
