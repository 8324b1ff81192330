//! A listener's own responses, measured with ear microphones at one pose or several.

use super::hrtf::onset_samples;
use super::metrics::mean;
use super::range::range_m;
use super::responses::Responses;
use super::sphere::arrival_radii;
use super::sway::Sway;
use crate::dsp::simd::peak;
use crate::dsp::{fft, power_db, smooth_step};
use crate::scene::choices::Layout;
use crate::scene::pose::{Point, Pose};
use crate::scene::setup::Setup;
use std::sync::Arc;

pub const MOST_TAKES: usize = 16;
/// Reflections count as early until this long after the direct sound.
pub const EARLY_S: f64 = 6.5e-3;
/// With the late sound this far under the rest there is no room, and from the second figure on there is.
const NO_ROOM_DB: f64 = -30.0;
const ROOM_DB: f64 = -20.0;

/// When the direct sound arrives, in samples, however much reverberation follows.
pub fn arrival_samples(taps: &[f32], rate_hz: f64) -> f64 {
    const FINER: usize = 4;
    let threshold = 0.2 * peak(taps);
    let first = taps.iter().position(|tap| tap.abs() >= threshold).unwrap_or(0);
    let reach = (1e-3 * rate_hz) as usize;
    let start = first.saturating_sub(reach);
    let size = (4 * reach).next_power_of_two();
    let direct = fft::forward(&taps[start..taps.len().min(first + 2 * reach)], size);
    start as f64 + onset_samples(&fft::inverse(&direct, FINER * size)) / FINER as f64
}

/// The responses at one pose, of the bare loudspeakers. Channel = loudspeaker * 2 + ear.
#[derive(Clone)]
pub struct Take {
    /// From the first take's pose: x, y and z, then yaw, pitch and roll.
    pub offset: [f64; 6],
    pub responses: Responses,
    /// Per loudspeaker, at the left ear and the right.
    pub arrivals_s: Vec<[f64; 2]>,
}

/// One take or more, of the same loudspeakers. It never changes, so any thread may share it.
#[derive(Clone)]
pub struct MeasuredHead {
    pub takes: Vec<Take>,
    /// From 0 if the responses are of the head alone, to 1 if what follows the direct sound is a room's.
    pub room_share: f64,
    pub sway: Option<Arc<Sway>>,
    /// Some if a tracker gave its poses, which must then keep their origin. It is the mark for that
    /// origin, or 0 if that is not known.
    pub tracker_origin: Option<u32>,
    /// Where the loudspeakers were said to stand, if that is known. It then outranks the setup.
    pub speakers_m: Option<Vec<[f64; 3]>>,
    /// How far outside the ears its still takes were recorded. They are corrected for that.
    pub off_ear_m: f64,
    /// The file that it came from, if any.
    pub name: Option<String>,
}

impl Take {
    pub fn new(responses: Responses, offset: [f64; 6]) -> Self {
        let arrival_s =
            |channel: usize| arrival_samples(&responses.taps[channel], responses.rate_hz) / responses.rate_hz;
        let speakers = responses.taps.channels() / 2;
        let arrivals_s =
            (0..speakers).map(|speaker| [0, 1].map(|ear| arrival_s(2 * speaker + ear))).collect();
        Self { offset, responses, arrivals_s }
    }

    /// Where the head was, given the setup's pose for the first take.
    pub fn pose(&self, setup: &Setup) -> Pose {
        Pose::from(std::array::from_fn(|axis| setup.head.measured_at[axis] + self.offset[axis]))
    }

    /// How much later each loudspeaker is heard than the geometry says, as a distance.
    pub fn lateness_m(&self, setup: &Setup) -> Vec<f64> {
        let pose = self.pose(setup);
        let late_m = |(at, [left, right]): (_, &[f64; 2])| {
            let range_m = range_m(at, pose.position_m);
            left.min(*right) * setup.room.sound_speed_m_s
                - range_m
                - setup.head.radius_m * arrival_radii(pose.sees(at).y.abs() / range_m)
        };
        setup.speakers.positions().into_iter().zip(&self.arrivals_s).map(late_m).collect()
    }

