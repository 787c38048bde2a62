//! `dlopen` and `dlclose`. Both run under the load lock, and may be called again from constructors and destructors.

use super::CHANGING;
use crate::base::error::Result;
use crate::debugger::{Change, announce};
use crate::lifetime;
use crate::link::relocate;
use crate::load::{self, Found, Loading, Purpose, Relocated};
use crate::namespace::{self, NAMESPACE};
use crate::object::{Loaded, Plugin, Set, Stage};
use alloc::vec::Vec;
use core::ffi::c_int;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};

const RTLD_LAZY: c_int = 1;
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

/// `None` is `RTLD_NOLOAD`'s answer for a library that is not loaded.
pub fn open(name: &[u8], flags: c_int, caller: Loaded) -> Result<Option<Loaded>> {
    if flags & (RTLD_LAZY | RTLD_NOW) == 0 || flags & !PUBLIC_FLAGS != 0 {
        return Err(error!(name, "invalid mode for dlopen(): Invalid argument"));
    }
    if name.is_empty() {
        return Ok(Some(namespace::program()));
    }
    if relocate::is_running() {
        return Err(error!(name, "cannot be opened by an IFUNC resolver during relocation"));
    }
    if flags & RTLD_NOLOAD != 0 && matches!(Loading::default().find(name, caller)?, Found::File(_)) {
        return Ok(None);
    }
    let changing = CHANGING.lock();
    let before = NAMESPACE.read().objects.len();
    let (root, relocated) = load_with_dependencies(name, flags, caller).inspect_err(|_| {
        let new = namespace::objects().split_off(before);
        if !new.is_empty() {
            // SAFETY: no older object can see the new ones yet, and no constructor has run.
            announce(Change::Delete, || unsafe { load::unload(&new) });
        }
    })?;
    let closure = load::closure(root);
    NAMESPACE.write(|namespace| {
        namespace.add_root(root, closure);
        if flags & RTLD_GLOBAL != 0 {
            namespace.make_global(closure);
        }
    });
    root.plugin.iter().for_each(|plugin| plugin.opens.update(|opens| opens + 1));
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
    if !mapped.0.is_empty() {
        // Lazy binding reads closures, but may not make them.
        load::closure(root);
        NAMESPACE.write(|namespace| namespace.add_root(root, &mapped.0));
        announce(Change::Add, namespace::publish);
    }
    Ok((root, mapped.relocate(flags & RTLD_LAZY == 0 || BIND_NOW.load(Relaxed))?))
}

pub fn close(object: Loaded) -> Result<()> {
    /// Whether a call further up this stack is running destructors. It will look again when they return.
    static CLOSING: AtomicBool = AtomicBool::new(false);
    let Some(plugin) = &object.plugin else { return Ok(()) };
    match plugin.opens.get().checked_sub(1) {
        Some(opens) => plugin.opens.set(opens),
        None if plugin.pinned.load(Relaxed) => {}
        None => return Err(error!(object.path, "shared object not open")),
    }
    // After a call from an IFUNC resolver, it stays until the next `dlclose` that unloads.
    if plugin.opens.get() != 0 || relocate::is_running() || CLOSING.swap(true, Relaxed) {
        return Ok(());
    }
    // A destructor may open and close libraries, which changes what is in use.
    let mut unused = unused_objects();
    while unused.iter().any(|object| object.stage.get() == Stage::Initialised) {
        lifetime::dependants_first(&unused).into_iter().for_each(lifetime::finalise);
        unused = unused_objects();
    }
    if !unused.is_empty() {
        let _changing = CHANGING.lock();
        // Another thread may be binding lazily to one of them, so they leave the scopes before the last look.
        let hidden = Set::of(&unused);
        NAMESPACE.write(|namespace| namespace.hide(&hidden));
        unused = unused_objects();
        unused.retain(|object| hidden.contains(object));
        // SAFETY: nothing leads to them.
        announce(Change::Delete, || unsafe { load::unload(&unused) });
    }
    CLOSING.store(false, Relaxed);
    Ok(())
}

/// The objects that nothing keeps loaded, directly or through dependencies and bindings.
fn unused_objects() -> Vec<Loaded> {
    let is_open = |plugin: &Plugin| plugin.opens.get() != 0 || plugin.pinned.load(Relaxed);
    let is_held = |object: &Loaded| object.plugin.as_ref().is_none_or(is_open) || object.link_map.has_tls_destructors();
    let (mut queue, mut unused): (Vec<_>, Vec<_>) = namespace::objects().into_iter().partition(is_held);
    while let Some(user) = queue.pop() {
        unused.retain(|&object| {
            // What a destructor binds comes too late to save its object.
            let is_used = user.is_bound_to(object) && object.stage.get() != Stage::Finalised
                || user.needed().any(|needed| needed.is(object));
            queue.extend(is_used.then_some(object));
            !is_used
        });
    }
    unused
}
