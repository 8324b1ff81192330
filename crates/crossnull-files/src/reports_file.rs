//! A tracker's reports as they arrived: a motion file whose times are those of arrival, with an optional age.

use crate::motion_file::{Cell, TIME, rows};
use crate::text::decode;
use crate::{MEBIBYTE, about, read_limited};
use anyhow::{Result, ensure};
use crossnull_engine::geometry::{Placement, Pose, wrap_deg};
use crossnull_engine::limits::within;
use crossnull_engine::tracking::{FARTHEST_M, OLDEST_S, PARTS, Report};
use std::path::Path;

const AGE: &str = "age_s";

fn columns() -> Vec<&'static str> {
    [&Placement::AXES[..6], &[AGE]].concat()
}

/// Each report with the time of its arrival.
pub fn read(path: &Path) -> Result<Vec<(f64, Report)>> {
    about(path, || parse(&decode(&read_limited(path, 512 * MEBIBYTE)?)?))
}

/// A row gives the position, the angles or both. The part that it leaves blank is another sender's.
pub fn parse(text: &str) -> Result<Vec<(f64, Report)>> {
    let names = columns();
    let mut pose = Pose::default();
    rows(text, &names, |cells| {
        let age_s = if cells[6] == Cell::Absent { 0.0 } else { cells[6].number(AGE)? };
        within(AGE, age_s, 0.0..=OLDEST_S)?;
        let gives = PARTS.map(|part| cells[part].iter().any(|cell| matches!(cell, Cell::Number(_))));
        ensure!(gives.contains(&true), "it has no value for any of {}", names[..6].join(", "));
        for axis in (0..6).filter(|&axis| gives[axis / 3] && cells[axis] != Cell::Absent) {
            let value = cells[axis].number(names[axis])?;
            pose[axis] = if axis < 3 { value } else { wrap_deg(value) };
            if axis < 3 {
                within(names[axis], value, -FARTHEST_M..=FARTHEST_M)?;
            }
        }
        Ok(Report { ages_s: gives.map(|is_given| is_given.then_some(age_s)), ..pose.into() })
    })
}

pub fn header() -> String {
    format!("{TIME},{}", columns().join(","))
}

/// What follows the time in a report's row. Parts of different ages have a row each.
pub fn row_ends(Report { pose, ages_s, .. }: &Report) -> Vec<String> {
    let mut distinct_s: Vec<f64> = ages_s.iter().flatten().copied().collect();
    distinct_s.dedup();
    let row_end = |age_s: f64| {
        let cell = |axis: usize| match (ages_s[axis / 3] == Some(age_s), axis < 3) {
            (false, _) => String::new(),
            (true, true) => format!("{:.6}", pose[axis]),
            (true, false) => format!("{:.4}", pose[axis]),
        };
        format!("{},{age_s:.5}", (0..6).map(cell).collect::<Vec<_>>().join(","))
    };
    distinct_s.into_iter().map(row_end).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_written_is_read_back_for_one_sender_or_two() {
        let pose = Pose::from([0.1, -0.2, 0.03, 170.0, -4.0, 5.0]);
        for (ages_s, row_count) in
            [([Some(0.04); 2], 1), ([None, Some(0.0)], 1), ([Some(0.04), Some(0.0)], 2)]
        {
            let ends = row_ends(&Report { ages_s, ..pose.into() });
            let lines: String = (1..).zip(ends).map(|(time_s, end)| format!("\n{time_s},{end}")).collect();
            let reports = parse(&(header() + &lines)).unwrap();
            assert_eq!(reports.len(), row_count);
            assert_eq!([0, 1].map(|part| reports.iter().find_map(|(_, report)| report.ages_s[part])), ages_s);
            assert_eq!(reports[row_count - 1].1.pose.axes()[3..], pose.axes()[3..]);
        }
    }

    #[test]
    fn a_motion_file_is_reports_with_no_age() {
        let (time_s, report) = parse("time_s,yaw_deg\n2,190").unwrap()[0];
        assert_eq!((time_s, report.pose.yaw_deg, report.ages_s), (2.0, -170.0, [None, Some(0.0)]));
    }

    #[test]
    fn a_bad_row_is_named() {
        for (text, reason) in [
            ("time_s,age_s,y_m\n0,43,0", "line 2: age_s is 43"),
            ("time_s,x_m,y_m\n0,0,0\n1,,0", "line 3: x_m has no value"),
            ("time_s,age_s\n0,0", "line 2: it has no value for any of"),
            ("time_s,left_m\n0,1", "unknown column `left_m`"),
        ] {
            let error = format!("{:#}", parse(text).unwrap_err());
            assert!(error.contains(reason), "{error}");
        }
    }
}
