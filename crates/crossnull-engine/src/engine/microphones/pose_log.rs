//! Where the head was while a signal played.

use crate::engine::tracked::Reported;
use crate::geometry::{Motion, Placement, Pose};

/// The parameters are noted this often.
const PARAMETERS_S: f64 = 0.02;

/// It keeps a tracker's own reports at the times that they were taken. A fit to predicted poses would fit their errors.
#[derive(Default)]
pub struct PoseLog {
    parameters: Vec<(f64, Placement)>,
    /// The rows of the position and of the angles, which may come at different times. Each holds a whole report.
    reports: [Vec<(f64, Placement)>; 2],
    last: Option<Reported>,
}

impl PoseLog {
    /// Call for each block, with its time in the signal.
    pub fn note(&mut self, time_s: f64, parameters: Placement, reported: Reported) {
        if self.parameters.last().is_none_or(|&(last_s, _)| time_s >= last_s + PARAMETERS_S) {
            self.parameters.push((time_s, parameters));
        }
        let before = self.last.replace(reported).unwrap_or(reported);
        for (part, rows) in self.reports.iter_mut().enumerate() {
            let taken_s = time_s - reported.ages_s[part];
            if reported.came_s[part] != before.came_s[part]
                && rows.last().is_none_or(|&(last_s, _)| taken_s > last_s)
            {
                rows.push((taken_s, Placement { pose: reported.pose, ..parameters }));
            }
        }
    }

    /// The parameters with the tracker's offset. None if nothing was noted.
    pub fn into_motion(self) -> Option<Motion> {
        let held = self.last?.pose;
        let parameters = Motion::new(self.parameters)?;
        let parts = self.reports.map(Motion::new);
        let rows = parts.iter().flatten().next().unwrap_or(&parameters).rows().iter().map(|&(time_s, _)| {
            let reported = parts.each_ref().map(|part| part.as_ref().map(|motion| motion.at(time_s)));
            let offset = Pose::from_fn(|axis| reported[axis / 3].map_or(held[axis], |placed| placed[axis]));
            (time_s, parameters.at(time_s).offset(offset))
        });
        Motion::new(rows.collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_part_is_dated_by_when_it_was_taken() {
        let seat = Placement::from([0.1, 0.0, 0.0, 0.0, 0.0, 0.0, 10.0, 10.0]);
        let mut log = PoseLog::default();
        for time_s in (0..400).map(|block| f64::from(block) / 400.0) {
            // A camera at 25 Hz and 70 ms late gives the position, and a sensor at 100 Hz the angles.
            let came_s = [25.0, 100.0].map(|hz: f64| (time_s * hz + 1e-9).floor() / hz);
            let taken_s = [came_s[0] - 0.07, came_s[1]];
            let pose = Pose::from([0.0, 0.2 * taken_s[0], 0.0, 30.0 * taken_s[1], 0.0, 0.0]);
            log.note(
                time_s,
                seat,
                Reported { pose, came_s, ages_s: taken_s.map(|taken_s| time_s - taken_s) },
            );
        }
        let found = log.into_motion().unwrap().at(0.5);
        assert!(
            [(0, 0.1), (1, 0.1), (3, 15.0)].iter().all(|&(axis, wanted)| (found[axis] - wanted).abs() < 1e-9)
        );
    }
}
