//! From a library's name to its segments in memory: [`search`] finds a file, [`open`] checks its headers, and
//! [`mapping`] maps it.

pub mod mapping;
pub mod open;
pub mod paths;
pub mod search;
