//! Finds a lasting change in a noisy series.

use crate::acoustics::metrics::mean;

/// A change must last for this many points to count.
const SHORTEST: usize = 12;

/// The time and the size of the step that, with a straight line, best explains points of time and value.
pub fn largest_step(points: &[[f64; 2]]) -> (f64, f64) {
    let [mean_time, mean_value] = [0, 1].map(|part| mean(points.iter().map(|point| point[part])));
    let spread: f64 = points.iter().map(|[time, _]| (time - mean_time).powi(2)).sum();
    let slope = points.iter().map(|[time, value]| (time - mean_time) * value).sum::<f64>() / spread;
    let mut most_explained = 0.0;
    let mut best = (0.0, 0.0);
    let [mut times, mut values] = [0.0; 2];
    for (before, [time, value]) in (1..).zip(&points[..points.len().saturating_sub(SHORTEST)]) {
        times += time - mean_time;
        values += value - mean_value - slope * (time - mean_time);
        // What is left of a unit step here, once the line has explained what it can.
        let power = (before * (points.len() - before)) as f64 / points.len() as f64 - times * times / spread;
        if before >= SHORTEST && values * values / power > most_explained {
            most_explained = values * values / power;
            best = (*time, -values / power);
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_is_found_on_any_slope() {
        let point =
            |index: i32| [f64::from(index), 0.3 * f64::from(index) - if index > 70 { 2.0 } else { 0.0 }];
        let (time, size) = largest_step(&(0..100).map(point).collect::<Vec<_>>());
        assert!(time == 70.0 && (size + 2.0).abs() < 1e-9, "{time}, {size}");
    }
}
