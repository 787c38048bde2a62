//! `dlsym` and `dlvsym`.

use super::{Text, object_of};
use crate::base::error::Result;
use crate::link::lookup::{Definition, undefined};
use crate::link::substitute;
use crate::load::closure;
use crate::namespace::NAMESPACE;
use crate::object::{Loaded, Role};
use crate::tls;
use goblin::elf::sym::STT_TLS;
use memtag_elf::{Name, Version, Wanted};
use memtag_mte::Pointer;

const RTLD_DEFAULT: Pointer = Pointer::NULL;
const RTLD_NEXT: Pointer = Pointer::new(usize::MAX);

pub fn find(handle: Pointer, name: Text, version: Text, caller: Loaded) -> Result<Definition> {
    let version = version.get().map(|name| Version { name, exact: true });
    let wanted = Wanted { name: Name::new(name.get().unwrap_or_default()), version, newest: true, accepts_plt: true };
    let referrer = if matches!(handle, RTLD_DEFAULT | RTLD_NEXT) { caller } else { object_of(handle)? };
    let namespace = NAMESPACE.read();
    let scope_of = |root: Loaded| if root.role == Role::Program { &namespace.global } else { closure(root) };
    let found = match handle {
        RTLD_DEFAULT => namespace.lookup(caller, &wanted),
        RTLD_NEXT => {
            let scope = namespace.roots(caller).first().map_or(&namespace.global[..], |root| scope_of(root));
            let after = scope.iter().position(|object| object.is(caller)).map_or(0, |place| place + 1);
            Definition::first_in(&scope[after..], &wanted)
        }
        _ => Definition::first_in(scope_of(referrer), &wanted),
    };
    let definition = found.ok_or_else(|| undefined(referrer, &wanted))?;
    // As in glibc, only a search of the caller's own scopes keeps the definition loaded.
    Ok(namespace.bind(if handle == RTLD_DEFAULT { caller } else { definition.object }, definition, &wanted))
}

/// The address as this thread's code would see it: with its tag, in its own TLS, or chosen by its IFUNC.
pub fn address(definition: Definition) -> Result<Pointer> {
    match definition.kind() {
        STT_TLS => Ok(tls::Variable::of(definition, 0)?.address()),
        _ => Ok(definition.target()?.resolve()),
    }
}

pub fn address_for_libc(definition: Definition, name: Text) -> Result<Pointer> {
    let is_forced_unwind = name.get() == Some(b"_Unwind_ForcedUnwind");
    let wrapper = is_forced_unwind.then(|| substitute::for_forced_unwind(definition)).flatten();
    wrapper.map_or_else(|| address(definition), |wrapper| Ok(wrapper.into()))
}
