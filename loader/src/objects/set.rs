//! A set of objects, by their ids.

use super::object::{Loaded, Object};
use alloc::vec::Vec;

#[derive(Default)]
pub struct Set(Vec<bool>);

impl Set {
    /// Adds `object`, and says whether it is new to the set.
    pub fn insert(&mut self, object: &Object) -> bool {
        self.0.resize(self.0.len().max(object.id + 1), false);
        !core::mem::replace(&mut self.0[object.id], true)
    }

    pub fn contains(&self, object: &Object) -> bool {
        self.0.get(object.id) == Some(&true)
    }

    pub fn of(objects: &[Loaded]) -> Self {
        let mut set = Self::default();
        objects.iter().for_each(|object| _ = set.insert(object));
        set
    }
}
