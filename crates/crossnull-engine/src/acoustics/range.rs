//! How far a source is from the head.

use crate::geometry::Point;

/// A source nearer than this to the head's centre, which is outside any head, counts as this far.
pub const NEAREST_SOURCE_M: f64 = 0.175;

/// The distance that the model uses between a source and the head.
pub fn range_m(source_m: Point, head_m: Point) -> f64 {
    (source_m - head_m).norm().max(NEAREST_SOURCE_M)
}
