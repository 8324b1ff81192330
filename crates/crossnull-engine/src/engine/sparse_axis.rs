//! One axis of automation that comes as a steady run of points far apart, as from a host that sends one
//! a block. The next point comes too late to be joined to the last, so the run is continued as a curve.

use crate::scene::pose::Placement;

/// A run ends when its next point is overdue by this ratio.
const OVERDUE: f64 = 1.3;

/// A parabola through a run's last two points. Times are in samples.
#[derive(Clone, Copy)]
struct Segment {
    start: i64,
    end: i64,
    end_value: f64,
    slope: f64,
    bend: f64,
}

/// Continues a run of points on one axis. Owned by the audio thread.
#[derive(Clone, Copy, Default)]
pub struct SparseAxis {
    /// The intervals between the last points, newest first, with the slope over each; 0 where there is none.
    steps: [(i64, f64); 3],
    curve: Option<Segment>,
}

impl SparseAxis {
    /// Takes a point `interval` after the last. A run is three or more, evenly spaced within `intervals`
    /// and changing by no more than `fastest` a sample. Returns whether this point is part of one.
    pub fn step(
        &mut self,
        axis: usize,
        (now, interval): (i64, i64),
        [from, to]: [f64; 2],
        (intervals, fastest): (std::ops::RangeInclusive<i64>, f64),
    ) -> bool {
        let slope = Placement::change(axis, from, to) / interval.max(1) as f64;
        if !intervals.contains(&interval) || slope.abs() > fastest {
            *self = Self::default();
            return false;
        }
        let [last, before, _] = self.steps;
        self.steps = [(interval, slope), last, before];
        let is_even = interval <= 2 * last.0 && last.0 <= 2 * interval;
        let bend = |newer: (i64, f64), older: (i64, f64)| (newer.1 - older.1) / (newer.0 + older.0) as f64;
        self.curve = is_even.then(|| {
            // Only a bend that two steps agree on is continued; a corner or jitter would overshoot.
            let new = bend(self.steps[0], last);
            let old = bend(last, before);
            let bend = if new * old > 0.0 { new.signum() * new.abs().min(1.5 * old.abs()) } else { 0.0 };
            Segment { start: now - interval, end: now, end_value: to, slope, bend }
        });
        is_even
    }

    pub fn is_running(&self) -> bool {
        self.curve.is_some()
    }

    pub fn is_overdue(&self, now: i64) -> bool {
        self.curve.is_some_and(|curve| (now - curve.end) as f64 > OVERDUE * (curve.end - curve.start) as f64)
    }

    /// None outside a run, and before its last interval.
    pub fn at(&self, time: f64) -> Option<f64> {
        let curve = self.curve.filter(|curve| time >= curve.start as f64)?;
        let since = time - curve.end as f64;
        Some(curve.end_value + since * (curve.slope + curve.bend * (time - curve.start as f64)))
    }
}
