//! Tells auditors what the loader does, by the interface of rtld-audit(7).
//!
//! An auditor knows an object by a cookie, which it may change. Objects that have no cookies are not audited: all of
//! them if there is no auditor, and always the auditors' own.

use super::object::{Cookie, Object};
use crate::base::text;
use crate::files::places::Source;
use alloc::vec::Vec;
use core::cell::Cell;
use core::ffi::{CStr, c_char};
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use memtag_elf::Sym;
use memtag_mte::Pointer;
use rustix_futex_sync::OnceLock;

const LA_FLG_BINDTO: u32 = 1;
const LA_FLG_BINDFROM: u32 = 2;
const LA_SYMB_ALTVALUE: u32 = 0x10;

type Id = Cell<usize>;

/// The functions that one auditor defines.
pub struct Auditor {
    pub objsearch: Option<extern "C" fn(*const c_char, &Id, u32) -> *const c_char>,
    pub activity: Option<extern "C" fn(&Id, u32)>,
    pub objopen: Option<extern "C" fn(*const Object, usize, &Id) -> u32>,
    pub objclose: Option<extern "C" fn(&Id) -> u32>,
    pub preinit: Option<extern "C" fn(&Id)>,
    pub symbind: Option<extern "C" fn(&mut Sym, u32, &Id, &Id, &mut u32, *const c_char) -> Pointer>,
}

pub static AUDITORS: OnceLock<Vec<Auditor>> = OnceLock::new();
static IS_INTERRUPTING: AtomicBool = AtomicBool::new(false);

/// What is happening to a namespace, as `LA_ACT_` and `RT_` values alike.
#[derive(Clone, Copy)]
pub enum Activity {
    Consistent = 0,
    Add = 1,
    Delete = 2,
}

/// What makes a binding, as `LA_SYMB_` flags.
#[derive(Clone, Copy, PartialEq)]
pub enum Binding {
    /// A call through the PLT. The flags say that later calls are not reported.
    Call = 3,
    Dlsym = 8,
}

/// Whether an auditor is being told of a change to the objects, which must end before another begins.
pub fn is_interrupting() -> bool {
    IS_INTERRUPTING.load(Relaxed)
}

/// Gives `object` its cookies, if there are auditors. At first each is the address of its `link_map`.
pub fn watch(object: &Object) {
    if let Some(auditors) = AUDITORS.get() {
        let cookie = |_| Cookie { id: Cell::new(Pointer::of(object).get()), bindings: Cell::new(0) };
        object.cookies.get_or_init(|| auditors.iter().map(cookie).collect());
    }
}

#[inline(always)]
pub fn is_watched(object: &Object) -> bool {
    object.cookies.get().is_some()
}

fn auditors_of(object: &Object) -> impl Iterator<Item = (&Auditor, &Cookie)> {
    AUDITORS.get().into_iter().flatten().zip(object.cookies.get().into_iter().flatten())
}

/// Calls `tell` for each auditor of `object`, during a change.
fn interrupt(object: &Object, tell: &mut dyn FnMut(&Auditor, &Cookie)) {
    if is_watched(object) {
        IS_INTERRUPTING.store(true, Relaxed);
        auditors_of(object).for_each(|(auditor, cookie)| tell(auditor, cookie));
        IS_INTERRUPTING.store(false, Relaxed);
    }
}

/// The name or path that the auditors want tried in the place of `path`, if any.
pub fn search(needer: &Object, path: Vec<u8>, source: Source) -> Option<Vec<u8>> {
    let mut path = Some(path);
    interrupt(needer, &mut |auditor, cookie| {
        let Some(objsearch) = auditor.objsearch else { return };
        let Some(offered) = path.take().map(text::c_string) else { return };
        let answer = objsearch(offered.as_ptr(), &cookie.id, source as u32);
        // SAFETY: the auditor returns a string, or null.
        path = (!answer.is_null()).then(|| unsafe { CStr::from_ptr(answer) }.to_bytes().into());
    });
    path
}

/// `first` is the first object of the namespace.
pub fn activity(first: &Object, what: Activity) {
    interrupt(first, &mut |auditor, cookie| {
        if let Some(activity) = auditor.activity {
            activity(&cookie.id, what as u32);
        }
    });
}

pub fn opened(object: &Object) {
    interrupt(object, &mut |auditor, cookie| {
        if let Some(objopen) = auditor.objopen {
            cookie.bindings.set(objopen(object, object.namespace.get(), &cookie.id));
        }
    });
}

pub fn closed(object: &Object) {
    interrupt(object, &mut |auditor, cookie| {
        if let Some(objclose) = auditor.objclose {
            objclose(&cookie.id);
        }
    });
}

/// Just before `main`.
pub fn preinit(program: &Object) {
    for (auditor, cookie) in auditors_of(program) {
        if let Some(preinit) = auditor.preinit {
            preinit(&cookie.id);
        }
    }
}

/// The address that the auditors want `referrer` to get for `symbol` of `definer`, in the place of `address`.
#[cold]
pub fn bind(referrer: &Object, definer: &Object, symbol: &Sym, mut address: Pointer, binding: Binding) -> Pointer {
    let symbols = &definer.dynamic.symbols;
    let (index, name) = (symbols.index_of(symbol), symbols.strings.get(symbol.st_name.into()).unwrap_or_default());
    let mut flags = binding as u32;
    for ((auditor, from), (_, to)) in auditors_of(referrer).zip(auditors_of(definer)) {
        let asked = [from.bindings.get() & LA_FLG_BINDFROM != 0, to.bindings.get() & LA_FLG_BINDTO != 0];
        let is_wanted = if binding == Binding::Dlsym { asked.contains(&true) } else { asked == [true; 2] };
        let Some(symbind) = auditor.symbind.filter(|_| is_wanted) else { continue };
        let mut shown = Sym { st_value: address.get() as u64, ..*symbol };
        let chosen = symbind(&mut shown, index as u32, &from.id, &to.id, &mut flags.clone(), name.as_ptr());
        if chosen != address {
            (address, flags) = (chosen, flags | LA_SYMB_ALTVALUE);
        }
    }
    address
}
