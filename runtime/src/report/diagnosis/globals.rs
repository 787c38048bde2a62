//! The evidence of the modules' lists of tagged globals.

use super::causes::{Causes, Clues, Evidence, FAR, Kind, LOST_TAG, Object};
use crate::base::settings::settings;
use memtag_mte::{GRANULE, Tag};

/// Adds the causes that involve a global, and says whether the address is in a module or just beyond one.
pub fn explain(clues: &Clues, causes: &mut Causes) -> bool {
    let host = settings().host;
    let is_module = |&address: &_| host.module_at(address).is_some();
    let near = [clues.address, clues.address - GRANULE].into_iter().find(is_module);
    if clues.tag == Tag::ZERO {
        if near.is_some() {
            causes.suggest(Kind::GlobalOverflow, 0, "the pointer belongs to a global that has no tag");
            causes.suggest(Kind::TagMismatch, 1, LOST_TAG);
        }
        return near.is_some();
    }

    for (place, wants_origin) in [(clues.origin(), true), (near, false)] {
        let Some(place) = place else { continue };
        host.tagged_globals_near(place, &mut |global| {
            let evidence = clues.overflow_evidence(&global);
            let is_candidate = (evidence == Evidence::Origin) == wants_origin
                && !global.contains(&clues.address)
                && clues.suits(global.end - global.start);
            if is_candidate && clues.memory.tag(global.start) == Some(clues.tag) {
                causes.add(Kind::GlobalOverflow, evidence, clues.distance(&global), Object::Global(global));
            }
        });
    }
    if near.is_some() {
        causes.suggest(Kind::TagMismatch, FAR, "the pointer belongs to something else, far away or gone");
    }
    near.is_some()
}
