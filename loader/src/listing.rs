//! `--list` and `LD_TRACE_LOADED_OBJECTS`, in the format of `ldd`.

use crate::base::text;
use crate::link::versions;
use crate::load::Loading;
use crate::namespace::{self, VDSO};
use crate::object::Object;
use memtag_runtime::sys;

pub fn print_and_exit(loading: &Loading) -> ! {
    loading.new.iter().for_each(|object| versions::check(object).unwrap_or_else(|error| error.warn("")));
    VDSO.get().inspect(|vdso| print(vdso));
    // The first is the program.
    for place in 1..=loading.new.len() {
        for (name, _) in loading.missing.iter().filter(|(_, before)| *before == place) {
            text::print(&text!["\t", name, " => not found\n"]);
        }
        print(loading.new.get(place).copied().unwrap_or_else(namespace::loader));
    }
    sys::exit(0)
}

fn print(object: &Object) {
    let arrow = object.searched_as.as_ref().map(|name| text![name, " => "]).unwrap_or_default();
    text::print(&text!["\t", arrow, object.path, " (", object.link_map.span().start, ")\n"]);
}
