//! The way back, after `dlclose` or a `dlopen` that failed.

use crate::objects::audit::{self, Activity};
use crate::objects::{Loaded, NAMESPACES, NamespaceId, Set, debugger, namespace};
use crate::{glibc, threads};
use alloc::{boxed::Box, vec::Vec};

/// Takes objects out of the process, and tells debuggers and auditors.
///
/// # Safety
/// The load lock is held, no other object depends on these, and the caller uses none of them again.
pub unsafe fn unload(objects: &[Loaded]) {
    let of = |id| (id, objects.iter().copied().filter(|object| object.namespace == id).collect::<Vec<_>>());
    let groups: Vec<_> = NamespaceId::all().map(of).filter(|(_, members)| !members.is_empty()).collect();
    for (id, members) in groups {
        let tell = |activity| namespace::first(id).into_iter().for_each(|first| audit::activity(first, activity));
        members.iter().for_each(|object| audit::closed(object));
        tell(Activity::Delete);
        // SAFETY: passed on from the caller.
        debugger::announce(id, Activity::Delete, || unsafe { remove(id, &members) });
        tell(Activity::Consistent);
    }
}

/// # Safety
/// As for [`unload`].
unsafe fn remove(namespace: NamespaceId, objects: &[Loaded]) {
    let gone = Set::of(objects);
    glibc::publish_without(namespace, &gone);
    NAMESPACES.write(|namespaces| namespaces.remove(&gone));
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
