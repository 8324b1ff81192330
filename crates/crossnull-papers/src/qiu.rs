//! Qiu, Masiero and Vorländer (2009). J is the mean channel separation from 500 to 4096 Hz.

use crate::{Findings, mean_separation_db, separations_db, tikhonov};
use anyhow::Result;
use crossnull_engine::acoustics::PlantModel;
use crossnull_engine::acoustics::harmonics::Translator;
use crossnull_engine::acoustics::matrix::{Matrix, product};
use crossnull_engine::acoustics::metrics::mean;
use crossnull_engine::acoustics::three_spheres::Spheres;
use crossnull_engine::design::inverse::ControlPoint;
use crossnull_engine::dsp::power_db;
use crossnull_engine::dsp::spectrum::Grid;
use crossnull_engine::geometry::{Point, at_azimuth};
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::{HeadModel, Layout, Setup};

const GRID: Grid = Grid { step_hz: 16.0, bins: 257 };
const SCORED: std::ops::Range<usize> = 32..257;
const DEGREE: usize = 10;

fn pair(span_deg: f64, distance_m: f64) -> Setup {
    let mut setup = Setup::default();
    setup.speakers.span_deg = span_deg;
    setup.speakers.distance_m = distance_m;
    setup.head.model = HeadModel::Sphere;
    setup.head.radius_m = 0.09;
    setup
}

fn point_sources(setup: &Setup) -> Result<Matrix> {
    let acoustics = Scene::from(setup.clone()).acoustics()?;
    Ok(PlantModel::new(&acoustics.models, GRID)?.plant_of(&acoustics))
}

fn spheres(setup: &Setup) -> Spheres {
    Spheres::new(&setup.bare_acoustics(), setup.speakers.cap())
}

fn design(plant: &Matrix, beta: f64) -> Matrix {
    tikhonov(&ControlPoint::ears(plant.clone()), beta)
}

pub fn run(findings: &mut Findings) -> Result<()> {
    let translator = Translator::new(DEGREE);
    sources(findings, &translator)?;
    mismatches(findings)?;
    off_centre(findings, &translator)?;
    turned_caps(findings, &translator)
}

/// Figures 2 and 3: cabinets without a head.
fn sources(findings: &mut Findings, translator: &Translator) -> Result<()> {
    let level_db = |span_deg: f64, cabinets: usize, hz: f64, point_m: Point| -> Result<f64> {
        Ok(power_db(
            spheres(&pair(span_deg, 1.0)).only(cabinets).pressures(translator, hz, &[point_m])?[0][0]
                .norm_sqr(),
        ))
    };
    let seat = Point::zeros();
    findings.add(
        "Fig. 2: one cap on axis at 32 Hz, dB",
        "as a point source, 0",
        level_db(60.0, 1, 32.0, seat)?,
        -0.5..0.5,
    );
    findings.add(
        "Fig. 2: one cap on axis at 4 kHz, dB",
        "nearly a piston's 6",
        level_db(60.0, 1, 4000.0, seat)?,
        5.0..6.5,
    );
    let ripple_db = |span_deg: f64| -> Result<f64> {
        (30..=50).map(|step| 50.0 * f64::from(step)).try_fold(0.0, |largest: f64, hz| {
            Ok(largest.max((level_db(span_deg, 2, hz, seat)? - level_db(span_deg, 1, hz, seat)?).abs()))
        })
    };
    let narrow_db = ripple_db(20.0)?;
    findings.add(
        "Fig. 2: ripple from the other cabinet near 2 kHz, 20° span, dB",
        "up to about 1",
        narrow_db,
        0.5..1.5,
    );
    findings.add("Fig. 2: the same at 60° span, dB", "smaller", ripple_db(60.0)?, ..narrow_db);
    let aside = at_azimuth(30.0, 1.0) - at_azimuth(60.0, 1.0);
    findings.add(
        "Fig. 3: one cap at 2 kHz, loss 30° off axis, dB",
        "nearly 2",
        level_db(60.0, 1, 2000.0, seat)? - level_db(60.0, 1, 2000.0, aside)?,
        1.5..2.1,
    );

    let spheres = spheres(&pair(60.0, 1.0));
    let coarse = spheres.at_ears(translator, 4000.0)?;
    let fine = spheres.at_ears(&Translator::new(16), 4000.0)?;
    findings.add(
        "Sec. III A: truncation error at L = 10, near ear, 4 kHz, %",
        "under 1",
        100.0 * (coarse[0][0] / fine[0][0] - 1.0).norm(),
        ..1.0,
    );
    Ok(())
}

