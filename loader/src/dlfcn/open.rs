//! `dlopen` and `dlmopen`. It runs under the load lock, and may be called again from constructors and destructors.

use super::fork::{self, CHANGING};
use crate::base::error::Result;
use crate::glibc;
use crate::link::relocate;
use crate::load::{self, Found, Loading, Purpose, Relocated};
use crate::objects::audit::{self, Activity};
use crate::objects::{self, Loaded, NAMESPACES, NamespaceId, closure, debugger, namespace};
use alloc::vec::Vec;
use core::ffi::c_int;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub const RTLD_LAZY: c_int = 1;
const RTLD_NOW: c_int = 2;
const RTLD_NOLOAD: c_int = 4;
const RTLD_DEEPBIND: c_int = 8;
const RTLD_GLOBAL: c_int = 0x100;
const RTLD_NODELETE: c_int = 0x1000;
pub const PUBLIC_FLAGS: c_int = RTLD_LAZY | RTLD_NOW | RTLD_NOLOAD | RTLD_DEEPBIND | RTLD_GLOBAL | RTLD_NODELETE;

static BIND_NOW: AtomicBool = AtomicBool::new(false);

/// `LD_BIND_NOW`.
pub fn bind_everything_now(on: bool) {
    BIND_NOW.store(on, Relaxed);
}

/// Whether the caller, who holds the load lock, has been called from the middle of a change to the objects.
pub fn is_changing() -> bool {
    relocate::is_running() || audit::is_interrupting()
}

/// The namespace to open a library in.
#[derive(Clone, Copy, PartialEq)]
pub enum Destination {
    Callers,
    Numbered(isize),
    New,
    /// A new one, which is not audited and shares nothing.
    Auditor,
}

impl Destination {
    /// The namespace, or what is wrong with the request.
    fn choose(self, name: &[u8], flags: c_int, caller: Loaded) -> core::result::Result<NamespaceId, &'static str> {
        match self {
            Self::Callers => Ok(caller.namespace),
            Self::Numbered(0) => Ok(NamespaceId::BASE),
            _ if name.is_empty() => Err("invalid namespace: Invalid argument"),
            _ if flags & RTLD_GLOBAL != 0 => Err("invalid mode: Invalid argument"),
            Self::Numbered(number) => {
                let first = NamespaceId::all().find(|id| id.get() == number as usize).and_then(namespace::first);
                let first = first.filter(|first| !NAMESPACES.read().of(first).is_auditors);
                Ok(first.ok_or("invalid target namespace in dlmopen(): Invalid argument")?.namespace)
            }
            Self::New | Self::Auditor => namespace::create(self == Self::Auditor)
                .ok_or("no more namespaces available for dlmopen(): Invalid argument"),
        }
    }
}

/// `None` is `RTLD_NOLOAD`'s answer for a library that is not loaded.
pub fn open(name: &[u8], flags: c_int, caller: Loaded, destination: Destination) -> Result<Option<Loaded>> {
    if flags & (RTLD_LAZY | RTLD_NOW) == 0 || flags & !PUBLIC_FLAGS != 0 {
        return Err(error!(name, "invalid mode for dlopen(): Invalid argument"));
    }
    if name.is_empty() && matches!(destination, Destination::Callers | Destination::Numbered(0)) {
        return Ok(Some(objects::program()));
    }
    if is_changing() {
        return Err(error!(name, "cannot be opened by an IFUNC resolver during relocation, or by an auditor"));
    }
    let id = destination.choose(name, flags, caller).map_err(|why| error!(name, why))?;
    let loading = Loading::new(Purpose::Dlopen { deep_bind: flags & RTLD_DEEPBIND != 0 }, id);
    if flags & RTLD_NOLOAD != 0 && matches!(loading.find(name, caller)?, Found::File(_)) {
        return Ok(None);
    }
    let changing = CHANGING.lock();
    let loaded_before = NAMESPACES.read().objects.len();
    let (root, relocated) = match load_with_dependencies(loading, name, flags, caller) {
        Ok(loaded) => loaded,
        Err(error) => {
            // SAFETY: no older object can see the new ones yet, and no constructor has run.
            unsafe { load::unload(&namespace::objects().split_off(loaded_before)) };
            return Err(error);
        }
    };
    let closure = closure(root);
    NAMESPACES.write(|namespaces| {
        namespaces.add_root(root, closure);
        if flags & RTLD_GLOBAL != 0 {
            namespaces.make_global(id, closure);
        }
    });
    if let Some(plugin) = &root.plugin {
        plugin.opens.update(|opens| opens + 1);
    }
    if flags & RTLD_NODELETE != 0 {
        root.pin();
    }
    drop(changing);
    relocated.initialise_libc().into_iter().for_each(fork::register_handlers);
    relocated.initialise(root);
    Ok(Some(root))
}

fn load_with_dependencies(
    mut loading: Loading,
    name: &[u8],
    flags: c_int,
    caller: Loaded,
) -> Result<(Loaded, Relocated)> {
    let root = loading.library(name, caller, None)?;
    loading.dependencies(Vec::new())?;
    let mapped = loading.finish()?;
    let bind_now = flags & RTLD_LAZY == 0 || BIND_NOW.load(Relaxed);
    if mapped.objects.is_empty() {
        return Ok((root, mapped.relocate(bind_now)?));
    }
    // Lazy binding reads closures, but may not make them.
    let (closure, first) = (closure(root), namespace::first(root.namespace).unwrap_or(root));
    NAMESPACES.write(|namespaces| {
        namespaces.add_root(root, &mapped.objects);
        if first.is(root) {
            namespaces.make_global(root.namespace, closure);
        }
    });
    let relocated = mapped.relocate(bind_now)?;
    // Only now may other threads see them.
    debugger::announce(root.namespace, Activity::Add, || glibc::publish(root.namespace));
    audit::activity(first, Activity::Consistent);
    Ok((root, relocated))
}
