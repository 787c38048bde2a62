//! From a definition to the pointer that a reference gets: with its tag, or chosen by its IFUNC resolver.

use super::definition::Definition;
use super::substitute;
use crate::base::error::Result;
use crate::objects::Loaded;
use crate::process::auxiliary;
use goblin::elf::sym::{STT_FUNC, STT_GNU_IFUNC, STT_OBJECT};
use linux_raw_sys::auxvec::{AT_HWCAP, AT_HWCAP2};
use memtag_elf::{SHN_ABS, SHN_UNDEF, Vaddr};
use memtag_mte::{Address, Pointer};

/// What a reference to a function or variable comes to.
#[derive(Clone, Copy)]
pub enum Target {
    Direct(Pointer),
    /// An IFUNC: the address of a function of this object that returns the real one.
    Indirect(Loaded, Address),
}

impl Target {
    /// The ABI's `LDG(S)`, or the way to it.
    #[inline(never)]
    pub fn of(definition: Definition) -> Result<Self> {
        match substitute::for_checks(definition) {
            Some(wrapper) => Ok(Self::Direct(wrapper.into())),
            None => Self::unchecked(definition),
        }
    }

    /// The same, but never a wrapper that checks arguments.
    #[inline(never)]
    pub fn unchecked(definition: Definition) -> Result<Self> {
        let Definition { object, symbol } = definition;
        let value = Vaddr(symbol.st_value);
        match definition.kind() {
            _ if symbol.st_shndx == SHN_ABS => Ok(Self::Direct(Pointer::new(value.0 as usize))),
            STT_GNU_IFUNC if symbol.st_shndx != SHN_UNDEF => Self::indirect(object, value),
            // The linker's own symbols have no type, and may lie anywhere.
            STT_FUNC | STT_OBJECT if value < object.extent.start || value > object.extent.end => {
                Err(error!(object.path, "a symbol lies outside the segments"))
            }
            STT_FUNC => {
                Ok(Self::Direct(substitute::for_unwinder(definition).unwrap_or(object.mapping.at(value)).into()))
            }
            _ => Ok(Self::Direct(object.pointer_to(value))),
        }
    }

    pub fn indirect(object: Loaded, resolver: Vaddr) -> Result<Self> {
        let resolver = object.mapping.at(resolver);
        if !object.mapping.is_code(resolver) {
            return Err(error!(object.path, "an IFUNC resolver lies outside the code"));
        }
        Ok(Self::Indirect(object, resolver))
    }

    /// The address. For an IFUNC this runs the defining object's code, so that must be relocated.
    pub fn resolve(self) -> Pointer {
        /// Its own size, then the CPU's features.
        type Features = [usize; 5];
        const HAS_SECOND_ARGUMENT: usize = 1 << 62;
        const AT_HWCAP3: u32 = 29;
        const AT_HWCAP4: u32 = 30;
        match self {
            Self::Direct(pointer) => pointer,
            Self::Indirect(_, resolver) => {
                let [one, two, three, four] = [AT_HWCAP, AT_HWCAP2, AT_HWCAP3, AT_HWCAP4].map(auxiliary);
                // SAFETY: it was found to be code, and this is the System V ABI's signature for it.
                let resolver: extern "C" fn(usize, &Features) -> Pointer = unsafe { core::mem::transmute(resolver) };
                // The last two words are newer than many resolvers, so they count only if they say something.
                let size = size_of::<Features>() - if three | four == 0 { 2 * size_of::<usize>() } else { 0 };
                resolver(one | HAS_SECOND_ARGUMENT, &[size, one, two, three, four])
            }
        }
    }
}