/// Figures 4, 8 and 9: point sources and a spherical head.
fn mismatches(findings: &mut Findings) -> Result<()> {
    let matched = point_sources(&pair(60.0, 1.0))?;
    let filter = design(&matched, 0.012);
    let j_db = |plant: &Matrix| mean_separation_db(&product(plant, &filter), SCORED);
    findings.add(
        "Fig. 4: matched, lowest separation, dB",
        "just over 40",
        separations_db(&product(&matched, &filter), 0, SCORED).fold(f64::MAX, f64::min),
        40.0..42.0,
    );

    let mut last_db = f64::MAX;
    for (factor, published, bound) in [
        (0.95, "above 30", 30.0..50.0),
        (0.9, "about 25", 22.0..28.0),
        (0.85, "lower", 0.0..50.0),
        (0.8, "under 20", 0.0..20.0),
        (0.5, "lowest", 0.0..50.0),
    ] {
        let mut plant = matched.clone();
        for ear in 0..2 {
            for bin in plant[ear][1 - ear].iter_mut() {
                *bin *= factor;
            }
        }
        let before_db = std::mem::replace(&mut last_db, j_db(&plant));
        findings.add(
            format!("Fig. 4: crosstalk path × {factor:.2}, J, dB"),
            published,
            last_db,
            bound.start..before_db.min(bound.end),
        );
    }
    for distance_m in [1.1, 1.2, 1.3, 1.4, 1.5] {
        findings.add(
            format!("Fig. 8: distance {distance_m} m, J, dB"),
            "over 30",
            j_db(&point_sources(&pair(60.0, distance_m))?),
            30.0..,
        );
    }
    for (span_deg, published, bound) in [
        (61.0, "nearly 30", 27.0..33.0),
        (62.0, "between", 15.0..30.0),
        (63.0, "between", 15.0..30.0),
        (64.0, "between", 15.0..30.0),
        (65.0, "nearly 15", 12.0..18.0),
    ] {
        findings.add(
            format!("Fig. 9: span {span_deg}°, J, dB"),
            published,
            j_db(&point_sources(&pair(span_deg, 1.0))?),
            bound,
        );
    }
    Ok(())
}

/// Figure 6: designed for point sources, played on cabinets, with the listener off centre.
fn off_centre(findings: &mut Findings, translator: &Translator) -> Result<()> {
    let mut facing = pair(60.0, 1.0);
    facing.speakers.layout = Layout::Custom;
    facing.speakers.positions_m =
        vec![at_azimuth(30.0, 0.5).into(), at_azimuth(-60.0, 0.75f64.sqrt()).into()];
    let mut fixed = facing.clone();
    fixed.speakers.toe_in_deg = Some(30.0);
    let points = point_sources(&facing)?;
    let filter = design(&points, 0.035);
    let [matched, facing, fixed] =
        [points, spheres(&facing).plant(translator, GRID)?, spheres(&fixed).plant(translator, GRID)?]
            .map(|plant| product(&plant, &filter));
    for (input, panel) in ["6a", "6b"].into_iter().enumerate() {
        let [matched, facing, fixed] =
            [&matched, &facing, &fixed].map(|ears| mean(separations_db(ears, input, SCORED)));
        findings.add(format!("Fig. {panel}: off centre, point sources, J, dB"), "over 40", matched, 40.0..);
        findings.add(
            format!("Fig. {panel}: caps that face the listener, J, dB"),
            "around 30",
            facing,
            25.0..35.0,
        );
        findings.add(
            format!("Fig. {panel}: caps left in place, J, dB"),
            "a few dB less",
            fixed,
            facing - 10.0..facing,
        );
    }
    Ok(())
}

/// Figure 11.
fn turned_caps(findings: &mut Findings, translator: &Translator) -> Result<()> {
    let turned = |toe_in_deg: f64| {
        let mut setup = pair(60.0, 1.0);
        setup.speakers.toe_in_deg = Some(toe_in_deg);
        spheres(&setup).plant(translator, GRID)
    };
    let matched = turned(30.0)?;
    let filter = design(&matched, 0.03);
    findings.add(
        "Fig. 11: caps as designed, J, dB",
        "over 40",
        mean_separation_db(&product(&matched, &filter), SCORED),
        40.0..,
    );
    let mut turned_db = [0.0; 2];
    for (j_db, (way, toe_in_deg)) in turned_db.iter_mut().zip([("outwards", 15.0), ("inwards", 45.0)]) {
        let ears = product(&turned(toe_in_deg)?, &filter);
        *j_db = mean_separation_db(&ears, SCORED);
        findings.add(format!("Fig. 11: turned 15° {way}, J, dB"), "about 25", *j_db, 20.0..30.0);
        findings.add(
            format!("Fig. 11: lowest separation, {way}, dB"),
            "about 25",
            separations_db(&ears, 0, SCORED).fold(f64::MAX, f64::min),
            20.0..30.0,
        );
    }
    findings.add(
        "Fig. 11: outwards less inwards, dB",
        "inwards is worse",
        turned_db[0] - turned_db[1],
        0.0..,
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::{findings_of, measured};

    /// The expected values are from an independent implementation in numpy.
    #[test]
    fn the_mismatch_table_matches_and_every_figure_has_a_row() {
        let findings = findings_of("qiu");
        let rows = |start: &str| {
            findings
                .claims
                .iter()
                .filter(|claim| claim.claim.starts_with(start))
                .map(|claim| claim.measured)
                .collect::<Vec<_>>()
        };
        for (start, wanted) in [
            ("Fig. 4: crosstalk", [33.2, 26.7, 23.1, 20.5, 12.4]),
            ("Fig. 8", [41.7, 37.4, 34.8, 33.1, 31.8]),
            ("Fig. 9", [30.3, 24.4, 20.9, 18.5, 16.7]),
        ] {
            assert!(
                rows(start).len() == 5
                    && rows(start).iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() <= 0.3),
                "{start}: {:?}",
                rows(start)
            );
        }
        for (start, wanted) in [
            ("Fig. 4: matched", 39.8),
            ("Fig. 11: caps as", 48.4),
            ("Fig. 11: turned 15° out", 31.1),
            ("Fig. 11: turned 15° in", 29.5),
        ] {
            assert!((measured(&findings, start) - wanted).abs() <= 0.3, "{start}");
        }
        assert!([2, 3, 6].iter().all(|figure| !rows(&format!("Fig. {figure}")).is_empty()));
    }
}
