//! Constructors and destructors, in glibc's order.

use crate::base::error::Result;
use crate::object::{Loaded, Object, Role, Set, Stage};
use crate::{glibc, namespace};
use alloc::vec::Vec;
use goblin::elf::dynamic::DF_1_INITFIRST;
use memtag_elf::Functions;
use memtag_mte::Address;

/// Sorts objects so that each comes after those that it needs, cycles aside. libc comes first.
pub fn dependencies_first(objects: &[Loaded]) -> Vec<Loaded> {
    let mut sorted = post_order(objects, false);
    move_to_front(&mut sorted, |object| object.role == Role::Libc);
    sorted
}

/// A depth-first walk from the last object to the first, with its own stack since a chain may be thousands long.
fn post_order(objects: &[Loaded], with_bindings: bool) -> Vec<Loaded> {
    let edges = |object: Loaded| {
        let candidates = if with_bindings && object.plugin.is_some() { objects } else { &[] };
        let mut edges: Vec<_> =
            object.needed().chain(candidates.iter().copied().filter(|other| object.is_bound_to(other))).collect();
        edges.reverse();
        edges
    };
    let (members, mut seen) = (Set::of(objects), Set::default());
    let mut sorted = Vec::with_capacity(objects.len());
    let mut path: Vec<(Option<Loaded>, Vec<Loaded>)> = alloc::vec![(None, objects.into())];
    while let Some((object, unvisited)) = path.last_mut() {
        match unvisited.pop() {
            Some(next) if members.contains(next) && seen.insert(next) => path.push((Some(next), edges(next))),
            Some(_) => {}
            None => {
                sorted.extend(*object);
                path.pop();
            }
        }
    }
    sorted
}

fn move_to_front(objects: &mut Vec<Loaded>, is_chosen: impl Fn(&Object) -> bool) {
    if let Some(place) = objects.iter().rposition(|object| is_chosen(object)) {
        let chosen = objects.remove(place);
        objects.insert(0, chosen);
    }
}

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

/// Runs the constructors of a closure, its root's last. The program's own are libc's to run, after its preinit array.
pub fn initialise(closure: &[Loaded]) {
    let mut order = post_order(closure, false);
    let root = order.iter().position(|object| object.is(closure[0])).map(|place| order.remove(place));
    order.extend(root);
    let is_waiting = |object: &&Object| object.stage.get() == Stage::Relocated;
    let run = |object: Loaded| {
        object.stage.set(Stage::Initialised);
        log!(Files, "calling init: ", object.path);
        addresses(object, object.dynamic.init).for_each(construct);
    };
    let first = closure.iter().copied().rfind(|object| object.dynamic.flags_1 & DF_1_INITFIRST != 0);
    first.into_iter().filter(|first| first.role != Role::Program).filter(is_waiting).for_each(run);
    if let Some(program) = root.filter(|root| root.role == Role::Program && root.stage.get() == Stage::Relocated) {
        program.stage.set(Stage::Initialised);
        addresses(program, program.dynamic.preinit).for_each(construct);
    }
    // A constructor may call `dlopen`, which runs others, so the stage is read afresh each time.
    order.into_iter().filter(is_waiting).for_each(run);
}

fn construct(function: Address) {
    let frame = glibc::frame();
    // SAFETY: `check` found it to be code, and constructors take main's arguments.
    let function = unsafe { core::mem::transmute::<Address, extern "C" fn(usize, Address, Address)>(function) };
    function(frame.argc, frame.argv, glibc::environment().unwrap_or(frame.envp));
}

/// The order of destruction: dependants first. Bindings count as dependencies, where no real one says otherwise.
pub fn dependants_first(objects: &[Loaded]) -> Vec<Loaded> {
    let sort = |objects: &[Loaded], with_bindings| {
        let mut order = post_order(objects, with_bindings);
        order.reverse();
        order
    };
    // Only plugins have bindings on record.
    let has_plugins = objects.iter().any(|object| object.plugin.is_some());
    let mut order = if has_plugins { sort(&sort(objects, true), false) } else { sort(objects, false) };
    move_to_front(&mut order, |object| object.role == Role::Program);
    order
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
    dependants_first(&objects).into_iter().for_each(finalise);
}
