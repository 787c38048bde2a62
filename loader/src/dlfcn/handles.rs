//! A handle from `dlopen` is the address of its object.

use crate::base::error::Result;
use crate::objects::{Loaded, NAMESPACES};
use memtag_mte::Pointer;

/// The handle of an object, or null.
pub fn handle_of(object: Option<Loaded>) -> Pointer {
    object.map_or(Pointer::NULL, |object| Pointer::of(object))
}

/// The object that a handle stands for. The program may pass anything, so it is looked for, not followed.
pub fn object_of(handle: Pointer) -> Result<Loaded> {
    let found = NAMESPACES.read().objects.iter().copied().rfind(|&object| Pointer::of(object) == handle);
    found.ok_or_else(|| error!(handle.address(), "not a handle from dlopen, or closed already"))
}
