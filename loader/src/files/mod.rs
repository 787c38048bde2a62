//! From a library's name to its segments in memory: [`search`] tries the [`places`] in order, [`open`] checks a file's
//! headers, and [`placement`] makes a [`mapping`] of it. Nothing here knows which objects are loaded.

pub mod open;
pub mod origin;
pub mod places;
pub mod search;
pub mod pages;
pub mod mapping;
pub mod placement;
