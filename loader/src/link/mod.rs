//! Symbol lookup and relocation.
//!
//! A relocation names a [`place`] to write to, and usually a symbol. [`lookup`] finds the symbol's [`definition`], and
//! [`target`] turns that into a pointer. [`relocator`] does so for each relocation of an object, but for the calls that
//! it leaves to [`lazy`].

pub mod versions;
pub mod definition;
mod other_libc;
pub mod substitute;
pub mod operators;
pub mod target;
pub mod thread_local;
pub mod lookup;
mod place;
mod lazy;
mod relocator;
pub mod relocate;
