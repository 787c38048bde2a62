//! Relocates a group of objects, and then takes away the right to write what only relocation should.

use super::lazy;
use super::place::has_text_relocations;
use super::relocator::Relocator;
use crate::base::error::{Attempt, Result};
use crate::files::pages::protect;
use crate::objects::{Loaded, NAMESPACES, Stage, audit};
use alloc::vec::Vec;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use memtag_runtime::ignoring_tags;
use rustix::mm::ProtFlags;

static IS_RUNNING: AtomicBool = AtomicBool::new(false);

/// Whether objects are being relocated. If the holder of the load lock sees that, an IFUNC resolver has called it.
pub fn is_running() -> bool {
    IS_RUNNING.load(Relaxed)
}

/// Relocates `objects`, each of which comes after those that it needs, and then seals them.
pub fn all(objects: &[Loaded], bind_now: bool) -> Result<()> {
    IS_RUNNING.store(true, Relaxed);
    let result = relocate_and_seal(objects, bind_now);
    IS_RUNNING.store(false, Relaxed);
    result
}

fn relocate_and_seal(objects: &[Loaded], bind_now: bool) -> Result<()> {
    let namespaces = &NAMESPACES.read();
    let deferred = &mut Vec::new();
    for &object in objects {
        if has_text_relocations(object) {
            object.mapping.unprotect_code().or_cannot("make its code writable for text relocations", &object.path)?;
        }
        let mut relocator = Relocator::new(object, namespaces, deferred);
        // A place, or the source of a `COPY`, may lie inside a tagged global. This spares an `LDG` of each.
        ignoring_tags(|| relocator.run(bind_now))?;
        if has_text_relocations(object) {
            object.mapping.protect_code().or_cannot("protect its code", &object.path)?;
        }
        object.stage.set(Stage::Relocated);
        deferred.retain(|deferred| !deferred.apply_if_ready());
    }
    for object in objects {
        if audit::is_watched(object) {
            lazy::audit_bound_calls(object)?;
        }
        protect(object.mapping.relro(), ProtFlags::READ).or_cannot("protect its RELRO region", &object.path)?;
    }
    Ok(())
}
