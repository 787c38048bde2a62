//! `dlopen`. It runs under the load lock, and may be called again from constructors and destructors.

use crate::base::error::Result;
use crate::glibc;
use crate::link::relocate;
use crate::load::{self, Found, Loading, Purpose, Relocated};
use crate::objects::debugger::{Change, announce};
use crate::objects::{self, Loaded, NAMESPACE, closure, namespace};
use alloc::vec::Vec;
use core::ffi::c_int;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use memtag_runtime::lock::Mutex;

const RTLD_LAZY: c_int = 1;
const RTLD_NOW: c_int = 2;
const RTLD_NOLOAD: c_int = 4;
const RTLD_DEEPBIND: c_int = 8;
const RTLD_GLOBAL: c_int = 0x100;
const RTLD_NODELETE: c_int = 0x1000;
pub const PUBLIC_FLAGS: c_int = RTLD_LAZY | RTLD_NOW | RTLD_NOLOAD | RTLD_DEEPBIND | RTLD_GLOBAL | RTLD_NODELETE;

/// Held while objects are half loaded or half unloaded, but not while their constructors run. `fork` waits for it.
pub static CHANGING: Mutex<()> = Mutex::new(());

static BIND_NOW: AtomicBool = AtomicBool::new(false);

/// `LD_BIND_NOW`.
pub fn bind_everything_now(on: bool) {
    BIND_NOW.store(on, Relaxed);
}

/// `None` is `RTLD_NOLOAD`'s answer for a library that is not loaded.
pub fn open(name: &[u8], flags: c_int, caller: Loaded) -> Result<Option<Loaded>> {
    if flags & (RTLD_LAZY | RTLD_NOW) == 0 || flags & !PUBLIC_FLAGS != 0 {
        return Err(error!(name, "invalid mode for dlopen(): Invalid argument"));
    }
    if name.is_empty() {
        return Ok(Some(objects::program()));
    }
    if relocate::is_running() {
        return Err(error!(name, "cannot be opened by an IFUNC resolver during relocation"));
    }
    if flags & RTLD_NOLOAD != 0 && matches!(Loading::default().find(name, caller)?, Found::File(_)) {
        return Ok(None);
    }
    let changing = CHANGING.lock();
    let loaded_before = NAMESPACE.read().objects.len();
    let (root, relocated) = match load_with_dependencies(name, flags, caller) {
        Ok(loaded) => loaded,
        Err(error) => {
            let new = namespace::objects().split_off(loaded_before);
            if !new.is_empty() {
                // SAFETY: no older object can see the new ones yet, and no constructor has run.
                announce(Change::Delete, || unsafe { load::unload(&new) });
            }
            return Err(error);
        }
    };
    let closure = closure(root);
    NAMESPACE.write(|namespace| {
        namespace.add_root(root, closure);
        if flags & RTLD_GLOBAL != 0 {
            namespace.make_global(closure);
        }
    });
    if let Some(plugin) = &root.plugin {
        plugin.opens.update(|opens| opens + 1);
    }
    if flags & RTLD_NODELETE != 0 {
        root.pin();
    }
    drop(changing);
    relocated.initialise(root);
    Ok(Some(root))
}

fn load_with_dependencies(name: &[u8], flags: c_int, caller: Loaded) -> Result<(Loaded, Relocated)> {
    let mut loading = Loading::new(Purpose::Dlopen { deep_bind: flags & RTLD_DEEPBIND != 0 });
    let root = loading.library(name, caller, None)?;
    loading.dependencies(Vec::new())?;
    let mapped = loading.finish()?;
    let has_new = !mapped.objects.is_empty();
    if has_new {
        // Lazy binding reads closures, but may not make them.
        closure(root);
        NAMESPACE.write(|namespace| namespace.add_root(root, &mapped.objects));
    }
    let relocated = mapped.relocate(flags & RTLD_LAZY == 0 || BIND_NOW.load(Relaxed))?;
    // Only now may other threads see them.
    if has_new {
        announce(Change::Add, || glibc::publish(&namespace::objects()));
    }
    Ok((root, relocated))
}
