//! Large data that never changes once it is made.

use std::ops::Deref;
use std::sync::Arc;

/// Copies share the data, between threads too. Two are equal only if one is a copy of the other, so comparing is quick.
pub struct Frozen<T>(Arc<T>);

impl<T> Frozen<T> {
    /// The result equals no other, whatever the value.
    pub fn new(value: T) -> Self {
        Self(Arc::new(value))
    }
}

impl<T> Clone for Frozen<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> PartialEq for Frozen<T> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl<T> Deref for Frozen<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}
