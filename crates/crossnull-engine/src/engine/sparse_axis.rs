//! One axis of automation that comes as a steady run of points far apart, as from a host that sends one
//! a block. The next point comes too late to be joined to the last, so the run is continued as a curve.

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

/// From one point to the next. Times are in samples.
#[derive(Clone, Copy, Default)]
pub struct Step {
    pub end: i64,
    pub interval: i64,
    pub end_value: f64,
    pub slope: f64,
}

/// Continues a run of points on one axis. Owned by the audio thread.
#[derive(Clone, Copy, Default)]
pub struct SparseAxis {
    /// The newest first. They have no length where there was none.
    steps: [Step; 2],
    curve: Option<Segment>,
}

impl SparseAxis {
    /// Takes a step that could be part of a run. It is one if the step before was about as long.
    pub fn step(&mut self, step: Step) {
        let [last, before] = self.steps;
        self.steps = [step, last];
        let is_even = step.interval <= 2 * last.interval && last.interval <= 2 * step.interval;
        let bend =
            |newer: Step, older: Step| (newer.slope - older.slope) / (newer.interval + older.interval) as f64;
        self.curve = is_even.then(|| {
            // Only a bend that two steps agree on is continued; a corner or jitter would overshoot.
            let new = bend(step, last);
            let old = bend(last, before);
            let bend = if new * old > 0.0 { new.signum() * new.abs().min(1.5 * old.abs()) } else { 0.0 };
            Segment {
                start: step.end - step.interval,
                end: step.end,
                end_value: step.end_value,
                slope: step.slope,
                bend,
            }
        });
    }

    /// Whether the last point was part of a run.
    pub fn is_running(&self) -> bool {
        self.curve.is_some()
    }

    /// Whether a run's next point should have come by `now`.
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
