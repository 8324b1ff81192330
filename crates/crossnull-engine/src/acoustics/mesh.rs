//! Triangles between measured directions, for interpolating among them.

use crate::geometry::Point;
use nalgebra::{Matrix3, Rotation3, Vector3};

/// A gap in the coverage wider than this (cos 35°) gets a stand-in direction.
const GAP_COSINE: f64 = 0.82;

/// Triangles over a set of directions, for finding the three around any other.
pub struct Mesh {
    triangles: Vec<Triangle>,
    /// Round each triangle: a centre, and the cosine from it that all the triangle's directions exceed.
    caps: Vec<(Vector3<f32>, f32)>,
}

/// Three neighbouring directions, and what gives their weights.
struct Triangle {
    /// From a direction to the weights of the corners.
    weights: Matrix3<f32>,
    measurements: [usize; 3],
}

impl Mesh {
    /// `directions` are distinct unit vectors, in any pattern: a ring or half of one will do.
    pub fn new(directions: &[Point]) -> Self {
        let mut corners: Vec<(Point, usize)> = directions.iter().copied().zip(0..).collect();
        for gap in [Point::z(), Point::x(), Point::y()].into_iter().flat_map(|axis| [axis, -axis]) {
            if directions.iter().all(|direction| direction.dot(&gap) < GAP_COSINE) {
                // Directions at the same angle from the ears' axis sound most alike.
                let likeness =
                    |index: &usize| directions[*index].dot(&gap) - 3.0 * (directions[*index].y - gap.y).abs();
                corners.extend(
                    (0..directions.len())
                        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
                        .map(|index| (gap, index)),
                );
            }
        }

        // Stereographic projection keeps circles, so the plane's Delaunay triangles are the sphere's.
        // The corner projected from is joined to the outline of the rest.
        let pole = corners.len() - 1;
        let upright = Rotation3::rotation_between(&corners[pole].0, &Point::z())
            .unwrap_or(Rotation3::from_euler_angles(std::f64::consts::PI, 0.0, 0.0));
        let project = |(direction, _): &(Point, usize)| {
            let turned = upright * direction;
            delaunator::Point { x: turned.x / (1.0 - turned.z), y: turned.y / (1.0 - turned.z) }
        };
        let plane = delaunator::triangulate(&corners[..pole].iter().map(project).collect::<Vec<_>>());
        let outline = plane.hull.iter().zip(plane.hull.iter().cycle().skip(1)).map(|(&a, &b)| [a, b, pole]);
        let triangle = |indices: [usize; 3]| {
            let vertices = Matrix3::from_columns(&indices.map(|index| corners[index].0));
            let weights = vertices.try_inverse().filter(|_| vertices.determinant().abs() > 1e-9)?;
            let centre = vertices.column_sum().normalize();
            let cap = (centre.cast(), (centre.transpose() * vertices).min() as f32 - 1e-5);
            Some((
                Triangle { weights: weights.cast(), measurements: indices.map(|index| corners[index].1) },
                cap,
            ))
        };
        let (triangles, caps) =
            plane.triangles.as_chunks().0.iter().copied().chain(outline).filter_map(triangle).unzip();
        Self { triangles, caps }
    }

    /// Three measurements and their weights, which sum to one and change smoothly with `direction`.
    pub fn blend(&self, direction: Point) -> [(usize, f64); 3] {
        let direction = direction.cast::<f32>();
        let mut best = (f32::NEG_INFINITY, [(0, 1.0), (0, 0.0), (0, 0.0)]);
        let near = self.triangles.iter().zip(&self.caps).filter(|(_, cap)| cap.0.dot(&direction) >= cap.1);
        // On an edge, rounding can leave a direction in none. Then the nearest of all is taken.
        for triangle in near.map(|near| near.0).chain(&self.triangles) {
            let weights = triangle.weights * direction;
            if weights.min() > best.0 && weights.max() > 0.0 {
                let shares = weights.map(|weight| f64::from(weight.max(0.0)));
                best = (
                    weights.min(),
                    std::array::from_fn(|n| (triangle.measurements[n], shares[n] / shares.sum())),
                );
                if best.0 >= 0.0 {
                    break;
                }
            }
        }
        best.1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::at_azimuth;

    #[test]
    fn half_a_ring_interpolates_between_neighbours_and_stands_in_elsewhere() {
        let mesh =
            Mesh::new(&(-6..=6).map(|step| at_azimuth(15.0 * f64::from(step), 1.0)).collect::<Vec<_>>());
        let weight = |direction, index| {
            mesh.blend(direction)
                .iter()
                .filter(|corner| corner.0 == index)
                .map(|corner| corner.1)
                .sum::<f64>()
        };
        assert!((weight(at_azimuth(30.0, 1.0), 8) - 1.0).abs() < 1e-5);
        assert!((weight(at_azimuth(37.5, 1.0), 9) - 0.5).abs() < 1e-5);
        assert!((weight(-Point::x(), 6) - 1.0).abs() < 1e-5, "behind sounds like ahead");
        assert!((weight(Point::z(), 6) - 1.0).abs() < 1e-5, "above sounds like ahead");
    }
}
