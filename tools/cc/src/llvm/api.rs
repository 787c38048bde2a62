//! Finding and opening libLLVM, and the functions that are taken from it. Each is the same in LLVM 19 to 22.
#![allow(non_snake_case, clippy::too_many_arguments)]

use anyhow::{Context, Result};
use libloading::Library;
use object::elf::{DT_NEEDED, FileHeader64};
use object::read::elf::{Dyn, FileHeader};
use object::{LittleEndian as LE, ReadCache};
use std::ffi::{c_char, c_int, c_uint};
use std::num::NonZeroUsize;
use std::path::Path;
use std::sync::OnceLock;

/// A pointer to one of LLVM's objects. `Option<Handle>` may be null.
pub type Handle = NonZeroUsize;
type Text = *const c_char;
type List = *const Handle;

static API: OnceLock<Api> = OnceLock::new();

/// Opens the libLLVM of this `clang`, which is its real file and no link to it.
pub fn open(clang: &Path) -> Result<()> {
    if API.get().is_none() {
        let name = needed_library(clang).unwrap_or_else(|| "libLLVM.so".into());
        let beside = clang.with_file_name("../lib").join(&name);
        // SAFETY: libLLVM's constructors only register its options.
        let library = unsafe { Library::new(if beside.exists() { beside.as_os_str() } else { name.as_ref() }) };
        let api = library.and_then(Api::take_from).with_context(|| {
            format!("{}: cannot use its {name}; name a clang that has one in MEMTAG_CLANG", clang.display())
        })?;
        API.get_or_init(|| api);
    }
    Ok(())
}

/// The name by which `clang` asks for libLLVM.
fn needed_library(clang: &Path) -> Option<String> {
    let file = &ReadCache::new(std::fs::File::open(clang).ok()?);
    let sections = FileHeader64::<LE>::parse(file).ok()?.sections(LE, file).ok()?;
    let (entries, strings) = sections.dynamic(LE, file).ok()??;
    let strings = sections.strings(LE, file, strings).ok()?;
    let needed = entries.iter().filter(|entry| entry.tag32(LE) == Some(DT_NEEDED));
    let mut names = needed.filter_map(|entry| strings.get(entry.val32(LE)?).ok());
    let name = names.find(|name| name.starts_with(b"libLLVM"))?;
    String::from_utf8(name.to_vec()).ok()
}

/// A copy of the text that `get` returns, with its length.
pub fn text(get: impl FnOnce(&mut usize) -> Text) -> Vec<u8> {
    let mut length = 0;
    let start = get(&mut length);
    // SAFETY: LLVM has just given this range.
    if length == 0 { Vec::new() } else { unsafe { std::slice::from_raw_parts(start.cast(), length) }.to_vec() }
}

/// A copy of a message that LLVM has allocated, which is then freed.
pub fn take_message(message: Text) -> String {
    // SAFETY: messages end in NUL.
    let copy = unsafe { std::ffi::CStr::from_ptr(message) }.to_string_lossy().into_owned();
    LLVMDisposeMessage(message);
    copy
}

macro_rules! functions {
    ($(fn $name:ident($($argument:ident: $kind:ty),*) $(-> $result:ty)? $(= $symbol:literal)?;)*) => {
        struct Api {
            $($name: unsafe extern "C" fn($($kind),*) $(-> $result)?,)*
            _library: Library,
        }

        impl Api {
            fn take_from(library: Library) -> Result<Self, libloading::Error> {
                // SAFETY: the signatures are those of LLVM's headers, and the library stays open.
                unsafe { Ok(Self { $($name: *library.get([$($symbol,)? stringify!($name)][0].as_bytes())?,)* _library: library }) }
            }
        }

        $(pub fn $name($($argument: $kind),*) $(-> $result)? {
            // SAFETY: only this folder calls these, with live handles and with buffers of the stated length.
            unsafe { (API.get().expect("libLLVM is open").$name)($($argument),*) }
        })*
    };
}

