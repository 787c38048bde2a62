//! Types.

use super::api::*;

const INTEGER: u32 = 8;
const STRUCT: u32 = 10;
const ARRAY: u32 = 11;
const VECTOR: u32 = 13;
const SCALABLE_VECTOR: u32 = 17;
const TARGET_SPECIFIC: u32 = 20;

/// The type of a value.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct Type(pub(super) Handle);

impl Type {
    pub fn void() -> Self {
        Self(LLVMVoidType())
    }

    pub fn integer(bits: u32) -> Self {
        Self(LLVMIntType(bits))
    }

    /// A pointer in the ordinary address space.
    pub fn pointer() -> Self {
        Self(LLVMPointerTypeInContext(LLVMGetGlobalContext(), 0))
    }

    pub fn array(self, count: u64) -> Self {
        Self(LLVMArrayType2(self.0, count))
    }

    pub(super) fn function(result: Self, parameters: &[Self]) -> Self {
        Self(LLVMFunctionType(result.0, parameters.as_ptr().cast(), parameters.len() as u32, 0))
    }

    /// An integer's width.
    pub fn bits(self) -> Option<u32> {
        (LLVMGetTypeKind(self.0) == INTEGER).then(|| LLVMGetIntTypeWidth(self.0))
    }

    pub fn is_vector(self) -> bool {
        matches!(LLVMGetTypeKind(self.0), VECTOR | SCALABLE_VECTOR)
    }

    /// Whether its size is known when compiling. That of SVE's types is not.
    pub fn has_fixed_size(self) -> bool {
        match LLVMGetTypeKind(self.0) {
            SCALABLE_VECTOR | TARGET_SPECIFIC => false,
            ARRAY => self.element().is_some_and(Self::has_fixed_size),
            _ => LLVMTypeIsSized(self.0) != 0 && self.fields().all(Self::has_fixed_size),
        }
    }

    /// What an array or a vector holds.
    pub fn element(self) -> Option<Self> {
        (self.is_vector() || LLVMGetTypeKind(self.0) == ARRAY).then(|| Self(LLVMGetElementType(self.0)))
    }

    /// A struct's fields. Any other type has none.
    pub fn fields(self) -> impl Iterator<Item = Self> {
        let count = if LLVMGetTypeKind(self.0) == STRUCT { LLVMCountStructElementTypes(self.0) } else { 0 };
        (0..count).map(move |index| Self(LLVMStructGetTypeAtIndex(self.0, index)))
    }

    /// A vector with as many lanes as this one.
    pub fn with_element(self, element: Self) -> Self {
        let make = if LLVMGetTypeKind(self.0) == VECTOR { LLVMVectorType } else { LLVMScalableVectorType };
        Self(make(element.0, LLVMGetVectorSize(self.0)))
    }
}
