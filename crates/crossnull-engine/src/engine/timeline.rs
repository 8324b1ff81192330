//! The recent path of the head and walls, readable at any time in the past and a little into the future.
//!
//! Hosts send automation as steps. Each step is taken as a point on the path and joined to the one
//! before by a line, so a host with long blocks gives the same path as a motion file.

use super::sparse_axis::{SparseAxis, Step};
use crate::dsp::smooth_step;
use crate::geometry::Placement;

/// The path is kept at this spacing, and steps up to this many spacings apart are joined.
const SPACING: usize = 128;
const JOINED: i64 = 4;
/// A steady run of steps is followed up to this many spacings apart.
const SPARSEST: i64 = 40;
/// When a step shows that a run was continued wrongly, the error is faded out over this many spacings.
const MENDING: f64 = 8.0;
/// Speed, for prediction, is measured over this many spacings.
const SPEED_WINDOW: i64 = 8;
/// Longer than the longest latency.
const LENGTH: usize = 128;
/// Per second. Anything faster is a jump, not a movement to be continued; walls are never continued.
const FASTEST: [f64; 8] = [1.5, 1.5, 1.5, 300.0, 300.0, 300.0, 0.0, 0.0];

/// The path that automation has given so far. Owned by the audio thread.
pub struct Timeline {
    spacing: i64,
    rate_hz: f64,
    points: Vec<Placement>,
    /// The last of the points that is filled in.
    newest: i64,
    held: Placement,
    changed_at: [i64; 8],
    sparse: [SparseAxis; 8],
    /// The time that the sound now being made is aimed at.
    heard_at: f64,
    errors: [FadingError; 8],
}

/// How far one axis was continued wrongly, and when that began to be faded out.
#[derive(Clone, Copy, Default)]
struct FadingError {
    error: f64,
    since: f64,
}

impl Timeline {
    /// As if it had always been at `placement`.
    pub fn new(placement: Placement, rate_hz: f64, rate_multiple: usize) -> Self {
        let spacing = (SPACING * rate_multiple) as i64;
        Self {
            spacing,
            rate_hz,
            points: vec![placement; LENGTH],
            newest: 0,
            held: placement,
            changed_at: [0; 8],
            sparse: Default::default(),
            heard_at: 0.0,
            errors: Default::default(),
        }
    }

    /// Steps at multiples of this many samples are kept exactly.
    pub fn spacing(&self) -> usize {
        self.spacing as usize
    }

    /// Starts again, as if it had always been here.
    pub fn jump(&mut self, now: i64, placement: Placement) {
        for (axis, value) in placement.axes().into_iter().enumerate() {
            if value.is_finite() {
                self.held[axis] = value;
            }
        }
        self.points.fill(self.held);
        self.newest = now / self.spacing;
        self.changed_at = [now; 8];
        self.sparse = Default::default();
        self.errors = Default::default();
    }

    /// Call after each block of the engine's, with the time that its sound is aimed at.
    pub fn end_block(&mut self, now: i64, heard_at: f64) {
        self.advance(now);
        for axis in 0..8 {
            if self.sparse[axis].is_overdue(now) {
                let before = self.at(self.heard_at)[axis];
                self.sparse[axis] = SparseAxis::default();
                self.continue_from(axis, before);
            }
        }
        self.heard_at = heard_at;
    }

    /// Keeps the path that is being heard whole, though it has just been redrawn.
    fn continue_from(&mut self, axis: usize, before: f64) {
        self.errors[axis] = FadingError { error: 0.0, since: self.heard_at };
        self.errors[axis].error = Placement::change(axis, self.at(self.heard_at)[axis], before);
    }

    fn advance(&mut self, now: i64) {
        while (self.newest + 1) * self.spacing <= now {
            self.newest += 1;
            self.points[slot(self.newest)] = self.held;
        }
    }

    /// Takes the placement from the sample `now` on. An axis that is not finite stays as it was.
    pub fn step(&mut self, now: i64, placement: Placement) {
        self.advance(now);
        for (axis, value) in placement.axes().into_iter().enumerate() {
            if value == self.held[axis] || !value.is_finite() {
                continue;
            }
            let change = Placement::change(axis, self.held[axis], value);
            let interval = now - self.changed_at[axis];
            let joined = JOINED * self.spacing;
            let was_running = self.sparse[axis].is_running();
            let before = (was_running || interval > joined).then(|| self.at(self.heard_at)[axis]);
            // Walls are never continued, so they make no runs.
            let slope = change / interval.max(1) as f64;
            if (joined + 1..=SPARSEST * self.spacing).contains(&interval)
                && slope.abs() <= FASTEST[axis] / self.rate_hz
            {
                self.sparse[axis].step(Step { end: now, interval, end_value: value, slope });
            } else {
                self.sparse[axis] = SparseAxis::default();
            }
            let is_running = self.sparse[axis].is_running();
            let start = now - if is_running { interval } else { interval.clamp(1, joined) };
            for index in start.div_euclid(self.spacing) + 1..=self.newest {
                let left = (now - index * self.spacing) as f64 / (now - start) as f64;
                self.points[slot(index)][axis] = value - left * change;
            }
            self.held[axis] = value;
            self.changed_at[axis] = now;
            if let Some(before) = before.filter(|_| was_running || is_running) {
                self.continue_from(axis, before);
            }
        }
    }

