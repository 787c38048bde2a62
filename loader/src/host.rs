//! What the runtime may ask about loaded objects.

use crate::link::lookup::Definition;
use crate::namespace::LIBC;
use core::ffi::CStr;
use memtag_elf::Wanted;
use memtag_mte::Address;
use memtag_runtime::host::Host;

pub struct Loader;

impl Host for Loader {
    fn libc_function(&self, name: &CStr) -> Option<Address> {
        let definition = Definition::of(LIBC.get()?, &Wanted::named(name.to_bytes()))?;
        Some(definition.target().ok()?.resolve().address())
    }
}
