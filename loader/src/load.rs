//! The phases that a group of new objects goes through, at start-up and in `dlopen` alike:
//! [`Loading`] → [`Mapped`] → [`Relocated`]. Each type offers only what is safe by then.

use crate::base::arena;
use crate::base::error::{Attempt, InFile, Result};
use crate::directory::Key;
use crate::files::mapping::Mapping;
use crate::files::open::ElfFile;
use crate::files::paths::Origin;
use crate::files::placement::Gaps;
use crate::files::search::Search;
use crate::link::{relocate, versions};
use crate::namespace::{self, LIBC, NAMESPACE};
use crate::object::{Dependencies, Loaded, Object, Plugin, Role, Set};
use crate::{glibc, lifetime, stacks, tagging, tls};
use alloc::{boxed::Box, vec, vec::Vec};
use goblin::elf::dynamic::{DF_1_NOOPEN, DF_1_PIE};

/// Why objects are being loaded.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Purpose {
    #[default]
    StartUp,
    /// To list them, so a missing one is noted and passed over.
    Trace,
    Dlopen {
        deep_bind: bool,
    },
}

/// Objects that are being found and mapped.
#[derive(Default)]
pub struct Loading {
    purpose: Purpose,
    search: Search,
    /// In the order of loading.
    pub new: Vec<Loaded>,
    /// For [`Purpose::Trace`]: each missing name, and how many objects were loaded before it.
    pub missing: Vec<(&'static [u8], usize)>,
}

/// What a name leads to.
pub enum Found {
    Loaded(Loaded),
    File(ElfFile),
}

impl Loading {
    pub fn new(purpose: Purpose) -> Self {
        Self { purpose, ..Self::default() }
    }

    /// Finds what `needer` means by `name`: an object of that name or from that file, or else the file.
    pub fn find(&self, name: &[u8], needer: &Object) -> Result<Found> {
        let loaded = |key| NAMESPACE.read().directory.find(key);
        let name =
            &needer.origin.expand(name).ok_or_else(|| error!(name, "a $ token in this name has no trusted value"))?;
        if let Some(object) = loaded(Key::Name(name)) {
            return Ok(Found::Loaded(object));
        }
        if name.starts_with(b"libc.musl-") || name == b"libc.so" && self.purpose == Purpose::StartUp {
            return Err(error!(needer.path, "built for musl or bionic, but only glibc is supported"));
        }
        let file = if name.contains(&b'/') { ElfFile::open(name)? } else { self.search.find(name, needer)? };
        let Some(object) = loaded(Key::File(file.identity)) else {
            return Ok(Found::File(file));
        };
        object.names.borrow_mut().push(name.clone());
        NAMESPACE.write(|namespace| namespace.directory.enter(object));
        Ok(Found::Loaded(object))
    }

    /// Finds a library, and maps it if it is new. Its searches inherit the `DT_RPATH` of `parent`.
    pub fn library(&mut self, name: &[u8], needer: &Object, parent: Option<Loaded>) -> Result<Loaded> {
        let file = match self.find(name, needer)? {
            Found::Loaded(object) => return Ok(object),
            Found::File(file) => file,
        };
        if file.header.is_fixed {
            return Err(error!(file.path, "cannot dynamically load executable"));
        }
        arena::ensure_headroom().or_cannot("load", &file.path)?;
        let mapping = Mapping::from_file(&file, Gaps::Claimed)?;
        let mut object = adopt(file, mapping, Role::Library, parent)?;
        if object.dynamic.soname == namespace::loader().dynamic.soname {
            return Ok(namespace::loader());
        }
        if let Some(refusal) = self.refusal(&object) {
            return Err(error!(object.path, refusal));
        }
        if let Purpose::Dlopen { deep_bind } = self.purpose {
            object.plugin = Some(Plugin::new(deep_bind, &object.dynamic));
        }
        if !name.contains(&b'$') && !object.names.get_mut().iter().any(|known| known == name) {
            object.names.get_mut().push(name.into());
        }
        object.searched_as = (name != object.path.to_bytes()).then(|| name.into());
        self.add(object)
    }

    /// Why a sound file cannot be a library of this process.
    fn refusal(&self, object: &Object) -> Option<&'static str> {
        if object.dynamic.flags_1 & DF_1_PIE != 0 {
            Some("cannot dynamically load position-independent executable")
        } else if object.role == Role::Libc && LIBC.get().is_some() {
            Some("a second copy of libc cannot be loaded")
        } else if object.dynamic.flags_1 & DF_1_NOOPEN != 0 && matches!(self.purpose, Purpose::Dlopen { .. }) {
            Some("shared object cannot be dlopen()ed")
        } else {
            None
        }
    }

