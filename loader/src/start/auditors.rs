//! Loads the auditors, each into a namespace of its own, before anything that they are to watch.

use crate::base::error::{Error, InFile, Result};
use crate::base::text;
use crate::dlfcn::{self, Destination};
use crate::files::placement::{self, Gaps};
use crate::glibc;
use crate::link::definition::Definition;
use crate::link::target::Target;
use crate::load::{Found, Loading};
use crate::objects::audit::{self, AUDITORS, Activity, Auditor};
use crate::objects::{self, LIBC_SONAME, Loaded, NamespaceId, Object, Role, VDSO, closure};
use crate::process::{self, Config};
use alloc::vec::Vec;
use core::mem::transmute_copy;
use memtag_elf::Wanted;

/// Static TLS for the start-up libraries, whose needs are not known yet when the first auditor runs.
pub const TLS_ROOM: usize = 32 << 10;
/// The newest version of the interface.
const LAV_CURRENT: u32 = 2;

/// Those that the user names, then those that the program does.
pub fn names(config: &Config, program: &Object) -> Result<Vec<&'static [u8]>> {
    let mut names = config.auditors.clone();
    for list in program.dynamic.auditors() {
        // A privileged program's must be found where only root can put them.
        let listed = text::words(list.in_file(&program.path)?.to_bytes(), b":");
        names.extend(listed.filter(|name| !(process::is_secure() && name.contains(&b'/'))));
    }
    Ok(names)
}

/// Learns libc's layout from a copy that is mapped only for that, since the main thread cannot be set up without it.
pub fn study_libc(program: &Object) -> Result<()> {
    let Found::File(file) = Loading::default().find(LIBC_SONAME.to_bytes(), program)? else { return Ok(()) };
    let mapping = placement::map(&file, Gaps::Claimed, None)?;
    glibc::study(&*Object::from_file(file, mapping, Role::Library, None)?)
}

/// Runs the auditors' constructors, and tells them of the objects that the kernel has mapped. Like `ld.so`, it goes on
/// without one that cannot be had.
#[cold]
pub fn start(names: &[&[u8]], program: Loaded) {
    glibc::publish(NamespaceId::BASE);
    let ignore = |error: Error| error.warn("; it cannot be loaded as an auditor, and is ignored");
    let auditors = names.iter().filter_map(|name| load(name, program).map_err(ignore).ok().flatten()).collect();
    AUDITORS.get_or_init(|| auditors);
    for object in [program, objects::loader()] {
        audit::watch(object);
        audit::opened(object);
    }
    audit::activity(program, Activity::Add);
    if let Some(vdso) = VDSO.get() {
        audit::watch(vdso);
        audit::opened(vdso);
    }
}

/// `None` if it declines to audit.
fn load(name: &[u8], program: Loaded) -> Result<Option<Auditor>> {
    let Some(library) = dlfcn::open(name, dlfcn::RTLD_LAZY, program, Destination::Auditor)? else { return Ok(None) };
    // SAFETY: these are the signatures in <link.h>.
    unsafe {
        let negotiate: Option<extern "C" fn(u32) -> u32> = function(library, "la_version");
        match negotiate.ok_or_else(|| error!(library.path, "undefined symbol: la_version"))?(LAV_CURRENT) {
            0 => return Ok(None),
            1..=LAV_CURRENT => {}
            newer => return Err(error!(library.path, "needs version ", newer as usize, " of the audit interface")),
        }
        for name in ["la_aarch64_gnu_pltenter", "la_aarch64_gnu_pltexit"] {
            if function::<extern "C" fn()>(library, name).is_some() {
                error!(library.path, name, " is not supported").warn("; it will not be called");
            }
        }
        Ok(Some(Auditor {
            objsearch: function(library, "la_objsearch"),
            activity: function(library, "la_activity"),
            objopen: function(library, "la_objopen"),
            objclose: function(library, "la_objclose"),
            preinit: function(library, "la_preinit"),
            symbind: function(library, "la_symbind64"),
        }))
    }
}

/// # Safety
/// `F` is a pointer to a function with the signature of the one called `name`.
unsafe fn function<F>(library: Loaded, name: &str) -> Option<F> {
    let definition = Definition::first_in(closure(library), &Wanted::named(name.as_bytes()))?;
    // SAFETY: the caller vouches for the type.
    Some(unsafe { transmute_copy(&Target::of(definition).ok()?.resolve()) })
}
