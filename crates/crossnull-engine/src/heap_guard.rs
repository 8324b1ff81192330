//! Counts heap calls in the unit tests.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    static HEAP_CALLS: Cell<u64> = const { Cell::new(0) };
}

/// The system's allocator, with a count for each thread.
struct CountingAllocator;

// SAFETY: every call is passed on unchanged to the system's allocator.
unsafe impl GlobalAlloc for CountingAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        HEAP_CALLS.set(HEAP_CALLS.get() + 1);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HEAP_CALLS.set(HEAP_CALLS.get() + 1);
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: CountingAllocator = CountingAllocator;

/// Fails if `work` allocates or frees on this thread.
#[track_caller]
pub fn without_heap<T>(work: impl FnOnce() -> T) -> T {
    let before = HEAP_CALLS.get();
    let result = work();
    assert_eq!(HEAP_CALLS.get(), before, "the audio thread used the heap");
    result
}

#[test]
#[should_panic(expected = "used the heap")]
fn the_heap_guard_notices_freeing() {
    let boxed = std::hint::black_box(Box::new(1));
    without_heap(|| drop(boxed));
}
