//! `dlopen` and its kin. libc's own entry points hand every call to [`HOOK`].

mod fork;
mod handles;
mod open;
mod close;
mod symbols;
mod inspect;
mod hook;

pub use fork::register_handlers;
pub use hook::HOOK;
pub use inspect::find_object;
pub use open::{Destination, RTLD_LAZY, bind_everything_now, open};
