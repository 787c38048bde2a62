//! The way back, after `dlclose` or a `dlopen` that failed.

use crate::objects::{Loaded, NAMESPACE, Set, namespace};
use crate::{glibc, threads};
use alloc::{boxed::Box, vec::Vec};

/// Takes objects out of the process.
///
/// # Safety
/// The load lock is held, no other object depends on these, and the caller uses none of them again.
pub unsafe fn unload(objects: &[Loaded]) {
    let gone = Set::of(objects);
    let staying: Vec<_> = namespace::objects().into_iter().filter(|object| !gone.contains(object)).collect();
    glibc::publish(&staying);
    NAMESPACE.write(|namespace| namespace.remove(&gone));
    for &object in objects {
        log!(Files, "file=", object.path, "; unloaded");
        if let Some(module) = &object.tls {
            threads::uninstall(module);
            module.unregister();
        }
        // SAFETY: `namespace::add` leaked this box, and nothing leads to it any more.
        drop(unsafe { Box::from_raw(core::ptr::from_ref(object).cast_mut()) });
    }
}