    pub fn add(&mut self, object: Box<Object>) -> Result<Loaded> {
        namespace::add(object).inspect(|object| self.new.push(object))
    }

    /// Maps all that the new objects need, breadth first. The program needs `preloads` before its own libraries.
    pub fn dependencies(&mut self, mut preloads: Vec<Loaded>) -> Result<()> {
        let mut next = 0;
        while let Some(&object) = self.new.get(next) {
            let mut all = Dependencies { needed: core::mem::take(&mut preloads), filtees: Vec::new() };
            for (name, required) in object.dynamic.filtees() {
                all.filtees.extend(self.dependency(name.in_file(&object.path)?.to_bytes(), object, required)?);
            }
            for name in object.dynamic.needed() {
                all.needed.extend(self.dependency(name.in_file(&object.path)?.to_bytes(), object, true)?);
            }
            let _ = object.dependencies.set(all);
            next += 1;
        }
        Ok(())
    }

    fn dependency(&mut self, name: &'static [u8], needer: Loaded, required: bool) -> Result<Option<Loaded>> {
        match self.library(name, needer, Some(needer)) {
            Err(error) if error.is_missing() && self.purpose == Purpose::Trace => {
                if !self.missing.iter().any(|(known, _)| *known == name) {
                    self.missing.push((name, self.new.len()));
                }
                Ok(None)
            }
            Err(error) if required => Err(error),
            result => Ok(result.ok()),
        }
    }

    /// Ends the phase, if every object has the versions that it needs.
    pub fn finish(self) -> Result<Mapped> {
        self.new.iter().try_for_each(|object| versions::check(object))?;
        if self.purpose == Purpose::StartUp {
            // Unmapping the cache now would cost more than leaving it to `exit`.
            core::mem::forget(self.search);
        }
        Ok(Mapped(self.new))
    }
}

/// Makes an object of a mapped file.
pub fn adopt(file: ElfFile, mapping: Mapping, role: Role, parent: Option<Loaded>) -> Result<Box<Object>> {
    let origin = Origin::of(file.path.to_bytes());
    let mut object = Object::new(mapping, file.path, origin, role, parent)?;
    object.identity = Some(file.identity);
    Ok(object)
}

/// New objects that are in memory, with all that they need.
pub struct Mapped(pub Vec<Loaded>);

impl Mapped {
    /// Makes them fit to run. Globals are tagged first, so that relocation can put their tags into pointers.
    pub fn relocate(self, bind_now: bool) -> Result<Relocated> {
        for object in &self.0 {
            tagging::tag_globals(object)?;
            stacks::serve(object)?;
        }
        relocate::all(&lifetime::dependencies_first(&self.0), bind_now)?;
        self.0.iter().try_for_each(|object| lifetime::check(object))?;
        // TLS images may hold relocated pointers.
        tls::install(&self.0)?;
        Ok(Relocated(()))
    }
}

/// Proof that every loaded object can run. Nothing can fail from here on.
pub struct Relocated(());

impl Relocated {
    /// Runs those constructors of `root` and its dependencies that have not run yet.
    pub fn initialise(self, root: Loaded) {
        lifetime::initialise(closure(root));
    }
}

/// `root` and all that it needs, breadth first: the order of symbol lookup.
///
/// The loader comes last wherever it is named, since its `malloc` must not hide that of a library. In the program's
/// closure it is there even if nobody names it.
pub fn closure(root: Loaded) -> &'static [Loaded] {
    root.closure.get_or_init(|| {
        let (mut seen, mut queue, mut closure) = (Set::of(&[root]), vec![root], Vec::new());
        let mut placed = Set::of(&[namespace::loader()]);
        let mut next = 0;
        while let Some(&object) = queue.get(next) {
            let filtees = object.dependencies.get().into_iter().flat_map(|all| &all.filtees);
            closure.extend(filtees.chain([&object]).filter(|object| placed.insert(object)));
            queue.extend(object.needed().filter(|needed| seen.insert(needed)));
            next += 1;
        }
        closure.extend(Some(namespace::loader()).filter(|loader| seen.contains(loader) || root.role == Role::Program));
        closure
    })
}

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
        object.tls.iter().for_each(tls::Module::unregister);
        // SAFETY: `namespace::add` leaked this box, and nothing leads to it any more.
        drop(unsafe { Box::from_raw(core::ptr::from_ref(object).cast_mut()) });
    }
}
