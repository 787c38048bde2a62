//! Finds the definition that a reference is bound to.

use super::definition::Definition;
use super::{operators, other_libc, substitute};
use crate::base::error::{Error, InFile, Result};
use crate::objects::{Loaded, NamespaceId, Namespaces, Object, Role, closure};
use goblin::elf::dynamic::DF_SYMBOLIC;
use goblin::elf::sym::*;
use memtag_elf::{SHN_UNDEF, Wanted};

impl Namespaces {
    /// Looks `wanted` up in the scopes of `referrer`: the global one, then those that `dlopen` gave it.
    #[inline(always)]
    pub fn lookup(&self, referrer: Loaded, wanted: &Wanted) -> Option<Definition> {
        let local = || self.roots(referrer).iter().find_map(|root| Definition::first_in(closure(root), wanted));
        // `RTLD_DEEPBIND` and `-Bsymbolic` each put something before the global scope.
        let early = match &referrer.plugin {
            Some(plugin) if plugin.deep_bind => local(),
            _ if referrer.dynamic.flags & DF_SYMBOLIC != 0 => Definition::of(referrer, wanted),
            _ => None,
        };
        if early.is_some() {
            return early;
        }
        let is_indexed = referrer.namespace == NamespaceId::BASE;
        let skipped = if is_indexed { self.index.first_candidate(wanted.name.hash) } else { 0 };
        let global = Definition::first_in(&self.of(referrer).global[skipped..], wanted);
        if global.is_some() { global } else { local() }
    }

    /// Commits `referrer` to a definition that a lookup found, or to the one that stands in for it.
    #[inline(always)]
    pub fn bind(&self, referrer: &Object, mut definition: Definition, wanted: &Wanted) -> Definition {
        if st_bind(definition.symbol.st_info) == STB_GNU_UNIQUE && definition.object.plugin.is_some() {
            definition = self.unique(definition.object.namespace, wanted).unwrap_or(definition);
            definition.object.pin();
        }
        if referrer.role != Role::MallocDebugger {
            definition = substitute::for_libc(other_libc::shared(self, definition, wanted), wanted);
        }
        definition = operators::substitute(definition, wanted, &self.objects);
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

    /// One definition of a unique symbol serves a whole namespace, whatever the scopes. It is the first loaded, which
    /// is then pinned so that it stays the first.
    #[cold]
    fn unique(&self, namespace: NamespaceId, wanted: &Wanted) -> Option<Definition> {
        let any_version = Wanted { version: None, newest: true, ..*wanted };
        let members = self.objects.iter().filter(|object| object.namespace == namespace);
        let mut definitions = members.filter_map(|object| Definition::of(object, &any_version));
        definitions.find(|definition| st_bind(definition.symbol.st_info) == STB_GNU_UNIQUE)
    }

    /// Binds symbol `index` of `referrer`. `None` for a weak reference that nothing defines.
    pub fn bind_symbol(&self, referrer: Loaded, index: usize, accepts_plt: bool) -> Result<Option<Definition>> {
        let symbols = &referrer.dynamic.symbols;
        let symbol = symbols.get(index).in_file(&referrer.path)?;
        let cannot_be_preempted = symbol.st_other & 3 != STV_DEFAULT && symbol.st_shndx != SHN_UNDEF;
        if st_bind(symbol.st_info) == STB_LOCAL || cannot_be_preempted {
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
