//! A loaded object: the program, a library, the loader itself or the vDSO.

use crate::base::error::{InFile, Result};
use crate::files::mapping::Mapping;
use crate::files::open::Identity;
use crate::files::paths::Origin;
use crate::files::search::Paths;
use crate::glibc::LinkMap;
use crate::tagging::TaggedData;
use crate::tls;
use alloc::{boxed::Box, ffi::CString, vec::Vec};
use core::cell::{Cell, OnceCell, RefCell};
use core::ops::Range;
use core::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use goblin::elf::dynamic::DF_1_NODELETE;
use memtag_elf::{Dynamic, Image, Sym, Vaddr, Wanted};
use memtag_mte::Pointer;

/// At once. The kernel's usual limit on mappings is reached at about twice this.
pub const MAX_OBJECTS: usize = 8192;

/// A reference to a loaded object. It is `'static` in name only: [`crate::load::unload`] frees an object once it has
/// taken it out of the namespace, through which alone it can be reached.
pub type Loaded = &'static Object;

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Program,
    Library,
    Libc,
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

#[repr(C)]
pub struct Object {
    /// First, so that a handle from `dlopen`, a `struct link_map *` and an `&Object` are one address.
    pub link_map: LinkMap,
    pub dynamic: Dynamic<'static>,
    pub mapping: Mapping,
    /// From its first byte to just past its last.
    pub extent: Range<Vaddr>,
    pub role: Role,
    /// Below [`MAX_OBJECTS`], and unique among the objects now loaded.
    pub id: usize,
    /// The [`crate::namespace::epoch`] in which it was loaded.
    pub epoch: usize,
    /// The path that it was opened by.
    pub path: CString,
    /// Unknown for what the kernel mapped.
    pub identity: Option<Identity>,
    pub origin: Origin,
    pub search_paths: Paths,
    /// Its path and soname, then the names that it has been asked for by.
    pub names: RefCell<Vec<Vec<u8>>>,
    /// The name that a search found it under.
    pub searched_as: Option<Vec<u8>>,
    /// Its place in the global scope, if it was loaded at start-up.
    pub position: Cell<Option<usize>>,
    pub stage: Cell<Stage>,
    /// Present once its globals are tagged.
    pub tagged: OnceCell<TaggedData>,
    pub tls: Option<tls::Module>,
    /// Its `_Unwind_SetIP`, if it is an unwinder.
    pub set_ip: Option<&'static Sym>,
    pub dependencies: OnceCell<Dependencies>,
    /// Itself and all that it needs, in lookup order. Present for the program and for what `dlopen` was asked for.
    pub closure: OnceCell<Vec<Loaded>>,
    /// Present for an object that `dlopen` loaded.
    pub plugin: Option<Plugin>,
}

// SAFETY: the cells change only during start-up or under the load lock. Code that runs without that lock (lazy binding,
// unwinding, reports, thread creation) reads only cells that were set before the object's code could run, and atomics.
unsafe impl Sync for Object {}

#[derive(Default)]
pub struct Dependencies {
    /// `DT_NEEDED`, in order.
    pub needed: Vec<Loaded>,
    /// Libraries whose definitions come before this one's.
    pub filtees: Vec<Loaded>,
}

/// What decides whether an object from `dlopen` may be unloaded, and how its symbols are looked up.
pub struct Plugin {
    /// Calls of `dlopen`, less those of `dlclose`.
    pub opens: Cell<usize>,
    /// Whether its own dependencies come before the global scope.
    pub deep_bind: bool,
    pub pinned: AtomicBool,
    /// By id, the objects that its symbols are bound to. A bitmap, since lazy binding may neither lock nor allocate.
    bound_to: Box<[AtomicU64; MAX_OBJECTS / 64]>,
}

impl Plugin {
    pub fn new(deep_bind: bool, dynamic: &Dynamic) -> Self {
        let pinned = AtomicBool::new(dynamic.flags_1 & DF_1_NODELETE != 0);
        Self { opens: Cell::new(0), deep_bind, pinned, bound_to: Box::new([const { AtomicU64::new(0) }; _]) }
    }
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
        let is_libc = role == Role::Library && dynamic.soname == Some(crate::glibc::SONAME);
        Ok(Box::new(Self {
            link_map: LinkMap::new(),
            extent: mapping.segments().span(),
            role: if is_libc { Role::Libc } else { role },
            id: 0,
            epoch: crate::namespace::epoch(),
            identity: None,
            searched_as: None,
            search_paths: Paths::new(&path, &dynamic, &origin, parent)?,
            names: RefCell::new(names.into_iter().flatten().map(|name| name.to_bytes().into()).collect()),
            stage: Cell::new(if matches!(role, Role::Loader | Role::Vdso) { Stage::Finalised } else { Stage::Mapped }),
            position: Cell::new(None),
            tagged: OnceCell::new(),
            tls: tls::Module::of(&mapping),
            set_ip: dynamic.symbols.find(&const { Wanted::named(b"_Unwind_SetIP") }),
            dependencies: OnceCell::new(),
            closure: OnceCell::new(),
            plugin: None,
            dynamic,
            mapping,
            path,
            origin,
        }))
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
        self.plugin.iter().for_each(|plugin| plugin.pinned.store(true, Relaxed));
    }

    /// Keeps `definer` loaded for as long as this object is.
    #[inline(always)]
    pub fn bind_to(&self, definer: &Self) {
        match &self.plugin {
            _ if definer.plugin.is_none() => {}
            None => definer.pin(),
            Some(plugin) => _ = plugin.bound_to[definer.id / 64].fetch_or(1 << (definer.id % 64), Relaxed),
        }
    }

    pub fn is_bound_to(&self, definer: &Self) -> bool {
        self.plugin
            .as_ref()
            .is_some_and(|plugin| plugin.bound_to[definer.id / 64].load(Relaxed) >> (definer.id % 64) & 1 != 0)
    }
}

/// A set of objects.
#[derive(Default)]
pub struct Set(Vec<bool>);

impl Set {
    /// Whether `object` is new to the set.
    pub fn insert(&mut self, object: &Object) -> bool {
        self.0.resize(self.0.len().max(object.id + 1), false);
        !core::mem::replace(&mut self.0[object.id], true)
    }

    pub fn contains(&self, object: &Object) -> bool {
        self.0.get(object.id) == Some(&true)
    }

    pub fn of(objects: &[Loaded]) -> Self {
        let mut set = Self::default();
        objects.iter().for_each(|object| _ = set.insert(object));
        set
    }
}