    /// The placement at `time`, in samples.
    pub fn at(&self, time: f64) -> Placement {
        let mut placement = self.joined_at(time);
        for (axis, (sparse, &FadingError { error, since })) in
            self.sparse.iter().zip(&self.errors).enumerate()
        {
            let value = &mut placement[axis];
            *value = sparse.at(time).unwrap_or(*value);
            if error != 0.0 {
                *value += error * smooth_step(time, since + MENDING * self.spacing as f64, since);
            }
        }
        placement
    }

    /// The newest points may yet be redrawn by the next step,
    /// so from there on the path is predicted.
    fn joined_at(&self, time: f64) -> Placement {
        let settled = self.newest - JOINED;
        let position = (time / self.spacing as f64).max((self.newest + 1 - LENGTH as i64) as f64);
        if position < settled as f64 {
            let before = position.floor();
            return self.points[slot(before as i64)]
                .towards(&self.points[slot(before as i64 + 1)], position - before);
        }
        let earlier = self.points[slot(settled - SPEED_WINDOW)];
        let last = self.points[slot(settled)];
        let spacing_s = self.spacing as f64 / self.rate_hz;
        Placement::from(std::array::from_fn(|axis| {
            let speed =
                Placement::change(axis, earlier[axis], last[axis]) / (SPEED_WINDOW as f64 * spacing_s);
            last[axis] + speed.clamp(-FASTEST[axis], FASTEST[axis]) * (position - settled as f64) * spacing_s
        }))
    }
}

fn slot(index: i64) -> usize {
    index.rem_euclid(LENGTH as i64) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Head Y as the delay lines read it at normal latency, every 128 samples, with a point every `interval`.
    fn heard(interval: i64, path: impl Fn(f64) -> f64) -> Vec<(f64, f64)> {
        let placement =
            |time: i64| Placement::from([0.0, path(time as f64 / 48_000.0), 0.0, 0.0, 0.0, 0.0, 2.0, 2.0]);
        let mut timeline = Timeline::new(placement(0), 48_000.0, 1);
        let mut heard = Vec::new();
        for now in (0..96_000).step_by(128) {
            timeline.end_block(now, now as f64 - 800.0);
            heard.push(((now - 800) as f64 / 48_000.0, timeline.at(now as f64 - 800.0).pose.position_m.y));
            if now % interval == 0 {
                timeline.step(now, placement(now));
            }
        }
        heard
    }

    #[test]
    fn a_point_a_block_follows_a_sway_to_a_third_of_a_millimetre() {
        let sway = |time_s: f64| 0.15 * (2.5 * time_s).sin();
        for interval in [640, 1024, 2048] {
            assert!(
                heard(interval, sway)[100..].iter().all(|&(time_s, y_m)| (y_m - sway(time_s)).abs() < 3e-4)
            );
        }
    }

    #[test]
    fn a_run_that_stops_dead_comes_back_smoothly_and_a_lone_step_is_not_continued() {
        let stopped = heard(2048, |time_s| 0.2 * time_s.min(1.0));
        assert!(stopped.windows(2).skip(100).all(|pair| (pair[1].1 - pair[0].1).abs() < 2e-3));
        assert!(
            stopped.iter().all(|point| point.1 < 0.21) && stopped[500..].iter().all(|point| point.1 == 0.2)
        );
        let stepped = heard(2048, |time_s| if time_s < 1.0 { 0.0 } else { 0.01 });
        assert!(stepped.iter().all(|point| (0.0..=0.01).contains(&point.1)));
    }

    #[test]
    fn coarse_steps_give_the_line_they_sample_and_yaw_goes_the_short_way() {
        let path = |time: i64| {
            Placement::from([
                0.0,
                time as f64 * 1e-5,
                0.0,
                crate::geometry::wrap_deg(175.0 + time as f64 * 2e-3),
                0.0,
                0.0,
                2.0,
                2.0,
            ])
        };
        let mut timeline = Timeline::new(path(0), 48_000.0, 1);
        for step in 1..=10 {
            timeline.step(480 * step, path(480 * step));
        }
        for time in [100, 2500, 2600, 4000, 5500] {
            let found = timeline.at(time as f64);
            assert!(
                (0..8).all(|axis| Placement::change(axis, found[axis], path(time)[axis]).abs() < 1e-9),
                "{time}: {found:?}"
            );
        }
    }
}
