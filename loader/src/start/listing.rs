//! `--list` and `LD_TRACE_LOADED_OBJECTS`, in the format of `ldd`.

use crate::base::text;
use crate::link::versions;
use crate::load::Loading;
use crate::objects::{self, Object, VDSO};
use memtag_runtime::sys;

pub fn print_and_exit(loading: &Loading) -> ! {
    for object in &loading.new {
        if let Err(error) = versions::check(object) {
            error.warn("");
        }
    }
    if let Some(vdso) = VDSO.get() {
        print(vdso);
    }
    // The first is the program, which is not listed. The loader comes after the last.
    for place in 1..=loading.new.len() {
        for (name, _) in loading.missing.iter().filter(|(_, before)| *before == place) {
            text::print(&text!["\t", name, " => not found\n"]);
        }
        print(loading.new.get(place).copied().unwrap_or_else(objects::loader));
    }
    sys::exit(0)
}

fn print(object: &Object) {
    let arrow = object.searched_as.as_ref().map(|name| text![name, " => "]).unwrap_or_default();
    text::print(&text!["\t", arrow, object.path, " (", object.span.start, ")\n"]);
}
