//! `dlopen` and its kin. libc's own entry points hand every call to [`HOOK`].

mod handles;
mod open;
mod close;
mod symbols;
mod inspect;
mod hook;

pub use hook::HOOK;
pub use inspect::find_object;
pub use open::{CHANGING, bind_everything_now};
