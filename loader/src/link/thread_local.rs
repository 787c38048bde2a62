//! From a thread-local definition to its place in a TLS module.

use super::definition::Definition;
use crate::base::error::Result;
use crate::objects::Loaded;
use crate::tls::Module;
use memtag_mte::Pointer;

/// A place in a module.
#[derive(Clone, Copy)]
pub struct Variable {
    object: Loaded,
    pub module: &'static Module,
    pub offset: usize,
}

impl Variable {
    pub fn of(Definition { object, symbol }: Definition, addend: usize) -> Result<Self> {
        let outside = || error!(object.path, "a thread-local symbol lies outside the thread-local data");
        let module = object.tls.as_ref().filter(|module| symbol.st_value as usize <= module.size());
        Ok(Self {
            object,
            module: module.ok_or_else(outside)?,
            offset: (symbol.st_value as usize).wrapping_add(addend),
        })
    }

    /// Its distance from the thread pointer, for the initial-exec model.
    pub fn static_offset(self) -> Result<usize> {
        let no_room = || error!(self.object.path, "cannot allocate memory in static TLS block");
        Ok(self.module.require_offset().ok_or_else(no_room)?.wrapping_add(self.offset))
    }

    /// The calling thread's copy.
    pub fn address(self) -> Pointer {
        self.module.block() + self.offset
    }
}
