//! The later phases: from objects in memory to objects that have run their constructors.

use super::{constructors, stacks};
use crate::base::error::{Attempt, Result};
use crate::link::relocate;
use crate::memtag::{globals, policy};
use crate::objects::{Loaded, Role, closure, order};
use crate::{glibc, threads};
use alloc::vec::Vec;

/// New objects that are in memory, with all that they need.
pub struct Mapped {
    pub objects: Vec<Loaded>,
}

impl Mapped {
    /// Makes them fit to run. Globals are tagged first, so that relocation can put their tags into pointers.
    pub fn relocate(self, bind_now: bool) -> Result<Relocated> {
        for object in &self.objects {
            if let Some(segments) = globals::tag(&object.mapping, &object.dynamic.memtag, &object.path)? {
                let _ = object.tagged.set(segments);
            }
            stacks::serve(object)?;
            if object.role == Role::MallocDebugger && policy::current().heap.is_some() {
                error!(object.path, "works only on glibc's own heap").warn(", so the heap is not tagged");
            }
        }
        relocate::all(&order::for_relocation(&self.objects), bind_now)?;
        self.objects.iter().try_for_each(|object| constructors::check(object))?;
        // Only now, since thread-local data may hold relocated pointers.
        for object in &self.objects {
            if let Some(module) = &object.tls {
                threads::install(module).or_cannot("allocate its thread-local data", &object.path)?;
            }
        }
        Ok(Relocated { libc: self.objects.into_iter().find(|object| object.is_libc()) })
    }
}

/// Proof that every loaded object can run. Nothing can fail from here on.
pub struct Relocated {
    /// A libc among the new objects.
    libc: Option<Loaded>,
}

impl Relocated {
    /// Runs what a new libc does before any constructor, and returns that libc.
    pub fn initialise_libc(&self) -> Option<Loaded> {
        self.libc.inspect(|libc| glibc::initialise(libc))
    }

    /// Runs those constructors of `root` and its dependencies that have not run yet.
    pub fn initialise(self, root: Loaded) {
        constructors::initialise(closure(root));
    }
}
