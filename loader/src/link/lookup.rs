//! Finds the definition that a reference is bound to.

use super::substitute;
use crate::base::error::{Error, InFile, Result};
use crate::load::closure;
use crate::namespace::Namespace;
use crate::object::{Loaded, Object};
use crate::process::auxiliary;
use goblin::elf::dynamic::DF_SYMBOLIC;
use goblin::elf::sym::*;
use linux_raw_sys::auxvec::{AT_HWCAP, AT_HWCAP2};
use memtag_elf::{SHN_ABS, SHN_UNDEF, Sym, Vaddr, Wanted};
use memtag_mte::{Address, Pointer};

/// A symbol, and the object that defines it.
#[derive(Clone, Copy)]
pub struct Definition {
    pub object: Loaded,
    pub symbol: &'static Sym,
}

/// What a reference to a function or variable comes to.
#[derive(Clone, Copy)]
pub enum Target {
    Direct(Pointer),
    /// An IFUNC: the address of a function of this object that returns the real one.
    Indirect(Loaded, Address),
}

impl Definition {
    /// `object`'s own definition.
    #[inline(always)]
    pub fn of(object: Loaded, wanted: &Wanted) -> Option<Self> {
        object.dynamic.symbols.find(wanted).map(|symbol| Self { object, symbol })
    }

    /// The first definition in `scope`.
    pub fn first_in(scope: &[Loaded], wanted: &Wanted) -> Option<Self> {
        for object in scope {
            if let found @ Some(_) = Self::of(object, wanted) {
                return found;
            }
        }
        None
    }

    pub fn kind(self) -> u8 {
        st_type(self.symbol.st_info)
    }

    /// The ABI's `LDG(S)`, or the way to it.
    #[inline(always)]
    pub fn target(self) -> Result<Target> {
        let (object, value) = (self.object, Vaddr(self.symbol.st_value));
        match self.kind() {
            _ if self.symbol.st_shndx == SHN_ABS => Ok(Target::Direct(Pointer::new(value.0 as usize))),
            STT_GNU_IFUNC if self.symbol.st_shndx != SHN_UNDEF => Target::indirect(object, value),
            // The linker's own symbols have no type, and may lie anywhere.
            STT_FUNC | STT_OBJECT if value < object.extent.start || value > object.extent.end => {
                Err(error!(object.path, "a symbol lies outside the segments"))
            }
            STT_FUNC => Ok(Target::Direct(substitute::for_unwinder(self).unwrap_or(object.mapping.at(value)).into())),
            _ => Ok(Target::Direct(object.pointer_to(value))),
        }
    }
}

impl Target {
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
                resolver(one | HAS_SECOND_ARGUMENT, &[size_of::<Features>(), one, two, three, four])
            }
        }
    }
}

impl Namespace {
    /// Looks `wanted` up in the scopes of `referrer`: the global one, then those that `dlopen` gave it.
    #[inline(always)]
    pub fn lookup(&self, referrer: Loaded, wanted: &Wanted) -> Option<Definition> {
        let local = || self.roots(referrer).iter().find_map(|root| Definition::first_in(closure(root), wanted));
        let early = match &referrer.plugin {
            Some(plugin) if plugin.deep_bind => local(),
            _ if referrer.dynamic.flags & DF_SYMBOLIC != 0 => Definition::of(referrer, wanted),
            _ => None,
        };
        if early.is_some() {
            return early;
        }
        let global = Definition::first_in(&self.global[self.index.first_candidate(wanted.name.hash)..], wanted);
        if global.is_some() { global } else { local() }
    }

    /// Commits `referrer` to a definition that a lookup found, or to the one that stands in for it.
    #[inline(always)]
    pub fn bind(&self, referrer: &Object, mut definition: Definition, wanted: &Wanted) -> Definition {
        if st_bind(definition.symbol.st_info) == STB_GNU_UNIQUE && definition.object.plugin.is_some() {
            definition = self.unique(wanted).unwrap_or(definition);
            definition.object.pin();
        }
        let definition = substitute::for_libc(definition, wanted);
        referrer.bind_to(definition.object);
        log!(
            Bindings,
            "binding file ",
            referrer.path,
            " to ",
            definition.object.path,
            ": symbol `",
            wanted.name.text,
            "'"
        );
        definition
    }

    /// One definition of a unique symbol serves the whole process, whatever the scopes. It is the first loaded, which
    /// is then pinned so that it stays the first.
    #[cold]
    fn unique(&self, wanted: &Wanted) -> Option<Definition> {
        let any_version = Wanted { version: None, newest: true, ..*wanted };
        let mut definitions = self.objects.iter().filter_map(|object| Definition::of(object, &any_version));
        definitions.find(|definition| st_bind(definition.symbol.st_info) == STB_GNU_UNIQUE)
    }

    /// Binds symbol `index` of `referrer`. `None` for a weak reference that nothing defines.
    pub fn bind_symbol(&self, referrer: Loaded, index: usize, accepts_plt: bool) -> Result<Option<Definition>> {
        let symbols = &referrer.dynamic.symbols;
        let symbol = symbols.get(index).in_file(&referrer.path)?;
        let is_protected = symbol.st_other & 3 != STV_DEFAULT && symbol.st_shndx != SHN_UNDEF;
        if st_bind(symbol.st_info) == STB_LOCAL || is_protected {
            return Ok(Some(Definition { object: referrer, symbol }));
        }
        let wanted = symbols.wanted(index, accepts_plt).in_file(&referrer.path)?;
        match self.lookup(referrer, &wanted) {
            Some(definition) => Ok(Some(self.bind(referrer, definition, &wanted))),
            None if st_bind(symbol.st_info) == STB_WEAK => Ok(None),
            None => Err(undefined(referrer, &wanted)),
        }
    }
}

#[cold]
pub fn undefined(referrer: &Object, wanted: &Wanted) -> Error {
    match wanted.version {
        Some(version) => error!(referrer.path, "undefined symbol: ", wanted.name.text, ", version ", version.name),
        None => error!(referrer.path, "undefined symbol: ", wanted.name.text),
    }
}
