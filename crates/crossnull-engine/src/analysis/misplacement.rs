//! What each kind of error in the setup costs.

use super::Prediction;
use crate::dsp::gain_from_db;
use crate::scene::choices::{HeadModel, Layout, SpeakerModel};
use crate::scene::pose::{Point, Pose};
use crate::scene::setup::Setup;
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

fn move_speakers(setup: &mut Setup, moved: impl Fn(usize, Point) -> Point) {
    let speakers = &mut setup.speakers;
    speakers.positions_m =
        speakers.positions().into_iter().enumerate().map(|(index, at)| moved(index, at).into()).collect();
    speakers.toe_in_deg = speakers.toe_in_deg.or((speakers.layout == Layout::Line).then_some(0.0));
    speakers.layout = Layout::Custom;
}

/// The setup with this error in it, unless the error cannot arise there.
fn misplaced(setup: &Setup, kind: Mistake, size: f64) -> Option<Setup> {
    let mut actual = setup.clone();
    let size_m = size / 100.0;
    let widest_deg =
        setup.speakers.positions().iter().map(|at| at.y.atan2(at.x).to_degrees().abs()).fold(1.0, f64::max);
    match kind {
        Mistake::Sideways => actual.head.y_m += size_m,
        Mistake::Forwards => actual.head.x_m += size_m,
        Mistake::Height => actual.head.z_m += size_m,
        Mistake::Yaw => actual.head.yaw_deg += size,
        Mistake::Roll => actual.head.roll_deg += size,
        Mistake::Span => move_speakers(&mut actual, |_, at| {
            Pose { yaw_deg: 0.5 * size * at.y.atan2(at.x).to_degrees() / widest_deg, ..Pose::default() }
                .rotation()
                * at
        }),
        Mistake::OneFarther => move_speakers(&mut actual, |index, at| {
            if index == 0 { at + size_m * at.try_normalize(1e-9).unwrap_or_default() } else { at }
        }),
        Mistake::Balance => {}
        Mistake::HeadSize if !matches!(setup.head.model, HeadModel::Sofa | HeadModel::Measured) => {
            actual.head.radius_m += size / 1000.0
        }
        Mistake::Walls if !setup.reflecting_walls().is_empty() => {
            for wall_m in [&mut actual.walls.left_m, &mut actual.walls.right_m].into_iter().flatten() {
                *wall_m += size_m;
            }
        }
        Mistake::ToeIn if setup.speakers.model == SpeakerModel::Cap => {
            let facing = setup.speakers.sources()[setup.speakers.stereo_pair()[0]].facing;
            actual.speakers.toe_in_deg = Some((-facing.y).atan2(-facing.x).to_degrees() + size);
        }
        Mistake::HeadSize | Mistake::Walls | Mistake::ToeIn => return None,
    }
    Some(actual)
}

pub fn misplacements(prediction: &Prediction) -> Result<Vec<Misplacement>> {
    let setup = &prediction.scene.setup;
    let matched_db = prediction.still_db[0];
    let halfway_db = prediction.halfway_db();
    let mut found = Vec::new();
    for (kind, name, unit) in KINDS.into_iter().filter(|entry| misplaced(setup, entry.0, 0.0).is_some()) {
        let one_way = |size: f64| {
            prediction.separation_in(
                misplaced(setup, kind, size).as_ref().unwrap_or(setup),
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
