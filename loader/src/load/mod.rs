//! The phases that a group of new objects goes through, at start-up and in `dlopen` alike:
//! [`Loading`] → [`mapped::Mapped`] → [`Relocated`]. Each type offers only what is safe by then.

pub mod constructors;
mod stacks;
mod mapped;
mod loading;
mod unload;

pub use loading::{Found, Loading, Purpose};
pub use mapped::Relocated;
pub use unload::unload;
