//! The recent path of the head and walls, readable at any time in the past and a little into the future.
//!
//! Hosts send automation as steps. Each step is taken as a point on the path and joined to the one
//! before by a line, so a host with long blocks gives the same path as a motion file.

use crate::scene::pose::Placement;

/// The path is kept at this spacing, and steps up to this many spacings apart are joined.
const SPACING: usize = 128;
const JOINED: i64 = 4;
/// Speed, for prediction, is measured over this many spacings.
const SPEED_WINDOW: i64 = 8;
/// Longer than the longest latency.
const LENGTH: usize = 128;
/// Per second. Anything faster is a jump, not a movement to be continued; walls are never continued.
const FASTEST: [f64; 8] = [1.5, 1.5, 1.5, 300.0, 300.0, 300.0, 0.0, 0.0];

pub struct Timeline {
    spacing: i64,
    rate_hz: f64,
    points: Vec<Placement>,
    /// The last of the points that is filled in.
    newest: i64,
    held: Placement,
    changed_at: [i64; 8],
}

impl Timeline {
    pub fn new(placement: Placement, rate_hz: f64, rate_multiple: usize) -> Self {
        let spacing = (SPACING * rate_multiple) as i64;
        Self {
            spacing,
            rate_hz,
            points: vec![placement; LENGTH],
            newest: 0,
            held: placement,
            changed_at: [0; 8],
        }
    }

    /// Steps at multiples of this many samples are kept exactly.
    pub fn spacing(&self) -> usize {
        self.spacing as usize
    }

    /// Starts again, as if it had always been here.
    pub fn jump(&mut self, now: i64, placement: Placement) {
        for (held, value) in self.held.0.iter_mut().zip(placement.0) {
            *held = if value.is_finite() { value } else { *held };
        }
        self.points.fill(self.held);
        (self.newest, self.changed_at) = (now / self.spacing, [now; 8]);
    }

    pub fn advance(&mut self, now: i64) {
        while (self.newest + 1) * self.spacing <= now {
            self.newest += 1;
            self.points[slot(self.newest)] = self.held;
        }
    }

    pub fn step(&mut self, now: i64, placement: Placement) {
        self.advance(now);
        for (axis, value) in placement.0.into_iter().enumerate() {
            if value == self.held.0[axis] || !value.is_finite() {
                continue;
            }
            let change = Placement::change(axis, self.held.0[axis], value);
            let start = self.changed_at[axis].max(now - JOINED * self.spacing).min(now - 1);
            for index in start.div_euclid(self.spacing) + 1..=self.newest {
                let left = (now - index * self.spacing) as f64 / (now - start) as f64;
                self.points[slot(index)].0[axis] = value - left * change;
            }
            (self.held.0[axis], self.changed_at[axis]) = (value, now);
        }
    }

    /// The placement at `time`, in samples. The newest points may yet be redrawn by the next step,
    /// so from there on the path is predicted.
    pub fn at(&self, time: f64) -> Placement {
        let settled = self.newest - JOINED;
        let position = (time / self.spacing as f64).max((self.newest + 1 - LENGTH as i64) as f64);
        if position < settled as f64 {
            let before = position.floor();
            return self.points[slot(before as i64)]
                .towards(&self.points[slot(before as i64 + 1)], position - before);
        }
        let (earlier, last) = (self.points[slot(settled - SPEED_WINDOW)], self.points[slot(settled)]);
        let spacing_s = self.spacing as f64 / self.rate_hz;
        Placement(std::array::from_fn(|axis| {
            let speed =
                Placement::change(axis, earlier.0[axis], last.0[axis]) / (SPEED_WINDOW as f64 * spacing_s);
            last.0[axis]
                + speed.clamp(-FASTEST[axis], FASTEST[axis]) * (position - settled as f64) * spacing_s
        }))
    }
}

fn slot(index: i64) -> usize {
    index.rem_euclid(LENGTH as i64) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn coarse_steps_give_the_line_they_sample_and_yaw_goes_the_short_way() {
        let path = |time: i64| {
            Placement([
                0.0,
                time as f64 * 1e-5,
                0.0,
                crate::scene::pose::wrap_deg(175.0 + time as f64 * 2e-3),
                0.0,
                0.0,
                2.0,
                2.0,
            ])
        };
        let mut timeline = Timeline::new(path(0), 48_000.0, 1);
        (1..=10).for_each(|step| timeline.step(480 * step, path(480 * step)));
        for time in [100, 2500, 2600, 4000, 5500] {
            let found = timeline.at(time as f64);
            assert!(
                (0..8).all(|axis| Placement::change(axis, found.0[axis], path(time).0[axis]).abs() < 1e-9),
                "{time}: {found:?}"
            );
        }
    }
}
