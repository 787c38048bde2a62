//! What a lookup finds.

use crate::objects::Loaded;
use goblin::elf::sym::st_type;
use memtag_elf::{Sym, Wanted};

/// A symbol, and the object that defines it.
#[derive(Clone, Copy)]
pub struct Definition {
    pub object: Loaded,
    pub symbol: &'static Sym,
}

impl Definition {
    /// `object`'s own definition.
    #[inline(never)]
    pub fn of(object: Loaded, wanted: &Wanted) -> Option<Self> {
        object.dynamic.symbols.find(wanted).map(|symbol| Self { object, symbol })
    }

    /// The first definition in `scope`.
    pub fn first_in(scope: &[Loaded], wanted: &Wanted) -> Option<Self> {
        for &object in scope {
            if let Some(symbol) = object.dynamic.symbols.find(wanted) {
                return Some(Self { object, symbol });
            }
        }
        None
    }

    /// Its `STT_` type.
    pub fn kind(self) -> u8 {
        st_type(self.symbol.st_info)
    }
}
