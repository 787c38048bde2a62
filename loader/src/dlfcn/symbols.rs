//! `dlsym` and `dlvsym`.

use super::handles::object_of;
use crate::base::error::Result;
use crate::link::definition::Definition;
use crate::link::lookup::undefined;
use crate::link::substitute;
use crate::link::target::Target;
use crate::link::thread_local::Variable;
use crate::objects::{Loaded, NAMESPACE, Role, closure};
use goblin::elf::sym::STT_TLS;
use memtag_elf::{Name, Version, Wanted};
use memtag_mte::Pointer;

const RTLD_DEFAULT: Pointer = Pointer::NULL;
const RTLD_NEXT: Pointer = Pointer::new(usize::MAX);

pub fn find(handle: Pointer, name: &[u8], version: Option<&[u8]>, caller: Loaded) -> Result<Definition> {
    let version = version.map(|name| Version { name, exact: true });
    let wanted = Wanted { name: Name::new(name), version, newest: true, accepts_plt: true };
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
        STT_TLS => Ok(Variable::of(definition, 0)?.address()),
        _ => Ok(Target::of(definition)?.resolve()),
    }
}

/// The same for libc's own lookups, by which it finds the unwinder that cancels threads.
pub fn address_for_libc(definition: Definition, name: &[u8]) -> Result<Pointer> {
    if name == b"_Unwind_ForcedUnwind"
        && let Some(wrapper) = substitute::for_forced_unwind(definition)
    {
        return Ok(wrapper.into());
    }
    address(definition)
}
