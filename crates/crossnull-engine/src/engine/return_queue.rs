//! How the audio thread gets rid of things, since it may not free them.

use rtrb::{Consumer, Producer, RingBuffer};
use std::any::Any;

const SLOTS: usize = 256;
/// More than the audio thread ever holds at once.
const MOST_OUT: usize = 16;

/// Anything that the audio thread is done with, on its way to be reused or freed.
pub type Retired = Box<dyn Any + Send>;

/// The audio thread's end.
pub struct ReturnQueue {
    queue: Producer<Retired>,
}

impl ReturnQueue {
    /// Also returns the end that another thread must empty.
    pub fn new() -> (Self, Consumer<Retired>) {
        let (queue, returned) = RingBuffer::new(SLOTS);
        (Self { queue }, returned)
    }

    /// Nothing new may be taken unless all that is out can still be sent back.
    pub fn has_room(&self) -> bool {
        self.queue.slots() > MOST_OUT
    }

    /// Never frees: with the queue full, `done` is leaked.
    pub fn retire(&mut self, done: Retired) {
        if let Err(full) = self.queue.push(done) {
            std::mem::forget(full);
        }
    }
}
