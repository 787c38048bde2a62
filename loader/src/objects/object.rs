//! A loaded object: the program, a library, the loader itself or the vDSO.

use super::id::NamespaceId;
use super::plugin::Plugin;
use crate::base::error::{InFile, Result};
use crate::files::mapping::Mapping;
use crate::files::open::{ElfFile, Identity};
use crate::files::origin::Origin;
use crate::files::places::SearchPaths;
use crate::memtag::globals::TaggedSegments;
use crate::process::page_size;
use crate::tls;
use alloc::{boxed::Box, ffi::CString, vec::Vec};
use core::cell::{Cell, OnceCell, RefCell};
use core::ffi::CStr;
use core::ops::Range;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use memtag_elf::{Dynamic, Image, Sym, Vaddr, Wanted};
use memtag_mte::{Address, Pointer};

pub const LIBC_SONAME: &CStr = c"libc.so.6";

/// A reference to a loaded object. It is `'static` in name only: unloading frees an object once it has taken it out of
/// the namespace, through which alone it can be reached.
pub type Loaded = &'static Object;

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Program,
    Library,
    Libc,
    /// The libc of another namespace than the program's.
    OtherLibc,
    /// `libc_malloc_debug.so`, which wraps libc's own allocator and reads its chunks.
    MallocDebugger,
    Loader,
    Vdso,
}

/// How far an object has come.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Stage {
    Mapped,
    Relocated,
    /// Its constructors have at least begun.
    Initialised,
    /// Its destructors have at least begun.
    Finalised,
}

/// Room for libc's `struct link_map`, larger than in any known build. The `glibc` layer fills it in.
#[repr(C)]
pub struct LinkMap([AtomicU64; 160]);

#[repr(C)]
pub struct Object {
    /// First, so that a handle from `dlopen`, a `struct link_map *` and an `&Object` are one address.
    pub link_map: LinkMap,
    pub dynamic: Dynamic<'static>,
    pub mapping: Mapping,
    /// As it was linked, from its first byte to just past its last.
    pub extent: Range<Vaddr>,
    /// In memory, from its first page to just past its last byte.
    pub span: Range<Address>,
    pub role: Role,
    pub namespace: NamespaceId,
    /// Small, and unique among the objects now loaded. The namespace assigns it.
    pub id: usize,
    /// How often the namespace had removed objects when it added this one.
    pub epoch: usize,
    /// The path that it was opened by.
    pub path: CString,
    /// Unknown for what the kernel mapped.
    pub identity: Option<Identity>,
    pub origin: Origin,
    pub search_paths: SearchPaths,
    /// Its path and soname, then the names that it has been asked for by.
    pub names: RefCell<Vec<Vec<u8>>>,
    /// The name that a search found it under.
    pub searched_as: Option<Vec<u8>>,
    /// Its place in the global scope, if it was loaded at start-up.
    pub position: Cell<Option<usize>>,
    pub stage: Cell<Stage>,
    /// Present once its globals are tagged.
    pub tagged: OnceCell<TaggedSegments>,
    pub tls: Option<tls::Module>,
    /// Its `_Unwind_SetIP`, if it is an unwinder.
    pub set_ip: Option<&'static Sym>,
    /// Where its calls lead until they are bound, if any is left to lazy binding.
    pub plt_head: Cell<Option<Address>>,
    pub dependencies: OnceCell<Dependencies>,
    /// Itself and all that it needs, in lookup order. Present once it is the root of a scope.
    pub closure: OnceCell<Vec<Loaded>>,
    /// Present for an object that `dlopen` loaded.
    pub plugin: Option<Plugin>,
    /// One for each auditor, if it is audited.
    pub cookies: OnceCell<Vec<Cookie>>,
}

// SAFETY: the cells change only during start-up or under the load lock. Code that runs without that lock (lazy binding,
// unwinding, reports, thread creation) reads only cells that were set before the object's code could run, and atomics.
unsafe impl Sync for Object {}

/// What one auditor has said about one object.
pub struct Cookie {
    /// The word by which the auditor knows it.
    pub id: Cell<usize>,
    /// Whether the auditor wants to hear of bindings to it, and from it.
    pub bindings: Cell<u32>,
}

#[derive(Default)]
pub struct Dependencies {
    /// `DT_NEEDED`, in order.
    pub needed: Vec<Loaded>,
    /// Libraries whose definitions come before this one's.
    pub filtees: Vec<Loaded>,
}

