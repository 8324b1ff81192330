//! An ordinary untreated room about the loudspeakers, as image sources (Allen and Berkley).

use super::{Acoustics, range_m};
use crate::dsp::spectrum::Grid;
use crate::geometry::{Point, Source};

/// Loudspeakers nearer than this stand on a desk, whose top is this far below the ears and reflects so much.
const DESK_WITHIN_M: f64 = 1.2;
const DESK_BELOW_M: f64 = 0.4;
const DESK_REFLECTION: f64 = 0.8;
/// Those nearer than this are a laptop's, and only this far above it.
const LAPTOP_WITHIN_M: f64 = 0.6;
const LAPTOP_ABOVE_M: f64 = 0.1;
const FLOOR_BELOW_M: f64 = 1.1;
const CEILING_ABOVE_M: f64 = 1.45;
/// From the outermost loudspeaker or the seat to the walls ahead, behind, on the left and on the right.
const WALLS_M: [f64; 4] = [0.6, 2.0, 1.0, 1.35];
/// Reflected over incident pressure; in such a room it gives about 0.35 s of reverberation.
const REFLECTION: f64 = 0.85;
const MOST_BOUNCES: i32 = 3;

/// Six planes square to the axes. The first of each pair is on the negative side.
pub struct Shoebox {
    planes_m: [[f64; 2]; 3],
    reflections: [[f64; 2]; 3],
    desk_z_m: Option<f64>,
    /// Of every reflection.
    gain: f64,
}

impl Shoebox {
    /// Side walls that are given take the place of the usual ones, though without their angles.
    pub fn around(acoustics: &Acoustics) -> Self {
        let positions = acoustics.rig.positions_m();
        let low = positions.iter().fold(Point::zeros(), |low, at| low.inf(at));
        let high = positions.iter().fold(Point::zeros(), |high, at| high.sup(at));
        let [ahead_m, behind_m, left_m, right_m] = WALLS_M;
        let are_within = |range_m: f64| positions.iter().all(|at| at.norm() < range_m);
        let desk_m = if are_within(LAPTOP_WITHIN_M) { LAPTOP_ABOVE_M } else { DESK_BELOW_M };
        let mut room = Self {
            planes_m: [
                [low.x - behind_m, high.x + ahead_m],
                [low.y - right_m, high.y + left_m],
                [low.z - FLOOR_BELOW_M, high.z + CEILING_ABOVE_M],
            ],
            reflections: [[REFLECTION; 2]; 3],
            gain: 1.0,
            desk_z_m: are_within(DESK_WITHIN_M).then_some(low.z - desk_m),
        };
        for wall in acoustics.side_walls() {
            let side = usize::from(wall.anchor_m.y > 0.0);
            room.planes_m[1][side] = wall.anchor_m.y;
            room.reflections[1][side] = wall.reflection;
        }
        room
    }

    pub fn stronger_by(self, gain: f64) -> Self {
        Self { gain, ..self }
    }

    /// The images of `source` whose way to the head is at most `detour_m` longer than its own.
    pub fn images(&self, source: &Source, head_m: Point, detour_m: f64) -> Vec<Source> {
        let longest_m = range_m(source.position_m, head_m) + detour_m;
        let bounces = || -MOST_BOUNCES..=MOST_BOUNCES;
        let mut images = Vec::new();
        for cell in bounces().flat_map(|x| bounces().flat_map(move |y| bounces().map(move |z| [x, y, z]))) {
            let mut image = Source { strength: source.strength * self.gain, ..*source };
            for (axis, count) in cell.into_iter().enumerate() {
                // The last plane to reflect is the one on the cell's own side.
                for bounce in (0..count.abs()).rev() {
                    let side = usize::from((count > 0) == (bounce % 2 == 0));
                    let desk = self.desk_z_m.filter(|_| cell == [0, 0, -1]).map(|z_m| (z_m, DESK_REFLECTION));
                    let (plane_m, reflection) =
                        desk.unwrap_or((self.planes_m[axis][side], self.reflections[axis][side]));
                    image.position_m[axis] = 2.0 * plane_m - image.position_m[axis];
                    image.facing[axis] = -image.facing[axis];
                    image.strength *= reflection;
                }
            }
            if cell != [0; 3] && range_m(image.position_m, head_m) < longest_m {
                images.push(image);
            }
        }
        images
    }
}

/// What a small loudspeaker sends towards a point, relative to its axis: the same all round in the bass,
/// and 5 dB less at 60° in the treble.
pub fn radiated(source: &Source, point_m: Point, grid: Grid) -> Vec<f64> {
    let off_axis =
        1.0 - source.facing.dot(&(point_m - source.position_m).try_normalize(1e-9).unwrap_or_default());
    grid.frequencies().map(|hz| 1.0 / (1.0 + 1.6 * off_axis * (0.5 + off_axis) * hz / (hz + 500.0))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::scene;

    #[test]
    fn the_first_reflection_is_from_the_desk_or_else_the_floor() {
        for (distance_m, below_m, strength) in [(0.8, 0.8, 0.8), (2.3, 2.2, 0.85)] {
            let acoustics = scene(&format!("speakers.distance_m = {distance_m}")).setup.bare_acoustics();
            let source = acoustics.rig.speakers[0].source;
            let detour_m = f64::hypot(distance_m, below_m) - distance_m;
            let images = Shoebox::around(&acoustics).images(&source, Point::zeros(), detour_m + 0.01);
            assert_eq!(images.len(), 1);
            assert!((images[0].position_m - source.position_m + below_m * Point::z()).norm() < 1e-9);
            assert_eq!(images[0].strength, strength);
        }
    }
}
