//! A head, and perhaps walls, moving over time.

use super::{Placement, Pose};

/// Placements at strictly rising times; never empty.
#[derive(Clone, Debug, PartialEq)]
pub struct Motion {
    rows: Vec<(f64, Placement)>,
}

impl Motion {
    /// None unless there are rows, and their times rise.
    pub fn new(rows: Vec<(f64, Placement)>) -> Option<Self> {
        (!rows.is_empty() && rows.is_sorted_by(|a, b| a.0 < b.0)).then_some(Self { rows })
    }

    pub fn still(placement: Placement) -> Self {
        Self { rows: vec![(0.0, placement)] }
    }

    pub fn rows(&self) -> &[(f64, Placement)] {
        &self.rows
    }

    /// With each pose replaced by what `change` makes of it.
    pub fn map(&self, change: impl Fn(Pose) -> Pose) -> Self {
        Self {
            rows: self
                .rows
                .iter()
                .map(|&(time_s, row)| (time_s, Placement { pose: change(row.pose), ..row }))
                .collect(),
        }
    }

    /// With the poses of a tracker, which are added to the setup's as in the plugin.
    pub fn added_to(&self, placement: Placement) -> Self {
        Self { rows: self.rows.iter().map(|(time_s, row)| (*time_s, placement.offset(row.pose))).collect() }
    }

    /// Where the head mostly was: each axis's median over the rows.
    pub fn median_pose(&self) -> Pose {
        Pose::from_fn(|axis| {
            let mut values: Vec<f64> = self.rows.iter().map(|row| row.1[axis]).collect();
            values.sort_by(f64::total_cmp);
            values[values.len() / 2]
        })
    }

    /// Linear between rows, and held past the ends.
    pub fn at(&self, time_s: f64) -> Placement {
        let next = self.rows.partition_point(|row| row.0 <= time_s);
        let (from_s, from) = self.rows[next.saturating_sub(1)];
        match self.rows.get(next) {
            Some((to_s, to)) if next > 0 => from.towards(to, (time_s - from_s) / (to_s - from_s)),
            _ => from,
        }
    }
}
