//! Puts the runtime's functions in the place of libc's and the unwinder's.
//!
//! It happens after the lookup, not by standing first in the scope. So a program that brings its own `malloc` keeps
//! it, while neither `RTLD_NEXT` nor `RTLD_DEEPBIND` can reach libc's and mix two heaps.

use super::definition::Definition;
use crate::memtag::policy;
use crate::objects::{self, Role};
use memtag_elf::{Vaddr, Version, Wanted};
use memtag_mte::Address;
use memtag_runtime::checked;
use memtag_runtime::stack::unwind;

/// The version under which the loader exports its substitutes, whichever the reference asks for.
const SUBSTITUTES: Version = Version { name: b"GLIBC_2.17", exact: true };

/// The runtime's definition, if `definition` is libc's and the runtime has one of that name.
#[inline(always)]
pub fn for_libc(definition: Definition, wanted: &Wanted) -> Definition {
    if definition.object.role != Role::Libc {
        return definition;
    }
    Definition::of(objects::loader(), &Wanted { version: Some(SUBSTITUTES), ..*wanted }).unwrap_or(definition)
}

/// A wrapper that checks the arguments, if `definition` is one of libc's functions and an option asks for that.
#[inline(always)]
pub fn for_checks(definition: Definition) -> Option<Address> {
    if definition.object.role == Role::Libc && checks_calls() { checking_wrapper(definition) } else { None }
}

#[inline(always)]
fn checks_calls() -> bool {
    let policy = policy::current();
    policy.checks.is_some() && (policy.exact || policy.strict)
}

#[inline(never)]
fn checking_wrapper(Definition { object, symbol }: Definition) -> Option<Address> {
    checked::wrapper_of(object.dynamic.symbols.strings.get(symbol.st_name.into()).ok()?)
}

/// A wrapper that clears dead frames, if `definition` is an unwinder's `_Unwind_SetIP`.
#[inline(always)]
pub fn for_unwinder(definition: Definition) -> Option<Address> {
    let is_set_ip = definition.object.set_ip.is_some_and(|set_ip| core::ptr::eq(set_ip, definition.symbol));
    if is_set_ip { wrap(definition, unwind::wrap_set_ip) } else { None }
}

/// The same for the `_Unwind_ForcedUnwind` that libc asks for.
pub fn for_forced_unwind(definition: Definition) -> Option<Address> {
    wrap(definition, unwind::wrap_forced_unwind)
}

/// It is done whenever checks are on, since code with tagged frames may be opened after the binding is made.
#[cold]
fn wrap(Definition { object, symbol }: Definition, wrapper: fn(Address, Address) -> Address) -> Option<Address> {
    policy::current().checks?;
    let get_cfa = object.dynamic.symbols.find(&Wanted::named(b"_Unwind_GetCFA"))?;
    object.pin();
    Some(wrapper(object.mapping.at(Vaddr(symbol.st_value)), object.mapping.at(Vaddr(get_cfa.st_value))))
}
