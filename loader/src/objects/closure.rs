//! An object with all its dependencies, which is what a scope consists of.

use super::object::{Loaded, Role};
use super::permanent::loader;
use super::set::Set;
use alloc::{vec, vec::Vec};

/// `root` and all that it needs, breadth first: the order of symbol lookup.
///
/// The loader comes last wherever it is named, since its `malloc` must not hide that of a library. In the program's
/// closure it is there even if nobody names it.
pub fn closure(root: Loaded) -> &'static [Loaded] {
    root.closure.get_or_init(|| {
        let (mut queue, mut closure) = (vec![root], Vec::new());
        let (mut queued, mut placed) = (Set::of(&[root]), Set::of(&[loader()]));
        let mut next = 0;
        while let Some(&object) = queue.get(next) {
            // A filter's filtees stand just before it.
            let filtees = object.dependencies.get().into_iter().flat_map(|all| &all.filtees);
            closure.extend(filtees.chain([&object]).filter(|object| placed.insert(object)));
            queue.extend(object.needed().filter(|needed| queued.insert(needed)));
            next += 1;
        }
        if root.role == Role::Program || queued.contains(loader()) {
            closure.push(loader());
        }
        closure
    })
}
