//! With `strict`, puts the runtime's `operator new` and `operator delete` in the place of the C++ library's.
//!
//! The library's operators call one another and `malloc`, so a program that replaces one of them changes the rest.
//! Then the library's all stay.

use super::definition::Definition;
use crate::memtag::policy;
use crate::objects::{self, Loaded, Object, Role};
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use memtag_elf::{Version, Wanted};

/// The version under which the loader exports them.
const OPERATORS: Version = Version { name: b"MEMTAG_STRICT", exact: true };

/// What the library's operators come down to.
const FOUNDATIONS: [&[u8]; 10] = [
    b"malloc",
    b"free",
    b"_Znwm",
    b"_Znam",
    b"_ZdlPv",
    b"_ZdaPv",
    b"_ZnwmSt11align_val_t",
    b"_ZnamSt11align_val_t",
    b"_ZdlPvSt11align_val_t",
    b"_ZdaPvSt11align_val_t",
];

static ARE_REPLACED: AtomicBool = AtomicBool::new(false);

/// Whether `object` is libstdc++, libc++ or libc++abi.
pub fn is_cxx_library(object: &Object) -> bool {
    let Some(soname) = object.dynamic.soname else { return false };
    [&b"libstdc++.so"[..], b"libc++.so", b"libc++abi.so"].iter().any(|name| soname.to_bytes().starts_with(name))
}

/// Whether any of `object`'s definitions may be substituted.
pub fn may_substitute(object: &Object) -> bool {
    policy::current().strict && is_cxx_library(object)
}

/// Whether `object` is one whose allocation functions would be the program's own.
pub fn is_programs_own(object: &Object) -> bool {
    matches!(object.role, Role::Program | Role::Library) && !is_cxx_library(object)
}

/// Whether an operator of the library has ever been left in place, because some object replaces one.
pub fn are_replaced() -> bool {
    ARE_REPLACED.load(Relaxed)
}

/// Whether `name` is that of a global operator that a program may replace. The placement forms are not.
pub fn is_replaceable(name: &[u8]) -> bool {
    let stems = [&b"_Znwm"[..], b"_Znam", b"_ZdlPv", b"_ZdaPv"];
    let Some(parameters) = stems.iter().find_map(|stem| name.strip_prefix(*stem)) else { return false };
    let optional = [&b"m"[..], b"St11align_val_t", b"RKSt9nothrow_t"];
    optional.iter().fold(parameters, |rest, parameter| rest.strip_prefix(*parameter).unwrap_or(rest)).is_empty()
}

/// The runtime's definition, if `definition` is an operator of the C++ library and none of `objects` replaces one.
#[inline(always)]
pub fn substitute(definition: Definition, wanted: &Wanted, objects: &[Loaded]) -> Definition {
    match wanted.name.text {
        [b'_', b'Z', b'n' | b'd', ..] => substitute_operator(definition, wanted, objects).unwrap_or(definition),
        _ => definition,
    }
}

#[inline(never)]
fn substitute_operator(definition: Definition, wanted: &Wanted, objects: &[Loaded]) -> Option<Definition> {
    if !may_substitute(definition.object) {
        return None;
    }
    let is_replaced = |name: &&[u8]| {
        let wanted = Wanted::named(name);
        objects.iter().any(|&object| Definition::of(object, &wanted).is_some() && is_programs_own(object))
    };
    if are_replaced() || FOUNDATIONS.iter().any(is_replaced) {
        ARE_REPLACED.store(true, Relaxed);
        return None;
    }
    Definition::of(objects::loader(), &Wanted { version: Some(OPERATORS), ..*wanted })
}
