//! What the thread that receives poses shares with the audio thread.

use super::estimate::Estimate;
use crate::geometry::Origin;
use atomic_float::AtomicF64;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering, fence};

/// One writer passes estimates to readers that never wait: a read that a write overlaps is dropped.
#[derive(Default)]
pub struct Mailbox {
    /// Odd during a write.
    version: AtomicU64,
    times_s: [AtomicF64; 2],
    ages_s: [AtomicF64; 2],
    axes: [[AtomicF64; 4]; 6],
    glide_s: AtomicF64,
    wants_recentring: AtomicBool,
    /// A measured head depends on the tracker's origin, so a request to recentre is refused.
    pub keeps_origin: AtomicBool,
    /// A mark that changes whenever that origin does. It is 0 until a tracker has given a position.
    pub(super) origin: AtomicU32,
}

impl Mailbox {
    /// The next pose becomes the centre. Safe on the audio thread.
    pub fn ask_to_recentre(&self) {
        self.wants_recentring.store(true, Ordering::Relaxed);
    }

    pub(super) fn take_recentre_request(&self) -> bool {
        self.wants_recentring.swap(false, Ordering::Relaxed)
    }

    /// What the tracker's positions are counted from now.
    pub fn origin(&self) -> Origin {
        match self.origin.load(Ordering::Relaxed) {
            0 => Origin::Untracked,
            mark => Origin::Marked(mark),
        }
    }

    /// Replaces the estimate. Only one thread may call it at a time.
    pub fn post(&self, estimate: &Estimate) {
        let store = |slots: &[AtomicF64], values: &[f64]| {
            for (slot, &value) in slots.iter().zip(values) {
                slot.store(value, Ordering::Relaxed);
            }
        };
        self.version.fetch_add(1, Ordering::Relaxed);
        fence(Ordering::Release);
        store(&self.times_s, &estimate.times_s);
        store(&self.ages_s, &estimate.ages_s);
        store(self.axes.as_flattened(), estimate.axes.as_flattened());
        self.glide_s.store(estimate.glide_s, Ordering::Relaxed);
        self.version.fetch_add(1, Ordering::Release);
    }

    /// The estimate and its version, if that is not `known`.
    pub fn news(&self, known: u64) -> Option<(Estimate, u64)> {
        let version = self.version.load(Ordering::Acquire);
        if version == known || version % 2 == 1 {
            return None;
        }
        let load = |slot: &AtomicF64| slot.load(Ordering::Relaxed);
        let estimate = Estimate {
            times_s: self.times_s.each_ref().map(load),
            ages_s: self.ages_s.each_ref().map(load),
            axes: self.axes.each_ref().map(|axis| axis.each_ref().map(load)),
            glide_s: load(&self.glide_s),
        };
        fence(Ordering::Acquire);
        (self.version.load(Ordering::Relaxed) == version).then_some((estimate, version))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn all_of(value: f64) -> Estimate {
        Estimate { times_s: [value; 2], ages_s: [value; 2], axes: [[value; 4]; 6], glide_s: value }
    }

    #[test]
    fn a_reader_never_gets_parts_of_two_estimates() {
        const POSTS: u32 = 2_000_000;
        let mailbox = Mailbox::default();
        let mut known = 0;
        let mut read = || {
            if let Some((estimate, version)) = mailbox.news(known) {
                assert_eq!(estimate, all_of((version / 2) as f64));
                assert!(version > known);
                known = version;
            }
        };
        std::thread::scope(|scope| {
            let writer = scope.spawn(|| {
                for count in 1..=POSTS {
                    mailbox.post(&all_of(count.into()));
                }
            });
            while !writer.is_finished() {
                read();
            }
        });
        read();
        assert_eq!(known, 2 * u64::from(POSTS));
    }
}
