//! The colours of a sweet-spot map, for the editor and the report alike.

/// Plain stereo is dark, a generic head in a room is teal, and a measured one is yellow.
const STOPS: [(f64, [f64; 3]); 4] = [
    (4.0, [22.0, 27.0, 44.0]),
    (7.0, [46.0, 74.0, 120.0]),
    (11.0, [31.0, 138.0, 138.0]),
    (25.0, [248.0, 230.0, 90.0]),
];

pub fn separation_colour(separation_db: f64) -> [u8; 3] {
    let next = STOPS.partition_point(|stop| stop.0 < separation_db).clamp(1, STOPS.len() - 1);
    let (from_db, from) = STOPS[next - 1];
    let (to_db, to) = STOPS[next];
    let share = ((separation_db - from_db) / (to_db - from_db)).clamp(0.0, 1.0);
    std::array::from_fn(|part| (from[part] + share * (to[part] - from[part])) as u8)
}
