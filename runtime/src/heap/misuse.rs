//! What the heap tells others: its blocks, and the wrong uses of them that it notices.

use memtag_mte::{Address, Pointer};

/// The functions that go together: a block from one must be freed by its own kind.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u8)]
pub enum Family {
    Malloc,
    New,
    NewArray,
}

/// How a block is allocated or freed: the [`Family`] in two bits, then the logarithm of any `std::align_val_t` in five.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct Form(pub(super) u8);

impl Form {
    pub const MALLOC: Self = Self::of(Family::Malloc);

    /// With no alignment.
    pub const fn of(family: Family) -> Self {
        Self(family as u8)
    }

    /// With an `alignment`, which is a power of two.
    pub fn aligned(family: Family, alignment: usize) -> Self {
        Self(family as u8 | (alignment.trailing_zeros().min(31) as u8) << 2)
    }

    pub fn family(self) -> Family {
        match self.0 & 3 {
            0 => Family::Malloc,
            1 => Family::New,
            _ => Family::NewArray,
        }
    }

    pub fn alignment(self) -> Option<usize> {
        Some(1 << (self.0 >> 2)).filter(|&alignment| alignment > 1)
    }
}

/// What the program says of a block when it frees it.
#[derive(Clone, Copy)]
pub struct Release {
    pub form: Form,
    /// What a sized `operator delete` is told.
    pub size: Option<usize>,
}

impl Release {
    /// That of `free` and `realloc`.
    pub const FREE: Self = Self { form: Form::MALLOC, size: None };
}

/// A heap block, live or freed.
#[derive(Clone, Copy)]
pub struct Block {
    /// What `malloc` returned for it, with the tag but not the padding.
    pub start: Pointer,
    /// The size that was asked for.
    pub size: usize,
    /// How it was allocated.
    pub form: Form,
    /// Whether it has not been freed yet.
    pub live: bool,
    /// The trace of its allocation, or 0.
    pub allocated_by: u32,
    /// The trace of its release, or 0.
    pub freed_by: u32,
}

/// A wrong use of the heap. `pointer` is what the program passed to `free`, `realloc` or their like.
#[derive(Clone, Copy)]
pub enum Misuse {
    /// `pointer` was freed before, and its slot is still free. `block` is what it pointed to, if that is remembered.
    DoubleFree { pointer: Pointer, block: Option<Block> },
    /// `pointer` has the address of the live block `owner`, but another tag. `block` is as for `DoubleFree`.
    StaleFree { pointer: Pointer, block: Option<Block>, owner: Block },
    /// `pointer` is not the start of a block. `block` is the one that it points into, if any.
    BadFree { pointer: Pointer, block: Option<Block> },
    /// `malloc_usable_size` was given a `pointer` into `block` that is stale, or is not its start.
    BadSizeQuery { pointer: Pointer, block: Block },
    /// `block` was freed by another family, or with another size or alignment, than it was allocated with.
    Mismatch { block: Block, release: Release },
    /// The byte at `address`, outside `block`, was found changed when the block was freed or resized.
    Overflow { address: Address, block: Block },
    /// The byte at `address` was found changed after `block` was freed.
    WriteAfterFree { address: Address, block: Block },
    /// The allocator's own record at or for `address` makes no sense. This one is fatal even under `recover=1`.
    CorruptMetadata { address: Address },
}

impl Misuse {
    /// Whether the heap is unfit for further use.
    pub fn is_fatal(&self) -> bool {
        matches!(self, Self::CorruptMetadata { .. })
    }
}

/// The worst misuse that one call has come across. The caller reports it, once no lock is held.
#[derive(Default)]
pub struct Findings {
    pub worst: Option<Misuse>,
}

impl Findings {
    /// Keeps `found`, if it is the first or is fatal.
    #[inline]
    pub(super) fn note(&mut self, found: impl Into<Option<Misuse>>) {
        if let Some(misuse) = found.into()
            && (self.worst.is_none() || misuse.is_fatal())
        {
            self.worst = Some(misuse);
        }
    }
}
