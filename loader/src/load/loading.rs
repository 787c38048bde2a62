//! The first phase: from names to objects in memory, with all that they need.

use super::mapped::Mapped;
use crate::base::arena;
use crate::base::error::{Attempt, InFile, Result};
use crate::files::open::ElfFile;
use crate::files::placement::{self, Gaps};
use crate::files::places::Source;
use crate::files::search::Search;
use crate::glibc;
use crate::link::versions;
use crate::objects::audit::{self, AUDITORS, Activity};
use crate::objects::{self, Dependencies, Key, Loaded, NAMESPACES, NamespaceId, Object, Plugin, Role};
use crate::objects::{debugger, namespace};
use crate::process::Tunable;
use alloc::{boxed::Box, vec::Vec};
use goblin::elf::dynamic::{DF_1_NOOPEN, DF_1_PIE};
use rustix::io::Errno;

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
    namespace: NamespaceId,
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
    pub fn new(purpose: Purpose, namespace: NamespaceId) -> Self {
        Self { purpose, namespace, ..Self::default() }
    }

    /// Finds what `needer` means by `name`: an object of that name or from that file, or else the file.
    pub fn find(&self, name: &[u8], needer: &Object) -> Result<Found> {
        let loaded = |key| NAMESPACES.read().directory.find(key, self.namespace);
        let name =
            &needer.origin.expand(name).ok_or_else(|| error!(name, "a $ token in this name has no trusted value"))?;
        if let Some(object) = loaded(Key::Name(name)) {
            return Ok(Found::Loaded(object));
        }
        if name.starts_with(b"libc.musl-") || name == b"libc.so" && self.purpose == Purpose::StartUp {
            return Err(error!(needer.path, "built for musl or bionic, but only glibc is supported"));
        }
        let review = |path, source| audit::search(needer, path, source);
        let Some(wanted) = review(name.clone(), Source::Original) else {
            return Err(error!(*name, "refused by an auditor").missing(Errno::NOENT));
        };
        let wanted = if wanted == *name { wanted } else { needer.origin.expand(&wanted).unwrap_or(wanted) };
        let file = if wanted.contains(&b'/') {
            ElfFile::open(&wanted)?
        } else {
            self.search.find(&wanted, &needer.path, &needer.search_paths, &review)?
        };
        let Some(object) = loaded(Key::File(file.identity)) else {
            return Ok(Found::File(file));
        };
        // The file is loaded under another name. This one will find it without a search from now on.
        object.names.borrow_mut().push(name.clone());
        NAMESPACES.write(|namespaces| namespaces.directory.enter(object));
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
        let newest = NAMESPACES.read().objects.iter().copied().rfind(|object| object.identity.is_some());
        let mapping = placement::map(&file, Gaps::Claimed, newest.map(|object| object.span.start))?;
        let mut object = Object::from_file(file, mapping, Role::Library, parent)?;
        // We stand in for glibc's loader, by whatever path it is named.
        if object.dynamic.soname == objects::loader().dynamic.soname {
            return Ok(objects::loader());
        }
        object.move_to(self.namespace);
        if let Some(refusal) = self.refusal(&object) {
            return Err(error!(object.path, refusal));
        }
        if let Purpose::Dlopen { deep_bind } = self.purpose {
            object.plugin = Some(Plugin::new(deep_bind, &object.dynamic));
        }
        // A name with a token means another file to another needer.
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
        } else if object.is_libc() && namespace::members(self.namespace).iter().any(|other| other.is_libc()) {
            Some("a second copy of libc cannot be loaded into one namespace")
        } else if object.dynamic.flags_1 & DF_1_NOOPEN != 0 && matches!(self.purpose, Purpose::Dlopen { .. }) {
            Some("shared object cannot be dlopen()ed")
        } else if object.mapping.wants_executable_stack() && !self.allows_executable_stack() {
            Some("cannot enable executable stack as shared object requires: Invalid argument")
        } else {
            None
        }
    }

    /// Since glibc 2.41, `dlopen` needs the stack to be executable already, unless the user says otherwise.
    fn allows_executable_stack(&self) -> bool {
        static EXECSTACK: Tunable = Tunable { name: "glibc.rtld.execstack", range: 0..=2 };
        match EXECSTACK.get() {
            Some(0) => false,
            Some(2) => true,
            _ if !matches!(self.purpose, Purpose::Dlopen { .. }) || glibc::allows_late_executable_stack() => true,
            _ => NAMESPACES.read().objects.iter().any(|object| object.mapping.wants_executable_stack()),
        }
    }

    /// Adds an object to the namespace, as one of the new ones.
    pub fn add(&mut self, object: Box<Object>) -> Result<Loaded> {
        let object = namespace::add(object)?;
        debugger::adjust_dynamic_section(object);
        if AUDITORS.get().is_some() && !NAMESPACES.read().of(object).is_auditors {
            self.show_to_auditors(object);
        }
        self.new.push(object);
        Ok(object)
    }

    #[cold]
    fn show_to_auditors(&self, object: Loaded) {
        audit::watch(object);
        glibc::publish(self.namespace);
        if self.new.is_empty() {
            audit::activity(namespace::first(self.namespace).unwrap_or(object), Activity::Add);
        }
        audit::opened(object);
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

    /// `None` if it cannot be had, and loading may go on without it.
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

    /// Ends the phase, if every object has the versions that it needs, and a libc among them can be hosted.
    pub fn finish(self) -> Result<Mapped> {
        self.new.iter().try_for_each(|object| versions::check(object))?;
        self.new.iter().filter(|object| object.is_libc()).try_for_each(|libc| glibc::study(libc))?;
        if self.purpose == Purpose::StartUp {
            // Unmapping the cache now would cost more than leaving it to `exit`.
            core::mem::forget(self.search);
        }
        Ok(Mapped { objects: self.new })
    }
}
