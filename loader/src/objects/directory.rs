//! Finds a loaded object by a name or by its file, in one step however many there are.

use super::id::NamespaceId;
use super::object::{Loaded, Object, Role};
use crate::files::open::Identity;
use hashbrown::HashTable;
use memtag_elf::Name;

/// What an object can be found by.
#[derive(Clone, Copy)]
pub enum Key<'a> {
    Name(&'a [u8]),
    File(Identity),
}

impl Key<'_> {
    fn hash(self) -> u64 {
        let number = match self {
            Self::Name(name) => Name::new(name).hash.into(),
            Self::File(identity) => identity.inode,
        };
        // The table uses the top bits too, so the product spreads the number over all of them.
        number.wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }

    fn fits(self, object: &Object) -> bool {
        match self {
            Self::Name(name) => object.names.borrow().iter().any(|known| known == name),
            Self::File(identity) => object.identity == Some(identity),
        }
    }
}

/// Each key's hash, with the first object that was entered under that key in each namespace.
pub struct Directory(HashTable<(u64, Loaded)>);

impl Directory {
    pub const EMPTY: Self = Self(HashTable::new());

    pub fn find(&self, key: Key, namespace: NamespaceId) -> Option<Loaded> {
        self.0.find(key.hash(), |(_, object)| object.is_in(namespace) && key.fits(object)).map(|(_, object)| *object)
    }

    /// Enters an object under all its keys that are not taken.
    pub fn enter(&mut self, object: Loaded) {
        let names = object.names.borrow();
        // The program is no library, so `dlopen` of its file must fail like that of any other program.
        let file = object.identity.filter(|_| object.role != Role::Program);
        for key in names.iter().map(|name| Key::Name(name)).chain(file.map(Key::File)) {
            let hash = key.hash();
            if self.0.find(hash, |(_, known)| known.is_in(object.namespace) && key.fits(known)).is_none() {
                self.0.insert_unique(hash, (hash, object), |(hash, _)| *hash);
            }
        }
    }
}
