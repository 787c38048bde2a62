//! The loader's part of Arm's Memtag ABI.
//!
//! An object's dynamic entries say what it wants tagged. [`policy`] weighs them against the user's options and turns
//! the checks on. [`globals`] gives each global a tag before relocation, which puts the tags into pointers by asking
//! [`globals::TaggedSegments`]. [`stacks`] provides memory in which compiled code can tag its own frames.

pub mod policy;
pub mod globals;
pub mod stacks;
