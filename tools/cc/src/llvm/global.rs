//! Functions and global variables.

use super::api::*;
use super::types::Type;
use super::value::{Block, OWN, Value, attribute_kind, metadata_kind};
use std::ffi::CStr;
use std::iter::successors;

/// How a global's name is bound, by the C API's numbers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Linkage(u32);

impl Linkage {
    pub const AVAILABLE_EXTERNALLY: Self = Self(1);
    pub const APPENDING: Self = Self(7);
    pub const INTERNAL: Self = Self(8);
    /// As `INTERNAL`, and with no symbol.
    pub const PRIVATE: Self = Self(9);
    pub const EXTERNAL_WEAK: Self = Self(12);
    pub const COMMON: Self = Self(14);

    pub fn is_local(self) -> bool {
        matches!(self, Self::INTERNAL | Self::PRIVATE)
    }
}

/// Both kinds.
impl Value {
    pub fn is_function(self) -> bool {
        LLVMIsAFunction(self.0).is_some()
    }

    pub fn is_variable(self) -> bool {
        LLVMIsAGlobalVariable(self.0).is_some()
    }

    pub fn is_alias(self) -> bool {
        LLVMIsAGlobalAlias(self.0).is_some()
    }

    pub fn is_declaration(self) -> bool {
        LLVMIsDeclaration(self.0) != 0
    }

    /// The type of what it holds.
    pub fn value_type(self) -> Type {
        Type(LLVMGlobalGetValueType(self.0))
    }

    pub fn linkage(self) -> Linkage {
        Linkage(LLVMGetLinkage(self.0))
    }

    pub fn set_linkage(self, linkage: Linkage) {
        LLVMSetLinkage(self.0, linkage.0);
    }
}

/// Functions.
impl Value {
    pub fn blocks(self) -> impl Iterator<Item = Block> {
        successors(LLVMGetFirstBasicBlock(self.0), |&last| LLVMGetNextBasicBlock(last)).map(Block)
    }

    /// Its instructions as they are now.
    pub fn instructions(self) -> Vec<Self> {
        self.blocks().flat_map(Block::instructions).collect()
    }

    pub fn has(self, attribute: &str) -> bool {
        LLVMGetEnumAttributeAtIndex(self.0, OWN, attribute_kind(attribute)).is_some()
    }

    /// Adds an attribute. Most take no `value`, which is then 0.
    pub fn add(self, attribute: &str, value: u64) {
        let attribute = LLVMCreateEnumAttribute(LLVMGetGlobalContext(), attribute_kind(attribute), value);
        LLVMAddAttributeAtIndex(self.0, OWN, attribute);
    }

    pub fn remove(self, attribute: &str) {
        LLVMRemoveEnumAttributeAtIndex(self.0, OWN, attribute_kind(attribute));
    }

    /// The value of an attribute that is a pair of strings.
    pub fn text_attribute(self, key: &str) -> Option<String> {
        let attribute = LLVMGetStringAttributeAtIndex(self.0, OWN, key.as_ptr().cast(), key.len() as u32)?;
        let mut size = 0;
        let start = LLVMGetStringAttributeValue(attribute, &mut size);
        let value = text(|length| {
            *length = size as usize;
            start
        });
        String::from_utf8(value).ok()
    }

    pub fn set_text_attribute(self, key: &str, value: &str) {
        let [(key, key_size), (value, size)] = [key, value].map(|text| (text.as_ptr().cast(), text.len() as u32));
        let attribute = LLVMCreateStringAttribute(LLVMGetGlobalContext(), key, key_size, value, size);
        LLVMAddAttributeAtIndex(self.0, OWN, attribute);
    }
}

/// Variables.
impl Value {
    pub fn is_read_only(self) -> bool {
        LLVMIsGlobalConstant(self.0) != 0
    }

    pub fn set_read_only(self, is_read_only: bool) {
        LLVMSetGlobalConstant(self.0, is_read_only.into());
    }

    pub fn set_initial_value(self, value: Self) {
        LLVMSetInitializer(self.0, value.0);
    }

    pub fn set_section(self, name: &CStr) {
        LLVMSetSection(self.0, name.as_ptr());
    }

    pub fn set_name(self, name: &str) {
        LLVMSetValueName2(self.0, name.as_ptr().cast(), name.len());
    }

    pub fn delete(self) {
        LLVMDeleteGlobal(self.0);
    }

    /// Has the linker keep this variable exactly if it keeps `owner`.
    pub fn tie_to(self, owner: Self) {
        let node = LLVMMDNodeInContext2(LLVMGetGlobalContext(), &LLVMValueAsMetadata(owner.0), 1);
        LLVMGlobalSetMetadata(self.0, metadata_kind("associated"), node);
        LLVMSetComdat(self.0, LLVMGetComdat(owner.0));
    }

    /// Takes the section, the attributes and the sanitizers' marks of `model`.
    pub fn take_attributes(self, model: Self) {
        let (visibility, alignment) = (LLVMGetVisibility(self.0), self.alignment());
        copy_attributes(self.0, model.0);
        LLVMSetVisibility(self.0, visibility);
        LLVMSetAlignment(self.0, alignment);
    }

    pub fn remove_sanitizer_marks(self) {
        remove_sanitizer_metadata(self.0);
    }

    /// Its line in LLVM's assembly. This takes time in proportion to its whole module.
    pub fn printed(self) -> String {
        take_message(LLVMPrintValueToString(self.0))
    }
}
