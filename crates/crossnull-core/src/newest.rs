//! Passes the newest of some values to the audio thread, which never waits, allocates or frees for it.

use crossbeam::atomic::AtomicCell;

/// It changes hands whole, so neither side ever sees one that is half written.
type Envelope<T> = Box<Option<T>>;

/// Holds the last value that was sent, until it is received.
pub struct Newest<T>(AtomicCell<Option<Envelope<T>>>);

/// The audio thread's own envelope, which is empty between calls.
pub struct Receiver<T>(Option<Envelope<T>>);

impl<T: Copy> Newest<T> {
    pub fn new() -> Self {
        const { assert!(AtomicCell::<Option<Envelope<T>>>::is_lock_free()) };
        Self(AtomicCell::new(None))
    }

    /// Replaces any value that is still there. Not for the audio thread.
    pub fn send(&self, value: T) {
        self.0.store(Some(Box::new(Some(value))));
    }
}

impl<T: Copy> Receiver<T> {
    pub fn new() -> Self {
        Self(None)
    }

    /// One atomic swap, which leaves the empty envelope for the sender to free.
    pub fn receive(&mut self, newest: &Newest<T>) -> Option<T> {
        self.0 = newest.0.swap(self.0.take());
        self.0.as_mut()?.take()
    }
}
