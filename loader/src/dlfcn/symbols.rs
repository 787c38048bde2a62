//! `dlsym` and `dlvsym`.

use super::handles::object_of;
use crate::base::error::Result;
use crate::link::definition::Definition;
use crate::link::lookup::undefined;
use crate::link::substitute;
use crate::link::target::Target;
use crate::link::thread_local::Variable;
use crate::objects::audit::{self, Binding};
use crate::objects::{Loaded, NAMESPACES, Role, closure};
use goblin::elf::sym::STT_TLS;
use memtag_elf::{Name, Version, Wanted};
use memtag_mte::Pointer;

const RTLD_DEFAULT: Pointer = Pointer::NULL;
const RTLD_NEXT: Pointer = Pointer::new(usize::MAX);

pub fn find(handle: Pointer, name: &[u8], version: Option<&[u8]>, caller: Loaded) -> Result<Definition> {
    let version = version.map(|name| Version { name, exact: true });
    let wanted = Wanted { name: Name::new(name), version, newest: true, accepts_plt: true };
    let referrer = if matches!(handle, RTLD_DEFAULT | RTLD_NEXT) { caller } else { object_of(handle)? };
    let namespaces = NAMESPACES.read();
    let scope_of = |root: Loaded| if root.role == Role::Program { &namespaces.of(root).global } else { closure(root) };
    let found = match handle {
        RTLD_DEFAULT => namespaces.lookup(caller, &wanted),
        RTLD_NEXT => {
            let scope =
                namespaces.roots(caller).first().map_or(&namespaces.of(caller).global[..], |root| scope_of(root));
            let after = scope.iter().position(|object| object.is(caller)).map_or(0, |place| place + 1);
            Definition::first_in(&scope[after..], &wanted)
        }
        _ => Definition::first_in(scope_of(referrer), &wanted),
    };
    let definition = found.ok_or_else(|| undefined(referrer, &wanted))?;
    // As in glibc, only a search of the caller's own scopes keeps the definition loaded. The malloc debugger
    // must be known for who it is, and looks only in libc.
    let is_callers = handle == RTLD_DEFAULT || caller.role == Role::MallocDebugger;
    Ok(namespaces.bind(if is_callers { caller } else { definition.object }, definition, &wanted))
}

/// The address as this thread's code would see it: with its tag, in its own TLS, or chosen by its IFUNC.
fn address(definition: Definition) -> Result<Pointer> {
    match definition.kind() {
        STT_TLS => Ok(Variable::of(definition, 0)?.address()),
        _ => Ok(Target::of(definition)?.resolve()),
    }
}

/// The same, as auditors would have it for `caller`.
pub fn audited_address(definition: Definition, caller: Loaded) -> Result<Pointer> {
    let address = address(definition)?;
    if audit::is_watched(caller) {
        return Ok(audit::bind(caller, definition.object, definition.symbol, address, Binding::Dlsym));
    }
    Ok(address)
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
