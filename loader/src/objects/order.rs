//! The orders in which objects are relocated, constructed and destroyed. They are glibc's.

use super::closure::closure;
use super::object::{Loaded, Object, Role};
use super::set::Set;
use alloc::vec::Vec;

/// What makes one object come after another.
#[derive(Clone, Copy, PartialEq)]
enum Edges {
    Needs,
    NeedsAndBindings,
}

/// Each object after those that it needs, cycles aside. libc comes first.
pub fn for_relocation(objects: &[Loaded]) -> Vec<Loaded> {
    let mut order = post_order(objects, Edges::Needs);
    move_to_front(&mut order, Object::is_libc);
    order
}

/// Each object of a closure after those that it needs. Its root comes last, even if it is part of a cycle.
pub fn for_construction(closure: &[Loaded]) -> Vec<Loaded> {
    let mut order = post_order(&closure[1..], Edges::Needs);
    order.push(closure[0]);
    order
}

/// Each object before those that it needs. Bindings count as needs, where no real one says otherwise. `root` is the
/// program or the library that was closed, and comes first even if it is part of a cycle.
pub fn for_destruction(objects: &[Loaded], root: Loaded) -> Vec<Loaded> {
    let sort = |objects: &[Loaded], edges| {
        let mut order = post_order(objects, edges);
        order.reverse();
        order
    };
    // Only plugins have bindings on record. A second sort turns cycles round, so it is not made without cause.
    let plugins = || objects.iter().filter(|object| object.plugin.is_some());
    let is_unforeseen = |user: Loaded, other| {
        user.is_bound_to(other) && !user.is(other) && !user.needed().any(|needed| needed.is(other))
    };
    let has_bindings = plugins().any(|user| plugins().any(|other| is_unforeseen(user, other)));
    let by_bindings = has_bindings.then(|| sort(objects, Edges::NeedsAndBindings));
    let mut order = sort(by_bindings.as_deref().unwrap_or(objects), Edges::Needs);
    if root.role == Role::Program || may_lead(root, objects) {
        move_to_front(&mut order, |object| object.is(root));
    }
    order
}

/// Whether all of `objects` that need `root` are needed by it too.
fn may_lead(root: Loaded, objects: &[Loaded]) -> bool {
    let own = Set::of(closure(root));
    objects.iter().all(|object| own.contains(object) || !object.needed().any(|needed| needed.is(root)))
}

/// A depth-first walk from the last object to the first, with its own stack since a chain may be thousands long.
///
/// A library may name the program by its soname. The walk does not go that way, which would lead to everything.
fn post_order(objects: &[Loaded], edges: Edges) -> Vec<Loaded> {
    // Reversed, since the walk takes them from the end.
    let successors = |object: Loaded| {
        let candidates = if edges == Edges::NeedsAndBindings && object.plugin.is_some() { objects } else { &[] };
        let bound = candidates.iter().copied().filter(|other| object.is_bound_to(other));
        let mut successors: Vec<_> = object.needed().chain(bound).filter(|next| next.role != Role::Program).collect();
        successors.reverse();
        successors
    };
    let (members, mut seen) = (Set::of(objects), Set::default());
    let mut sorted = Vec::with_capacity(objects.len());
    // Each object on the path, with its successors that are left. The path starts at none, which leads to all.
    let mut path: Vec<(Option<Loaded>, Vec<Loaded>)> = alloc::vec![(None, objects.into())];
    while let Some((object, unvisited)) = path.last_mut() {
        match unvisited.pop() {
            Some(next) if members.contains(next) && seen.insert(next) => path.push((Some(next), successors(next))),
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
