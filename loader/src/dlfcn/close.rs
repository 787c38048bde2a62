//! `dlclose`. It runs under the load lock, and may be called again from constructors and destructors.

use super::fork::CHANGING;
use super::open::is_changing;
use crate::base::error::Result;
use crate::glibc;
use crate::load::{self, constructors};
use crate::objects::{Loaded, NAMESPACES, Plugin, Set, Stage, namespace, order};
use alloc::vec::Vec;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub fn close(object: Loaded) -> Result<()> {
    /// Whether a call further up this stack is running destructors. It will look again when they return.
    static CLOSING: AtomicBool = AtomicBool::new(false);
    let Some(plugin) = &object.plugin else { return Ok(()) };
    match plugin.opens.get().checked_sub(1) {
        Some(opens) => plugin.opens.set(opens),
        None if plugin.pinned.load(Relaxed) => {}
        None => return Err(error!(object.path, "shared object not open")),
    }
    // After a call from an IFUNC resolver or an auditor, it stays until the next `dlclose` that unloads.
    if plugin.opens.get() != 0 || is_changing() || CLOSING.load(Relaxed) {
        return Ok(());
    }
    CLOSING.store(true, Relaxed);
    unload_unused(object);
    CLOSING.store(false, Relaxed);
    Ok(())
}

fn unload_unused(closed: Loaded) {
    // A destructor may open and close libraries, which changes what is in use.
    let mut unused = unused_objects();
    while unused.iter().any(|object| object.stage.get() == Stage::Initialised) {
        order::for_destruction(&unused, closed).into_iter().for_each(constructors::finalise);
        unused = unused_objects();
    }
    if !unused.is_empty() {
        let _changing = CHANGING.lock();
        // Another thread may be binding lazily to one of them, so they leave the scopes before the last look.
        let hidden = Set::of(&unused);
        NAMESPACES.write(|namespaces| namespaces.hide(&hidden));
        unused = unused_objects();
        unused.retain(|object| hidden.contains(object));
        // SAFETY: nothing leads to them.
        unsafe { load::unload(&unused) };
    }
}

/// The objects that nothing keeps loaded, directly or through dependencies and bindings.
fn unused_objects() -> Vec<Loaded> {
    let is_open = |plugin: &Plugin| plugin.opens.get() != 0 || plugin.pinned.load(Relaxed);
    let is_held = |object: &Loaded| object.plugin.as_ref().is_none_or(is_open) || glibc::has_tls_destructors(object);
    let (mut queue, mut unused): (Vec<_>, Vec<_>) = namespace::objects().into_iter().partition(is_held);
    while let Some(user) = queue.pop() {
        unused.retain(|&object| {
            // What a destructor binds comes too late to save its object.
            let is_used = user.is_bound_to(object) && object.stage.get() != Stage::Finalised
                || user.needed().any(|needed| needed.is(object));
            if is_used {
                queue.push(object);
            }
            !is_used
        });
    }
    unused
}
