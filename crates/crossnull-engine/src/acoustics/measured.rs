//! A listener's own responses, measured with ear microphones at one pose or several.

use super::hrtf::onset_samples;
use super::metrics::mean;
use super::sphere::arrival_radii;
use super::sway::{Sway, turned};
use super::{Responses, range_m};
use crate::dsp::simd::peak;
use crate::dsp::spectrum::Grid;
use crate::dsp::{fft, power_db, smooth_step};
use crate::geometry::{Origin, Point, Pose};
use std::sync::Arc;

pub const MOST_TAKES: usize = 16;
/// Reflections count as early until this long after the direct sound.
pub const EARLY_S: f64 = 6.5e-3;
/// With the late sound this far under the rest there is no room, and from the second figure on there is.
const NO_ROOM_DB: f64 = -30.0;
const ROOM_DB: f64 = -20.0;
/// A filter can only undo a response somewhat shorter than itself.
pub(super) const KEPT_OF_FILTER: f64 = 0.55;
/// A filter that holds less than this cannot undo reverberation, and trying leaves pre-echo.
const REVERBERATION_S: f64 = 0.1;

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
    /// From the first take's pose.
    pub offset: Pose,
    pub responses: Responses,
    /// Per loudspeaker, at the left ear and the right.
    pub arrivals_s: Vec<[f64; 2]>,
}

/// One take or more, of the same loudspeakers. It never changes, so any thread may share it.
#[derive(Clone)]
pub struct MeasuredHead {
    pub takes: Vec<Take>,
    /// Where the head was for the first take.
    pub pose: Pose,
    /// What that pose is counted from. A tracker's origin must stay as it was.
    pub origin: Origin,
    /// From 0 if the responses are of the head alone, to 1 if what follows the direct sound is a room's.
    pub room_share: f64,
    pub sway: Option<Arc<Sway>>,
    /// Where the loudspeakers were said to stand, if that is known. It then outranks the setup.
    pub speakers_m: Option<Vec<Point>>,
    /// The farthest outside the ears that any of it was recorded. It is corrected for that.
    pub off_ear_m: f64,
    /// The file that it came from, if any.
    pub name: Option<String>,
}

impl Take {
    /// Finds when each response arrives.
    pub fn new(responses: Responses, offset: Pose) -> Self {
        let arrival_s =
            |channel: usize| arrival_samples(&responses.taps[channel], responses.rate_hz) / responses.rate_hz;
        let speakers = responses.taps.channels() / 2;
        let arrivals_s =
            (0..speakers).map(|speaker| [0, 1].map(|ear| arrival_s(2 * speaker + ear))).collect();
        Self { offset, responses, arrivals_s }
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
    /// From one take at `pose`. How much room it holds is judged by its late sound.
    pub fn new(responses: Responses, pose: Pose) -> Self {
        let head = Self::live(responses, pose);
        Self { room_share: smooth_step(head.takes[0].lateness_db(), NO_ROOM_DB, ROOM_DB), ..head }
    }

    /// For responses that follow the head by themselves, and so are trusted whole.
    pub fn live(responses: Responses, pose: Pose) -> Self {
        Self {
            takes: vec![Take::new(responses, Pose::default())],
            pose,
            origin: Origin::Untracked,
            room_share: 0.0,
            sway: None,
            speakers_m: None,
            off_ear_m: 0.0,
            name: None,
        }
    }

    /// A sway is always of a room, though a take that is computed from it has no reverberation.
    pub fn with_sway(self, sway: Arc<Sway>) -> Self {
        Self { sway: Some(sway), room_share: 1.0, ..self }
    }

    /// With `sway` in place of its own, for a tracker that now has its first take at `pose`. Its other takes turn as
    /// the sway's axes do.
    pub fn moved(&self, sway: Sway, pose: Pose, origin: Origin) -> Self {
        let turn_deg =
            |sway: Option<&Sway>| sway.and_then(|sway| sway.refresh).map_or(0.0, |refresh| refresh.turn_deg);
        let further_deg = turn_deg(Some(&sway)) - turn_deg(self.sway.as_deref());
        let mut head = Self { pose, origin, sway: Some(Arc::new(sway)), ..self.clone() };
        for take in &mut head.takes {
            take.offset = turned(take.offset, further_deg);
        }
        head
    }

    /// As it was before it was first refreshed. None if it never was.
    pub fn without_refresh(&self) -> Option<Self> {
        let mut sway = Sway::clone(self.sway.as_ref()?);
        let refresh = sway.refresh.take()?;
        for path in sway.ears.iter_mut().flat_map(|ear| &mut ear.paths) {
            path.change = None;
        }
        Some(self.moved(sway, refresh.earlier_pose, refresh.earlier_origin))
    }

    /// The takes that were recorded, and not computed from the sway.
    pub fn still_takes(&self) -> &[Take] {
        &self.takes[usize::from(self.sway.as_ref().is_some_and(|sway| sway.gave_first_take))..]
    }

    /// How many loudspeakers it is of.
    pub fn speakers(&self) -> usize {
        self.takes[0].arrivals_s.len()
    }

    /// Where the head was for one of its takes.
    pub fn pose_of(&self, take: &Take) -> Pose {
        self.pose + take.offset
    }

    /// The share of the late sound that a filter on `grid` is designed for.
    pub fn late_share(&self, grid: Grid) -> f64 {
        let is_long = KEPT_OF_FILTER / grid.step_hz > REVERBERATION_S && !self.still_takes().is_empty();
        if is_long { 1.0 } else { 1.0 - self.room_share }
    }

    /// How much later a take hears each loudspeaker than a sphere would from `speakers_m`, as a distance.
    pub fn lateness_m(
        &self,
        take: &Take,
        speakers_m: &[Point],
        radius_m: f64,
        sound_speed_m_s: f64,
    ) -> Vec<f64> {
        let pose = self.pose_of(take);
        let late_m = |(&at, [left, right]): (&Point, &[f64; 2])| {
            let range_m = range_m(at, pose.position_m);
            left.min(*right) * sound_speed_m_s
                - range_m
                - radius_m * arrival_radii(pose.sees(at).y.abs() / range_m)
        };
        speakers_m.iter().zip(&take.arrivals_s).map(late_m).collect()
    }

    /// Where the loudspeakers stand, each moved to the distance that was heard. It starts from the places that the
    /// measurement holds, or else from `typed_m`.
    pub fn heard_positions_m(&self, typed_m: Vec<Point>, radius_m: f64, sound_speed_m_s: f64) -> Vec<Point> {
        let speakers_m = self.speakers_m.clone().unwrap_or(typed_m);
        let head_m = self.pose.position_m;
        let lateness_m = self.lateness_m(&self.takes[0], &speakers_m, radius_m, sound_speed_m_s);
        let common_m = mean(lateness_m.iter().copied());
        let moved = |(at, late_m): (Point, f64)| {
            let stretch = (1.0 + (late_m - common_m) / range_m(at, head_m)).max(0.2);
            (head_m + (at - head_m) * stretch).map(|part| part.clamp(-10.0, 10.0))
        };
        speakers_m.into_iter().zip(lateness_m).map(moved).collect()
    }
}
