//! The objects now loaded, their namespaces, and the scopes in which their symbols are looked up.
//!
//! Anyone may read this, a signal handler too. It changes only during start-up or under the load lock.

use super::closure::closure;
use super::directory::Directory;
use super::id::{MAX_NAMESPACES, NamespaceId};
use super::object::{Loaded, Object, Role};
use super::permanent::{self, LOADER, PROGRAM};
use super::plugin::MAX_OBJECTS;
use super::set::Set;
use crate::base::error::Result;
use crate::base::lock::SignalSafeLock;
use alloc::{boxed::Box, vec::Vec};
use core::sync::atomic::Ordering::Relaxed;
use memtag_elf::{Index, Symbols};
use memtag_mte::Address;
use memtag_runtime::host::EPOCH;

pub static NAMESPACES: SignalSafeLock<Namespaces> = SignalSafeLock::new(Namespaces {
    objects: Vec::new(),
    by_address: Vec::new(),
    directory: Directory::EMPTY,
    each: [const { Namespace { global: Vec::new(), is_auditors: false } }; _],
    start_up: Vec::new(),
    index: Index::EMPTY,
    roots: Vec::new(),
});

pub struct Namespaces {
    /// In the order of loading.
    pub objects: Vec<Loaded>,
    by_address: Vec<Loaded>,
    /// Only for the holder of the load lock, since it reads the objects' names.
    pub directory: Directory,
    each: [Namespace; MAX_NAMESPACES],
    /// The symbols of the part of the program's global scope that was loaded at start-up, and an index to them.
    pub start_up: Vec<&'static Symbols<'static>>,
    pub index: Index,
    /// By id, the objects whose closures are that object's local scopes. `None` is a free id.
    roots: Vec<Option<Vec<Loaded>>>,
}

pub struct Namespace {
    /// The global scope: the closure of its first object, then whatever was opened with `RTLD_GLOBAL`.
    pub global: Vec<Loaded>,
    pub is_auditors: bool,
}

/// A copy of the list, to work through while the objects may change.
pub fn objects() -> Vec<Loaded> {
    NAMESPACES.read().objects.clone()
}

/// The same, for one namespace.
pub fn members(namespace: NamespaceId) -> Vec<Loaded> {
    NAMESPACES.read().objects.iter().copied().filter(|object| object.namespace == namespace).collect()
}

/// The oldest object of a namespace, unless that is empty.
pub fn first(namespace: NamespaceId) -> Option<Loaded> {
    NAMESPACES.read().objects.iter().copied().find(|object| object.namespace == namespace)
}

/// A namespace that has no objects, unless all are in use.
pub fn create(is_auditors: bool) -> Option<NamespaceId> {
    let free = NamespaceId::all().find(|&namespace| first(namespace).is_none())?;
    NAMESPACES.write(|namespaces| namespaces.each[free.get()] = Namespace { global: Vec::new(), is_auditors });
    Some(free)
}

/// The object that `address` lies in. Async-signal-safe.
pub fn object_at(address: Address) -> Option<Loaded> {
    let by_address = &NAMESPACES.read().by_address;
    let after = by_address.partition_point(|object| object.span.start <= address);
    // The gaps in the program and the loader are free, so the vDSO or a small library may lie in one.
    let candidates = [by_address[..after].last(), LOADER.get(), PROGRAM.get()];
    candidates.into_iter().flatten().copied().find(|object| object.span.contains(&address))
}

/// Gives an object its id, its place in thread-local storage and its place in its namespace.
pub fn add(mut object: Box<Object>) -> Result<Loaded> {
    object.id = NAMESPACES.read().free_id();
    if object.id == MAX_OBJECTS {
        return Err(error!(object.path, "more than ", MAX_OBJECTS, " objects would be loaded"));
    }
    object.epoch = EPOCH.load(Relaxed);
    if let Some(module) = &mut object.tls {
        module.register();
    }
    let object: Loaded = Box::leak(object);
    permanent::note(object);
    NAMESPACES.write(|namespaces| {
        namespaces.roots.resize(namespaces.roots.len().max(object.id + 1), None);
        namespaces.roots[object.id] = Some(Vec::new());
        namespaces.objects.push(object);
        namespaces.directory.enter(object);
        let start = object.span.start;
        let place = namespaces.by_address.partition_point(|other| other.span.start < start);
        namespaces.by_address.insert(place, object);
    });
    log!(Files, "file=", object.path, "; mapped at ", object.span.start);
    Ok(object)
}

impl Namespaces {
    fn free_id(&self) -> usize {
        let is_dense = self.objects.len() == self.roots.len();
        if is_dense { self.roots.len() } else { self.roots.iter().take_while(|roots| roots.is_some()).count() }
    }

    /// The namespace of `object`.
    #[inline(always)]
    pub fn of(&self, object: &Object) -> &Namespace {
        &self.each[object.namespace.get()]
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
        self.make_global(NamespaceId::BASE, scope);
        for (position, object) in scope.iter().enumerate() {
            object.position.set(Some(position));
            self.start_up.push(&object.dynamic.symbols);
        }
        self.index = Index::new(&self.start_up);
        self.objects.retain(|object| object.role != Role::Loader);
        self.objects.push(permanent::loader());
    }

    /// Appends to a global scope those of `objects` that are not in it.
    pub fn make_global(&mut self, namespace: NamespaceId, objects: &[Loaded]) {
        let global = &mut self.each[namespace.get()].global;
        let mut present = Set::of(global);
        global.extend(objects.iter().filter(|object| present.insert(object)));
    }

    /// Takes objects out of the scopes of all others. One that outlives its root becomes its own.
    pub fn hide(&mut self, gone: &Set) {
        self.each.iter_mut().for_each(|namespace| namespace.global.retain(|object| !gone.contains(object)));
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
