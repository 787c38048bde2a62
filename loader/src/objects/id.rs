//! The number of a namespace.

/// As many as libc has room for.
pub const MAX_NAMESPACES: usize = 16;

/// A `Lmid_t`. Objects see only those of their own namespace, and the loader.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct NamespaceId(usize);

impl NamespaceId {
    /// The program's. The others come from `dlmopen`, or belong to auditors.
    pub const BASE: Self = Self(0);

    pub fn all() -> impl DoubleEndedIterator<Item = Self> {
        (0..MAX_NAMESPACES).map(Self)
    }

    #[inline(always)]
    pub fn get(self) -> usize {
        self.0
    }
}
