//! Keeps what is slow to make, for as long as what it was made from stays the same.

use anyhow::Result;

/// A value and its key. The key is a whole part of a [`super::spec::Spec`], compared by derived equality, and the value is
/// made from that key alone. So a new field can never be missed.
pub struct Cached<Key, Value> {
    kept: Option<(Key, Value)>,
}

impl<Key, Value> Default for Cached<Key, Value> {
    fn default() -> Self {
        Self { kept: None }
    }
}

impl<Key: Clone + PartialEq, Value> Cached<Key, Value> {
    /// The value for `key`. It calls `make` unless the last call had an equal key and succeeded.
    pub fn get(&mut self, key: &Key, make: impl FnOnce(&Key) -> Result<Value>) -> Result<&mut Value> {
        let kept = match self.kept.take().filter(|(kept_key, _)| kept_key == key) {
            Some(kept) => kept,
            None => (key.clone(), make(key)?),
        };
        let (_, value) = self.kept.insert(kept);
        Ok(value)
    }
}