    /// The late sound over the rest. Differences weigh the treble, where no loudspeaker rings for so long.
    fn lateness_db(&self) -> f64 {
        let mut energies = [0.0; 2];
        for (taps, arrival_s) in self.responses.taps.iter().zip(self.arrivals_s.as_flattened()) {
            let first_late = ((arrival_s + EARLY_S) * self.responses.rate_hz) as usize;
            for (tap, pair) in taps.windows(2).enumerate() {
                energies[usize::from(tap >= first_late)] += f64::from(pair[1] - pair[0]).powi(2);
            }
        }
        power_db(energies[1]) - power_db(energies[0])
    }
}

impl MeasuredHead {
    pub fn new(responses: Responses) -> Self {
        let head = Self::live(responses);
        Self { room_share: smooth_step(head.takes[0].lateness_db(), NO_ROOM_DB, ROOM_DB), ..head }
    }

    /// For responses that follow the head by themselves, and so are trusted whole.
    pub fn live(responses: Responses) -> Self {
        let takes = vec![Take::new(responses, [0.0; 6])];
        Self {
            takes,
            room_share: 0.0,
            sway: None,
            tracker_origin: None,
            speakers_m: None,
            off_ear_m: 0.0,
            name: None,
        }
    }

    /// A sway is always of a room, though a take that is computed from it has no reverberation.
    pub fn with_sway(self, sway: Arc<Sway>) -> Self {
        Self { sway: Some(sway), room_share: 1.0, ..self }
    }

    /// The takes that were recorded, and not computed from the sway.
    pub fn still_takes(&self) -> &[Take] {
        &self.takes[usize::from(self.sway.as_ref().is_some_and(|sway| sway.gave_first_take))..]
    }

    /// `origin` is the mark for the tracker's, or 0 if that is not known.
    pub fn is_from_another_origin(&self, origin: u32) -> bool {
        origin != 0 && self.tracker_origin.is_some_and(|own| ![0, origin].contains(&own))
    }

    /// How far the setup has a loudspeaker from where it was for the measurement, at most.
    pub fn moved_m(&self, setup: &Setup) -> f64 {
        let pairs = self.speakers_m.iter().flatten().zip(setup.speakers.positions());
        pairs.map(|(&then, now)| (Point::from(then) - now).norm()).fold(0.0, f64::max)
    }

    pub fn speakers(&self) -> usize {
        self.takes[0].arrivals_s.len()
    }

    /// Moves the loudspeakers to the distances heard, and drops what the measurement already covers.
    pub fn fit(&self, setup: &mut Setup) {
        if self.speakers() != setup.speakers.channels() {
            return;
        }
        if let Some(speakers_m) = &self.speakers_m {
            setup.speakers.layout = Layout::Custom;
            setup.speakers.positions_m.clone_from(speakers_m);
        }
        let pose = Pose::from(setup.head.measured_at);
        let lateness_m = self.takes[0].lateness_m(setup);
        let common_m = mean(lateness_m.iter().copied());
        let speakers = &mut setup.speakers;
        let moved = |(at, late_m): (Point, &f64)| {
            let offset = at - pose.position_m;
            (pose.position_m + offset * (1.0 + (late_m - common_m) / range_m(at, pose.position_m)).max(0.2))
                .map(|part| part.clamp(-10.0, 10.0))
                .into()
        };
        speakers.positions_m = speakers.positions().into_iter().zip(&lateness_m).map(moved).collect();
        speakers.layout = Layout::Custom;
        speakers.model = Default::default();
        speakers.delay_ms.clear();
        setup.walls.left_m = None;
        setup.walls.right_m = None;
    }
}
