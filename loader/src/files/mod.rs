//! From a library's name to its segments in memory: [`search`] finds a file, [`open`] checks its headers, and
//! [`placement`] makes a [`mapping`] of it.

pub mod mapping;
pub mod open;
pub mod paths;
pub mod placement;
pub mod search;
