//! The objects now loaded, and the scopes in which their symbols are looked up.
//!
//! Anyone may read it, a signal handler too. It changes only during start-up or under the load lock.

use super::closure::closure;
use super::directory::Directory;
use super::object::{Loaded, Object, Role};
use super::permanent::{self, LOADER, PROGRAM};
use super::plugin::MAX_OBJECTS;
use super::set::Set;
use crate::base::error::Result;
use crate::base::lock::SignalSafeLock;
use alloc::{boxed::Box, vec::Vec};
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use memtag_elf::{Index, Symbols};
use memtag_mte::Address;

pub static NAMESPACE: SignalSafeLock<Namespace> = SignalSafeLock::new(Namespace {
    objects: Vec::new(),
    by_address: Vec::new(),
    directory: Directory::EMPTY,
    global: Vec::new(),
    start_up: Vec::new(),
    index: Index::EMPTY,
    roots: Vec::new(),
});

static EPOCH: AtomicUsize = AtomicUsize::new(0);

pub struct Namespace {
    /// In the order of loading.
    pub objects: Vec<Loaded>,
    by_address: Vec<Loaded>,
    /// Only for the holder of the load lock, since it reads the objects' names.
    pub directory: Directory,
    /// The global scope: the program's closure, then whatever was opened with `RTLD_GLOBAL`.
    pub global: Vec<Loaded>,
    /// The symbols of the part of `global` that was loaded at start-up, and an index to them.
    pub start_up: Vec<&'static Symbols<'static>>,
    pub index: Index,
    /// By id, the objects whose closures are that object's local scopes. `None` is a free id.
    roots: Vec<Option<Vec<Loaded>>>,
}

/// How often objects have been removed.
pub fn epoch() -> usize {
    EPOCH.load(Relaxed)
}

/// A copy of the list, to work through while the namespace may change.
pub fn objects() -> Vec<Loaded> {
    NAMESPACE.read().objects.clone()
}

/// The object that `address` lies in. Async-signal-safe.
pub fn object_at(address: Address) -> Option<Loaded> {
    let by_address = &NAMESPACE.read().by_address;
    let after = by_address.partition_point(|object| object.span.start <= address);
    // The gaps in the program and the loader are free, so the vDSO or a small library may lie in one.
    let candidates = [by_address[..after].last(), LOADER.get(), PROGRAM.get()];
    candidates.into_iter().flatten().copied().find(|object| object.span.contains(&address))
}

/// Gives an object its id, its place in thread-local storage and its place in the namespace.
pub fn add(mut object: Box<Object>) -> Result<Loaded> {
    object.id = NAMESPACE.read().free_id();
    if object.id == MAX_OBJECTS {
        return Err(error!(object.path, "more than ", MAX_OBJECTS, " objects would be loaded"));
    }
    object.epoch = epoch();
    if let Some(module) = &mut object.tls {
        module.register();
    }
    let object: Loaded = Box::leak(object);
    permanent::note(object);
    NAMESPACE.write(|namespace| {
        namespace.roots.resize(namespace.roots.len().max(object.id + 1), None);
        namespace.roots[object.id] = Some(Vec::new());
        namespace.objects.push(object);
        namespace.directory.enter(object);
        let start = object.span.start;
        let place = namespace.by_address.partition_point(|other| other.span.start < start);
        namespace.by_address.insert(place, object);
    });
    log!(Files, "file=", object.path, "; mapped at ", object.span.start);
    Ok(object)
}

impl Namespace {
    fn free_id(&self) -> usize {
        let is_dense = self.objects.len() == self.roots.len();
        if is_dense { self.roots.len() } else { self.roots.iter().take_while(|roots| roots.is_some()).count() }
    }

    /// The objects whose closures are `object`'s local scopes.
    pub fn roots(&self, object: &Object) -> &[Loaded] {
        self.roots[object.id].as_deref().unwrap_or_default()
    }

    /// Makes the closure of `root` a local scope of each of `members` that `dlopen` loaded.
    pub fn add_root(&mut self, root: Loaded, members: &[Loaded]) {
        for member in members.iter().filter(|member| member.plugin.is_some()) {
            let roots = self.roots[member.id].get_or_insert_default();
            if !roots.iter().any(|known| known.is(root)) {
                roots.push(root);
            }
        }
    }

    /// Fixes the start-up scope, and moves the loader behind the libraries in the list, where glibc's would be.
    pub fn finish_start_up(&mut self, scope: &[Loaded]) {
        self.make_global(scope);
        for (position, object) in scope.iter().enumerate() {
            object.position.set(Some(position));
            self.start_up.push(&object.dynamic.symbols);
        }
        self.index = Index::new(&self.start_up);
        self.objects.retain(|object| object.role != Role::Loader);
        self.objects.push(permanent::loader());
    }

    /// Appends to the global scope those of `objects` that are not in it.
    pub fn make_global(&mut self, objects: &[Loaded]) {
        let mut present = Set::of(&self.global);
        self.global.extend(objects.iter().filter(|object| present.insert(object)));
    }

    /// Takes objects out of the scopes of all others. One that outlives its root becomes its own.
    pub fn hide(&mut self, gone: &Set) {
        self.global.retain(|object| !gone.contains(object));
        for &object in self.objects.iter().filter(|object| !gone.contains(object)) {
            let roots = self.roots[object.id].get_or_insert_default();
            if let Some(first) = roots.iter().position(|root| gone.contains(root)) {
                // Lazy binding reads a root's closure, but may not make it.
                closure(object);
                if first == 0 || !roots.iter().any(|root| root.is(object)) {
                    roots[first] = object;
                }
                roots.retain(|root| !gone.contains(root));
            }
        }
    }

    /// Forgets objects altogether.
    pub fn remove(&mut self, gone: &Set) {
        EPOCH.fetch_add(1, Relaxed);
        self.hide(gone);
        self.objects.iter().filter(|object| gone.contains(object)).for_each(|object| self.roots[object.id] = None);
        self.objects.retain(|object| !gone.contains(object));
        self.by_address.retain(|object| !gone.contains(object));
        // A name that one of them had may pass to another.
        self.directory = Directory::EMPTY;
        self.objects.iter().for_each(|object| self.directory.enter(object));
    }
}
