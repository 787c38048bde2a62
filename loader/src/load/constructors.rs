//! Runs constructors and destructors.

use crate::base::error::Result;
use crate::link::target::Target;
use crate::objects::audit::{self, Activity};
use crate::objects::{self, Loaded, NAMESPACES, NamespaceId, Object, Role, Stage, namespace, order};
use crate::{glibc, process};
use alloc::vec::Vec;
use goblin::elf::dynamic::DF_1_INITFIRST;
use memtag_elf::{Functions, Wanted};
use memtag_mte::Address;

/// The functions in the order of construction. Destructors run in the reverse.
fn addresses(object: &Object, functions: Functions) -> impl DoubleEndedIterator<Item = Address> {
    let array = object.mapping.at(functions.array).as_ptr::<Address>();
    // SAFETY: the array was checked to lie in a readable segment, aligned and clear of tagged globals.
    let listed = (0..functions.count).map(move |index| unsafe { array.add(index).read_volatile() });
    functions.single.map(|single| object.mapping.at(single)).into_iter().chain(listed)
}

/// Checks that a relocated object's constructors and destructors are code, while it can still be refused.
pub fn check(object: &Object) -> Result<()> {
    let is_code = |address| {
        object.mapping.is_code(address)
            || namespace::object_at(address).is_some_and(|other| other.mapping.is_code(address))
    };
    let tables = [object.dynamic.preinit, object.dynamic.init, object.dynamic.fini];
    if tables.into_iter().all(|table| addresses(object, table).all(is_code)) {
        return Ok(());
    }
    Err(error!(object.path, "a constructor or destructor lies outside the code"))
}

/// Runs those constructors of a closure that have not run yet.
///
/// Of the program's, that is only the preinit array. libc runs the others just before `main`.
pub fn initialise(closure: &[Loaded]) {
    let order = order::for_construction(closure);
    if let Some(first) = closure.iter().rfind(|object| object.dynamic.flags_1 & DF_1_INITFIRST != 0)
        && first.role != Role::Program
    {
        initialise_library(first);
    }
    let root = closure[0];
    if root.role == Role::Program && root.stage.get() == Stage::Relocated {
        root.stage.set(Stage::Initialised);
        addresses(root, root.dynamic.preinit).for_each(construct);
    }
    order.into_iter().for_each(initialise_library);
}

/// It does nothing if they have begun: a constructor may call `dlopen`, which runs others.
fn initialise_library(object: &Object) {
    if object.stage.get() == Stage::Relocated {
        object.stage.set(Stage::Initialised);
        log!(Files, "calling init: ", object.path);
        addresses(object, object.dynamic.init).for_each(construct);
    }
}

fn construct(function: Address) {
    let frame = process::frame();
    // SAFETY: `check` found it to be code, and constructors take main's arguments.
    let function = unsafe { core::mem::transmute::<Address, extern "C" fn(usize, Address, Address)>(function) };
    function(frame.argc, frame.argv, environment().unwrap_or(frame.envp));
}

/// The environment as the program has changed it, once libc's constructor has run.
fn environment() -> Option<Address> {
    // The program may have a copy of the variable, which is then the real one.
    let variable = NAMESPACES.read().lookup(objects::program(), &const { Wanted::named(b"__environ") })?;
    // SAFETY: it is a pointer, and the definition was checked to lie in its object.
    let list = unsafe { *Target::of(variable).ok()?.resolve().as_ptr::<Address>() };
    (list.get() != 0).then_some(list)
}

/// Runs an object's destructors, if its constructors ran and these have not.
pub fn finalise(object: &Object) {
    if object.stage.get() == Stage::Initialised {
        object.stage.set(Stage::Finalised);
        log!(Files, "calling fini: ", object.path);
        for function in addresses(object, object.dynamic.fini).rev() {
            // SAFETY: `check` found it to be code.
            unsafe { core::mem::transmute::<Address, extern "C" fn()>(function)() };
        }
    }
}

/// What the program hands to `atexit`. It unloads nothing, since other threads may still be running.
pub extern "C" fn finalise_all() {
    memtag_runtime::report::finish();
    let objects = {
        let _lock = glibc::lock_loading();
        let objects = namespace::objects();
        objects.iter().for_each(|object| object.pin());
        objects
    };
    // The newest namespace goes first, but auditors outlast all that they watch.
    let firsts =
        NamespaceId::all().rev().filter_map(|id| objects.iter().copied().find(|object| object.namespace == id));
    let (auditors, others): (Vec<_>, Vec<_>) = firsts.partition(|first| NAMESPACES.read().of(first).is_auditors);
    for first in others.into_iter().chain(auditors) {
        let members: Vec<_> = objects.iter().copied().filter(|object| object.namespace == first.namespace).collect();
        audit::activity(first, Activity::Delete);
        for object in order::for_destruction(&members, first) {
            finalise(object);
            audit::closed(object);
        }
        audit::activity(first, Activity::Consistent);
    }
    memtag_runtime::check_leaks();
}