functions! {
    fn LLVMDisposeMessage(message: Text);
    fn LLVMGetGlobalContext() -> Handle;

    fn LLVMCreateMemoryBufferWithMemoryRangeCopy(start: Text, length: usize, name: Text) -> Handle;
    fn LLVMParseIRInContext(context: Handle, buffer: Handle, module: &mut Option<Handle>, error: &mut Text) -> c_int;
    fn LLVMWriteBitcodeToFile(module: Handle, path: Text) -> c_int;
    fn LLVMGetModuleDataLayout(module: Handle) -> Handle;
    fn LLVMGetModuleInlineAsm(module: Handle, length: &mut usize) -> Text;
    fn LLVMAppendModuleInlineAsm(module: Handle, text: Text, length: usize);
    fn LLVMGetNamedMetadata(module: Handle, name: Text, length: usize) -> Option<Handle>;
    fn LLVMGetOrInsertNamedMetadata(module: Handle, name: Text, length: usize) -> Handle;
    fn LLVMGetFirstFunction(module: Handle) -> Option<Handle>;
    fn LLVMGetNextFunction(function: Handle) -> Option<Handle>;
    fn LLVMGetNamedFunction(module: Handle, name: Text) -> Option<Handle>;
    fn LLVMAddFunction(module: Handle, name: Text, kind: Handle) -> Handle;
    fn LLVMLookupIntrinsicID(name: Text, length: usize) -> c_uint;
    fn LLVMGetIntrinsicDeclaration(module: Handle, id: c_uint, kinds: List, count: usize) -> Handle;
    fn LLVMGetFirstGlobal(module: Handle) -> Option<Handle>;
    fn LLVMGetNextGlobal(global: Handle) -> Option<Handle>;
    fn LLVMGetNamedGlobal(module: Handle, name: Text) -> Option<Handle>;
    fn LLVMAddGlobal(module: Handle, kind: Handle, name: Text) -> Handle;
    fn LLVMAddAlias2(module: Handle, kind: Handle, space: c_uint, target: Handle, name: Text) -> Handle;

    fn LLVMGetTypeKind(kind: Handle) -> c_uint;
    fn LLVMVoidType() -> Handle;
    fn LLVMIntType(bits: c_uint) -> Handle;
    fn LLVMPointerTypeInContext(context: Handle, space: c_uint) -> Handle;
    fn LLVMArrayType2(element: Handle, count: u64) -> Handle;
    fn LLVMVectorType(element: Handle, count: c_uint) -> Handle;
    fn LLVMScalableVectorType(element: Handle, count: c_uint) -> Handle;
    fn LLVMFunctionType(result: Handle, parameters: List, count: c_uint, is_variadic: c_int) -> Handle;
    fn LLVMGetIntTypeWidth(kind: Handle) -> c_uint;
    fn LLVMGetElementType(kind: Handle) -> Handle;
    fn LLVMGetVectorSize(kind: Handle) -> c_uint;
    fn LLVMCountStructElementTypes(kind: Handle) -> c_uint;
    fn LLVMStructGetTypeAtIndex(kind: Handle, index: c_uint) -> Handle;
    fn LLVMTypeIsSized(kind: Handle) -> c_int;
    fn LLVMABISizeOfType(layout: Handle, kind: Handle) -> u64;
    fn LLVMStoreSizeOfType(layout: Handle, kind: Handle) -> u64;
    fn LLVMOffsetOfElement(layout: Handle, kind: Handle, index: c_uint) -> u64;

    fn LLVMTypeOf(value: Handle) -> Handle;
    fn LLVMGetValueName2(value: Handle, length: &mut usize) -> Text;
    fn LLVMSetValueName2(value: Handle, name: Text, length: usize);
    fn LLVMPrintValueToString(value: Handle) -> Text;
    fn LLVMIsAInstruction(value: Handle) -> Option<Handle>;
    fn LLVMIsAConstant(value: Handle) -> Option<Handle>;
    fn LLVMIsAConstantExpr(value: Handle) -> Option<Handle>;
    fn LLVMIsAConstantInt(value: Handle) -> Option<Handle>;
    fn LLVMIsAGlobalVariable(value: Handle) -> Option<Handle>;
    fn LLVMIsAGlobalAlias(value: Handle) -> Option<Handle>;
    fn LLVMIsAFunction(value: Handle) -> Option<Handle>;
    fn LLVMIsAInlineAsm(value: Handle) -> Option<Handle>;
    fn LLVMGetInstructionOpcode(instruction: Handle) -> c_uint;
    fn LLVMGetConstOpcode(expression: Handle) -> c_uint;
    fn LLVMGetNumOperands(user: Handle) -> c_int;
    fn LLVMGetOperand(user: Handle, index: c_uint) -> Handle;
    fn LLVMSetOperand(user: Handle, index: c_uint, value: Handle);
    fn LLVMGetFirstUse(value: Handle) -> Option<Handle>;
    fn LLVMGetNextUse(this: Handle) -> Option<Handle>;
    fn LLVMGetUser(this: Handle) -> Handle;
    fn LLVMReplaceAllUsesWith(old: Handle, new: Handle);
    fn LLVMGetAlignment(value: Handle) -> c_uint;
    fn LLVMSetAlignment(value: Handle, bytes: c_uint);

    fn LLVMConstInt(kind: Handle, number: u64, is_signed: c_int) -> Handle;
    fn LLVMConstIntGetSExtValue(constant: Handle) -> i64;
    fn LLVMConstNull(kind: Handle) -> Handle;
    fn LLVMConstArray2(element: Handle, values: List, count: u64) -> Handle;
    fn LLVMConstPtrToInt(pointer: Handle, kind: Handle) -> Handle;
    fn LLVMConstAdd(left: Handle, right: Handle) -> Handle;
    fn LLVMConstSub(left: Handle, right: Handle) -> Handle;
    fn LLVMConstTrunc(number: Handle, kind: Handle) -> Handle;

    fn LLVMIsDeclaration(global: Handle) -> c_int;
    fn LLVMGlobalGetValueType(global: Handle) -> Handle;
    fn LLVMGetLinkage(global: Handle) -> c_uint;
    fn LLVMSetLinkage(global: Handle, linkage: c_uint);
    fn LLVMGetVisibility(global: Handle) -> c_uint;
    fn LLVMSetVisibility(global: Handle, visibility: c_uint);
    fn LLVMSetSection(global: Handle, name: Text);
    fn LLVMGetComdat(global: Handle) -> Option<Handle>;
    fn LLVMSetComdat(global: Handle, comdat: Option<Handle>);
    fn LLVMIsGlobalConstant(global: Handle) -> c_int;
    fn LLVMSetGlobalConstant(global: Handle, is_constant: c_int);
    fn LLVMSetInitializer(global: Handle, value: Handle);
    fn LLVMDeleteGlobal(global: Handle);
    fn LLVMGetMDKindID(name: Text, length: c_uint) -> c_uint;
    fn LLVMValueAsMetadata(value: Handle) -> Handle;
    fn LLVMMDNodeInContext2(context: Handle, operands: List, count: usize) -> Handle;
    fn LLVMGlobalSetMetadata(global: Handle, kind: c_uint, node: Handle);
    // The C API can neither see nor set a global's mark for tagging, or its implicit section. These two methods can.
    fn copy_attributes(to: Handle, from: Handle) = "_ZN4llvm14GlobalVariable18copyAttributesFromEPKS0_";
    fn remove_sanitizer_metadata(global: Handle) = "_ZN4llvm11GlobalValue23removeSanitizerMetadataEv";

    fn LLVMGetEnumAttributeKindForName(name: Text, length: usize) -> c_uint;
    fn LLVMCreateEnumAttribute(context: Handle, kind: c_uint, value: u64) -> Handle;
    fn LLVMCreateStringAttribute(context: Handle, key: Text, key_size: c_uint, value: Text, size: c_uint) -> Handle;
    fn LLVMGetEnumAttributeValue(attribute: Handle) -> u64;
    fn LLVMGetStringAttributeValue(attribute: Handle, length: &mut c_uint) -> Text;
    fn LLVMGetEnumAttributeAtIndex(function: Handle, index: c_uint, kind: c_uint) -> Option<Handle>;
    fn LLVMGetStringAttributeAtIndex(function: Handle, index: c_uint, key: Text, length: c_uint) -> Option<Handle>;
    fn LLVMAddAttributeAtIndex(function: Handle, index: c_uint, attribute: Handle);
    fn LLVMRemoveEnumAttributeAtIndex(function: Handle, index: c_uint, kind: c_uint);
    fn LLVMGetCallSiteEnumAttribute(call: Handle, index: c_uint, kind: c_uint) -> Option<Handle>;
    fn LLVMAddCallSiteAttribute(call: Handle, index: c_uint, attribute: Handle);
    fn LLVMRemoveCallSiteEnumAttribute(call: Handle, index: c_uint, kind: c_uint);

    fn LLVMGetFirstBasicBlock(function: Handle) -> Option<Handle>;
    fn LLVMGetNextBasicBlock(block: Handle) -> Option<Handle>;
    fn LLVMGetBasicBlockTerminator(block: Handle) -> Handle;
    fn LLVMGetNumSuccessors(terminator: Handle) -> c_uint;
    fn LLVMGetSuccessor(terminator: Handle, index: c_uint) -> Handle;
    fn LLVMGetFirstInstruction(block: Handle) -> Option<Handle>;
    fn LLVMGetNextInstruction(instruction: Handle) -> Option<Handle>;
    fn LLVMGetIncomingBlock(phi: Handle, index: c_uint) -> Handle;
    fn LLVMGetBasicBlockParent(block: Handle) -> Handle;
    fn LLVMGetInstructionParent(instruction: Handle) -> Handle;
    fn LLVMInstructionEraseFromParent(instruction: Handle);
    fn LLVMInstructionGetDebugLoc(instruction: Handle) -> Option<Handle>;
    fn LLVMGetMetadata(instruction: Handle, kind: c_uint) -> Option<Handle>;
    fn LLVMGetAllocatedType(alloca: Handle) -> Handle;
    fn LLVMGetGEPSourceElementType(address: Handle) -> Handle;
    fn LLVMGetVolatile(access: Handle) -> c_int;
    fn LLVMGetCalledValue(call: Handle) -> Handle;
    fn LLVMGetNumArgOperands(call: Handle) -> c_uint;
    fn LLVMGetTailCallKind(call: Handle) -> c_uint;
    fn LLVMGetInlineAsmAsmString(assembly: Handle, length: &mut usize) -> Text;
    fn LLVMGetInlineAsmConstraintString(assembly: Handle, length: &mut usize) -> Text;
    fn LLVMGetInlineAsm(
        kind: Handle, text: Text, length: usize, constraints: Text, constraints_length: usize,
        has_effects: c_int, aligns_stack: c_int, dialect: c_uint, can_throw: c_int
    ) -> Handle;

    fn LLVMCreateBuilder() -> Handle;
    fn LLVMDisposeBuilder(builder: Handle);
    fn LLVMPositionBuilderBefore(builder: Handle, instruction: Handle);
    fn LLVMSetCurrentDebugLocation2(builder: Handle, location: Option<Handle>);
    fn LLVMBuildBinOp(builder: Handle, opcode: c_uint, left: Handle, right: Handle, name: Text) -> Handle;
    fn LLVMBuildCast(builder: Handle, opcode: c_uint, value: Handle, kind: Handle, name: Text) -> Handle;
    fn LLVMBuildIntCast2(builder: Handle, value: Handle, kind: Handle, is_signed: c_int, name: Text) -> Handle;
    fn LLVMBuildSelect(builder: Handle, condition: Handle, yes: Handle, no: Handle, name: Text) -> Handle;
    fn LLVMBuildGEP2(builder: Handle, kind: Handle, base: Handle, indices: List, count: c_uint, name: Text) -> Handle;
    fn LLVMBuildLoad2(builder: Handle, kind: Handle, pointer: Handle, name: Text) -> Handle;
    fn LLVMBuildArrayAlloca(builder: Handle, kind: Handle, count: Handle, name: Text) -> Handle;
    fn LLVMBuildCall2(builder: Handle, kind: Handle, callee: Handle, list: List, count: c_uint, name: Text) -> Handle;
}
