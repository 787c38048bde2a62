//! Run-time addresses, with and without a tag.

use core::ops::{Add, Sub};

const TAG_SHIFT: u32 = 56;
const PADDING_SHIFT: u32 = 60;

/// A four-bit tag.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub struct Tag(u8);

impl Tag {
    /// The tag of fresh memory and of ordinary pointers.
    pub const ZERO: Self = Self(0);

    /// The tag in the low four bits of `bits`.
    pub const fn new(bits: u8) -> Self {
        Self(bits & 15)
    }

    /// A number below 16.
    pub const fn get(self) -> u8 {
        self.0
    }
}

/// Tags that a random choice must avoid.
#[derive(Clone, Copy, Default)]
pub struct TagSet(usize);

impl TagSet {
    /// No tags.
    pub const EMPTY: Self = Self(0);

    /// This set and `tag`.
    #[must_use]
    pub const fn with(self, tag: Tag) -> Self {
        Self(self.0 | 1 << tag.0)
    }

    pub(crate) const fn bits(self) -> usize {
        self.0
    }
}

/// A place in this process's memory. It has no tag, so addresses compare and subtract as numbers do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default)]
#[repr(transparent)]
pub struct Address(usize);

impl Address {
    /// Takes a number known to carry no tag. For any other, use [`Pointer::address`].
    pub const fn new(address: usize) -> Self {
        Self(address)
    }

    /// Where `pointer` points.
    pub fn of<T>(pointer: *const T) -> Self {
        Pointer::of(pointer).address()
    }

    /// The address as a number.
    pub const fn get(self) -> usize {
        self.0
    }

    /// A pointer to this address that carries `tag`.
    pub const fn with_tag(self, tag: Tag) -> Pointer {
        Pointer(self.0 | (tag.0 as usize) << TAG_SHIFT)
    }

    /// Rounds down to a power of two.
    #[must_use]
    pub const fn align_down(self, alignment: usize) -> Self {
        Self(self.0 & !(alignment - 1))
    }

    /// Rounds up to a power of two.
    #[must_use]
    pub const fn align_up(self, alignment: usize) -> Self {
        Self(self.0 + (alignment - 1)).align_down(alignment)
    }

    /// A raw pointer with tag 0.
    pub const fn as_ptr<T>(self) -> *mut T {
        self.0 as *mut T
    }
}

impl Add<usize> for Address {
    type Output = Self;
    fn add(self, bytes: usize) -> Self {
        Self(self.0.wrapping_add(bytes))
    }
}

impl Sub<usize> for Address {
    type Output = Self;
    fn sub(self, bytes: usize) -> Self {
        Self(self.0.wrapping_sub(bytes))
    }
}

impl Sub for Address {
    type Output = usize;
    fn sub(self, lower: Self) -> usize {
        self.0.wrapping_sub(lower.0)
    }
}

/// An address and its tag, as the program holds them.
///
/// The CPU ignores bits 60 to 63. With exact bounds they hold the object's *padding*: the bytes between its end and
/// the end of its last granule.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
#[repr(transparent)]
pub struct Pointer(usize);

impl Pointer {
    /// C's `NULL`.
    pub const NULL: Self = Self(0);

    /// Takes all 64 bits as they are.
    pub const fn new(bits: usize) -> Self {
        Self(bits)
    }

    /// Takes a raw pointer, tag included.
    pub fn of<T>(pointer: *const T) -> Self {
        Self(pointer as usize)
    }

    /// All 64 bits.
    pub const fn get(self) -> usize {
        self.0
    }

    /// Where it points.
    pub const fn address(self) -> Address {
        Address(self.0 & ((1 << TAG_SHIFT) - 1))
    }

    /// The tag that it carries.
    pub const fn tag(self) -> Tag {
        Tag::new((self.0 >> TAG_SHIFT) as u8)
    }

    /// The padding that it carries.
    pub const fn padding(self) -> usize {
        self.0 >> PADDING_SHIFT
    }

    /// The same place and tag, with no padding.
    #[must_use]
    pub const fn without_padding(self) -> Self {
        Self(self.0 & ((1 << PADDING_SHIFT) - 1))
    }

    /// The same place and tag, with the padding of an object of `size` bytes.
    #[must_use]
    pub const fn padded_for(self, size: usize) -> Self {
        self.without_padding().adding_padding(size.wrapping_neg())
    }

    /// This pointer, which has no padding, with the low four bits of `padding`.
    #[must_use]
    pub const fn adding_padding(self, padding: usize) -> Self {
        Self(self.0 | padding << PADDING_SHIFT)
    }

    /// Moves it by `bytes`, as pointer arithmetic in the program would.
    #[must_use]
    pub const fn offset(self, bytes: isize) -> Self {
        Self(self.0.wrapping_add_signed(bytes))
    }

    /// A raw pointer, tag included.
    pub const fn as_ptr<T>(self) -> *mut T {
        self.0 as *mut T
    }
}

impl Add<usize> for Pointer {
    type Output = Self;
    fn add(self, bytes: usize) -> Self {
        Self(self.0.wrapping_add(bytes))
    }
}

impl From<Address> for Pointer {
    fn from(address: Address) -> Self {
        Self(address.0)
    }
}
