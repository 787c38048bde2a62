//! The loaded objects: what each consists of, how they depend on each other, and how they are found.

mod id;
mod plugin;
mod object;
mod set;
mod permanent;
mod closure;
pub mod order;
mod directory;
pub mod namespace;
pub mod audit;
pub mod debugger;

pub use closure::closure;
pub use directory::Key;
pub use id::NamespaceId;
pub use namespace::{NAMESPACES, Namespaces};
pub use object::{Dependencies, LIBC_SONAME, Loaded, Object, Role, Stage};
pub use permanent::{LIBC, VDSO, loader, program};
pub use plugin::Plugin;
pub use set::Set;
