//! What each kind of error in the setup costs.

use super::Prediction;
use crate::acoustics::{Acoustics, Shape};
use crate::dsp::gain_from_db;
use crate::geometry::{Point, Pose, Source};
use crate::limits::NO_WALL_M;
use anyhow::Result;

/// The sizes of error tried, in each misplacement's unit.
const SIZES: [f64; 7] = [1.0, 2.0, 3.0, 5.0, 10.0, 20.0, 30.0];

/// A way in which the room can differ from the setup.
#[derive(Clone, Copy, PartialEq)]
pub enum Mistake {
    Sideways,
    Forwards,
    Height,
    Yaw,
    Roll,
    Span,
    OneFarther,
    Balance,
    HeadSize,
    Walls,
    ToeIn,
}

/// What one [`Mistake`] costs.
pub struct Misplacement {
    pub kind: Mistake,
    pub name: &'static str,
    pub unit: &'static str,
    /// Lost with an error of one unit, and of five; each the mean of both directions.
    pub loss_db: [f64; 2],
    /// The error at which half of the gain over plain stereo is lost, if it does within the sizes tried.
    pub tolerance: Option<f64>,
}

const KINDS: [(Mistake, &str, &str); 11] = [
    (Mistake::Sideways, "Head sideways", "cm"),
    (Mistake::Forwards, "Head forwards or back", "cm"),
    (Mistake::Height, "Head up or down", "cm"),
    (Mistake::Yaw, "Head turned", "°"),
    (Mistake::Roll, "Head tilted sideways", "°"),
    (Mistake::Span, "Loudspeaker span", "°"),
    (Mistake::OneFarther, "One loudspeaker's distance", "cm"),
    (Mistake::Balance, "One loudspeaker's level", "dB"),
    (Mistake::HeadSize, "Head radius", "mm"),
    (Mistake::Walls, "Wall distances", "cm"),
    (Mistake::ToeIn, "Toe-in", "°"),
];

/// Those that faced the seat still do.
fn move_speakers(acoustics: &mut Acoustics, moved: impl Fn(usize, Point) -> Point) {
    for (index, speaker) in acoustics.rig.speakers.iter_mut().enumerate() {
        let source = speaker.source;
        let position_m = moved(index, source.position_m);
        let faced_the_seat = source == Source::new(source.position_m, None);
        speaker.source =
            if faced_the_seat { Source::new(position_m, None) } else { Source { position_m, ..source } };
    }
}

/// How things are with this error in the setup, unless the error cannot arise there.
fn misplaced(assumed: &Acoustics, kind: Mistake, size: f64) -> Option<Acoustics> {
    let mut actual = assumed.clone();
    let pose = &mut actual.placement.pose;
    let size_m = size / 100.0;
    let widest_deg =
        assumed.rig.positions_m().iter().map(|at| at.y.atan2(at.x).to_degrees().abs()).fold(1.0, f64::max);
    match kind {
        Mistake::Sideways => pose.position_m.y += size_m,
        Mistake::Forwards => pose.position_m.x += size_m,
        Mistake::Height => pose.position_m.z += size_m,
        Mistake::Yaw => pose.yaw_deg += size,
        Mistake::Roll => pose.roll_deg += size,
        Mistake::Span => move_speakers(&mut actual, |_, at| {
            Pose { yaw_deg: 0.5 * size * at.y.atan2(at.x).to_degrees() / widest_deg, ..Pose::default() }
                .rotation()
                * at
        }),
        Mistake::OneFarther => move_speakers(&mut actual, |index, at| {
            if index == 0 { at + size_m * at.try_normalize(1e-9).unwrap_or_default() } else { at }
        }),
        Mistake::Balance => {}
        Mistake::HeadSize if !matches!(assumed.models.head.shape, Shape::Sofa(_) | Shape::Measured(..)) => {
            actual.models.head.radius_m += size / 1000.0
        }
        Mistake::Walls if !assumed.reflecting_walls().is_empty() => {
            let walls_m = [&mut actual.placement.left_m, &mut actual.placement.right_m];
            for wall_m in walls_m.into_iter().filter(|wall_m| **wall_m < NO_WALL_M) {
                *wall_m += size_m;
            }
        }
        Mistake::ToeIn if assumed.models.cap.is_some() => {
            let facing = assumed.rig.speakers[assumed.rig.stereo_pair[0]].source.facing;
            let toe_in_deg = (-facing.y).atan2(-facing.x).to_degrees() + size;
            for speaker in &mut actual.rig.speakers {
                speaker.source = Source::new(speaker.source.position_m, Some(toe_in_deg));
            }
        }
        Mistake::HeadSize | Mistake::Walls | Mistake::ToeIn => return None,
    }
    Some(actual)
}

/// The cost of each mistake that can arise. It takes over a hundred simulations.
pub fn misplacements(prediction: &Prediction) -> Result<Vec<Misplacement>> {
    let assumed = &prediction.spec.acoustics;
    let matched_db = prediction.still_db[0];
    let halfway_db = prediction.halfway_db();
    let mut found = Vec::new();
    for (kind, name, unit) in KINDS.into_iter().filter(|entry| misplaced(assumed, entry.0, 0.0).is_some()) {
        let one_way = |size: f64| {
            prediction.separation_in(
                misplaced(assumed, kind, size).as_ref().unwrap_or(assumed),
                if kind == Mistake::Balance { gain_from_db(size) } else { 1.0 },
            )
        };
        let mut points = vec![(0.0, matched_db)];
        for size in SIZES {
            points.push((size, 0.5 * (one_way(size)? + one_way(-size)?)));
        }
        let crossing = points.windows(2).find(|pair| pair[1].1 < halfway_db);
        let tolerance = crossing.map(|pair| {
            if pair[0].1 <= halfway_db {
                0.0
            } else {
                pair[0].0 + (pair[1].0 - pair[0].0) * (pair[0].1 - halfway_db) / (pair[0].1 - pair[1].1)
            }
        });
        found.push(Misplacement {
            kind,
            name,
            unit,
            loss_db: [1, 4].map(|index| matched_db - points[index].1),
            tolerance,
        });
    }
    Ok(found)
}