impl Object {
    /// Reads a mapped file's dynamic section. `parent` is the object whose `DT_NEEDED` named it.
    pub fn new(
        mapping: Mapping,
        path: CString,
        origin: Origin,
        role: Role,
        parent: Option<Loaded>,
    ) -> Result<Box<Self>> {
        let dynamic = Dynamic::parse(&mapping).in_file(&path)?;
        let names = [Some(&*path).filter(|_| role != Role::Program), dynamic.soname];
        let role = match dynamic.soname.filter(|_| role == Role::Library) {
            Some(soname) if soname == LIBC_SONAME => Role::Libc,
            Some(soname) if soname == c"libc_malloc_debug.so.0" => Role::MallocDebugger,
            _ => role,
        };
        // The loader and the vDSO are ready as they are, and have no constructors or destructors.
        let stage = if matches!(role, Role::Loader | Role::Vdso) { Stage::Finalised } else { Stage::Mapped };
        let extent = mapping.segments().span();
        Ok(Box::new(Self {
            // SAFETY: it is all integers.
            link_map: unsafe { core::mem::zeroed() },
            span: mapping.at(extent.start).align_down(page_size())..mapping.at(extent.end),
            extent,
            role,
            namespace: NamespaceId::BASE,
            id: 0,
            epoch: 0,
            identity: None,
            searched_as: None,
            search_paths: SearchPaths::new(&path, &dynamic, &origin, parent.map(|parent| &parent.search_paths))?,
            names: RefCell::new(names.into_iter().flatten().map(|name| name.to_bytes().into()).collect()),
            stage: Cell::new(stage),
            position: Cell::new(None),
            tagged: OnceCell::new(),
            tls: tls::Module::of(&mapping),
            set_ip: dynamic.symbols.find(&const { Wanted::named(b"_Unwind_SetIP") }),
            plt_head: Cell::new(None),
            dependencies: OnceCell::new(),
            closure: OnceCell::new(),
            plugin: None,
            cookies: OnceCell::new(),
            dynamic,
            mapping,
            path,
            origin,
        }))
    }

    /// The same, for a file that we opened and mapped.
    pub fn from_file(file: ElfFile, mapping: Mapping, role: Role, parent: Option<Loaded>) -> Result<Box<Self>> {
        let origin = Origin::of(file.path.to_bytes());
        let mut object = Self::new(mapping, file.path, origin, role, parent)?;
        object.identity = Some(file.identity);
        Ok(object)
    }

    /// Puts it into a namespace, before it is added.
    pub fn move_to(&mut self, namespace: NamespaceId) {
        self.namespace = namespace;
        if self.role == Role::Libc && namespace != NamespaceId::BASE {
            self.role = Role::OtherLibc;
        }
    }

    pub fn is_libc(&self) -> bool {
        matches!(self.role, Role::Libc | Role::OtherLibc)
    }

    /// Whether the objects of `namespace` can see it.
    pub fn is_in(&self, namespace: NamespaceId) -> bool {
        self.namespace == namespace || self.role == Role::Loader
    }

    #[inline(always)]
    pub fn is(&self, other: &Self) -> bool {
        core::ptr::eq(self, other)
    }

    /// A pointer to `address`, with the tag of the global there, if there is one.
    #[inline(always)]
    pub fn pointer_to(&self, address: Vaddr) -> Pointer {
        let address = self.mapping.at(address);
        self.tagged.get().map_or(address.into(), |tagged| tagged.load_tag(address))
    }

    /// The objects that it names, filtees first.
    pub fn needed(&self) -> impl Iterator<Item = Loaded> {
        self.dependencies.get().into_iter().flat_map(|all| all.filtees.iter().chain(&all.needed)).copied()
    }

    /// Keeps it loaded for good.
    pub fn pin(&self) {
        if let Some(plugin) = &self.plugin {
            plugin.pinned.store(true, Relaxed);
        }
    }

    /// Keeps `definer` loaded for as long as this object is.
    #[inline(always)]
    pub fn bind_to(&self, definer: &Self) {
        match (&self.plugin, &definer.plugin) {
            (_, None) => {}
            (None, Some(_)) => definer.pin(),
            (Some(plugin), Some(_)) => plugin.bind_to(definer.id),
        }
    }

    /// Whether this is a plugin that has a symbol bound to the plugin `definer`.
    pub fn is_bound_to(&self, definer: &Self) -> bool {
        self.plugin.as_ref().is_some_and(|plugin| plugin.is_bound_to(definer.id))
    }
}
