//! Surround and Ambisonics at the ears.

use super::tests::plant;
use crate::acoustics::matrix::{Matrix, product};
use crate::acoustics::metrics::{band_levels_db, band_ratios_db, deviation, mean};
use crate::acoustics::{SofaHead, kemar};
use crate::dsp::ChirpZ;
use crate::dsp::spectrum::{C64, Grid, Spectrum, peak_delay_s};
use crate::geometry::{Point, at_azimuth};
use crate::setup::{Content, Voicing};
use crate::testing::household::{DESK, Household, SEAT};
use crate::testing::{RATE_HZ, rendered_filter, scene};

/// KEMAR's unprocessed responses, from the measured direction that is nearest.
fn kemar_ears(direction: Point, grid: Grid) -> [Spectrum; 2] {
    let set = kemar::measurements();
    let nearness = |index: &usize| set.directions[*index].dot(&direction);
    let nearest = (0..set.directions.len()).max_by(|a, b| nearness(a).total_cmp(&nearness(b))).unwrap();
    let transform = ChirpZ::new(set.responses.frames(), set.rate_hz, grid);
    [0, 1].map(|ear| transform.response(&set.responses[2 * nearest + ear]))
}

/// The mean differences between two pairs of ears: of level in each third octave, in dB, and of time, in µs.
fn cue_errors(found: &[Spectrum; 2], wanted: &[Spectrum; 2], grid: Grid) -> [f64; 2] {
    let [found_db, wanted_db] = [found, wanted].map(|ears| band_ratios_db(&ears[0], &ears[1], grid));
    let [found_s, wanted_s] = [found, wanted].map(|ears| {
        let cross: Spectrum =
            grid.between(0.0, 1500.0).map(|bin| ears[0][bin] * ears[1][bin].conj()).collect();
        peak_delay_s(&cross, grid.up_to(1500.0))
    });
    [mean(found_db.iter().zip(wanted_db).map(|(a, b)| (a - b).abs())), 1e6 * (found_s - wanted_s).abs()]
}

/// AmbiX for a plane wave from the horizon, as its specification tabulates it.
fn ambix(azimuth_deg: f64) -> [f64; 16] {
    let [(s1, c1), (s2, c2), (s3, c3)] =
        [1.0, 2.0, 3.0].map(|turns: f64| (turns * azimuth_deg).to_radians().sin_cos());
    let [second, outer, inner] = [0.75f64, 0.625, 0.375].map(f64::sqrt);
    [
        1.0,
        s1,
        0.0,
        c1,
        second * s2,
        0.0,
        -0.5,
        0.0,
        second * c2,
        outer * s3,
        0.0,
        -inner * s1,
        0.0,
        -inner * c1,
        0.0,
        outer * c3,
    ]
}

#[test]
fn plane_waves_have_kemars_own_cues_however_the_head_is_turned() {
    for (content, yaw_deg, most_db, most_us) in [
        ("ambisonic", 0.0, 2.0, 60.0),
        ("ambisonic", 20.0, 2.0, 60.0),
        ("ambisonic-2", 20.0, 2.5, 120.0),
        ("ambisonic-1", 20.0, 3.0, 300.0),
    ] {
        let scene =
            scene(&format!("head = {{ model = 'kemar', yaw_deg = {yaw_deg} }}\ninput.content = '{content}'"));
        let (grid, filter) = rendered_filter(&scene, RATE_HZ);
        let speakers = [30.0, -30.0].map(|at_deg| kemar_ears(at_azimuth(at_deg - yaw_deg, 1.0), grid));
        let heard = product(&Matrix::from_fn(2, 2, |ear, speaker| speakers[speaker][ear].clone()), &filter);
        let errors: Vec<[f64; 2]> = (0..12)
            .map(|step| {
                let azimuth_deg = 30.0 * f64::from(step);
                let mixed = |ear: usize, bin: usize| {
                    heard[ear]
                        .iter()
                        .zip(ambix(azimuth_deg))
                        .map(|(path, gain)| path[bin] * gain)
                        .sum::<C64>()
                };
                let ears = [0, 1].map(|ear| (0..grid.bins).map(|bin| mixed(ear, bin)).collect());
                cue_errors(&ears, &kemar_ears(at_azimuth(azimuth_deg - yaw_deg, 1.0), grid), grid)
            })
            .collect();
        let [level_db, time_us] = [0, 1].map(|cue| mean(errors.iter().map(|errors| errors[cue])));
        println!("{content} at {yaw_deg}°: {level_db:.2} dB, {time_us:.0} µs");
        assert!(
            level_db < most_db && time_us < most_us,
            "{content} at {yaw_deg}°: {level_db} dB, {time_us} µs"
        );
    }
}

#[test]
fn the_heights_are_heard_from_above() {
    let scene = scene("head.model = 'kemar'\ninput.content = '7.1.4'");
    let (grid, filter) = rendered_filter(&scene, RATE_HZ);
    let heard = product(&plant(&scene, grid), &filter);
    for (input, azimuth_deg) in [(8, 45.0), (9, -45.0), (10, 135.0), (11, -135.0)] {
        let ears = [0, 1].map(|ear| heard[ear][input].clone());
        let [above, level] = [1.0, 0.0].map(|height| {
            cue_errors(&ears, &kemar_ears(at_azimuth(azimuth_deg, 1.0) + height * Point::z(), grid), grid)
        });
        assert!(above[0] < 0.6 * level[0] && above[1] < 40.0, "input {input}: {above:?} against {level:?}");
    }
}

#[test]
fn behind_differs_from_ahead_with_a_measured_head_and_the_front_keeps_its_tone() {
    let mut scene = Household::new(DESK).measured(&[SEAT]);
    scene.setup.input.stage_width_deg = 70.0;
    scene.setup.filter.voicing = Voicing::Original;
    let mut levels_db = |content: Content, input: usize| {
        scene.setup.input.content = content;
        let (grid, filter) = rendered_filter(&scene, RATE_HZ);
        band_levels_db(&filter[0][input], grid)
    };
    let ahead = levels_db(Content::Surround71, 0);
    let differences = |other: Vec<f64>| -> Vec<f64> { ahead.iter().zip(other).map(|(a, b)| a - b).collect() };
    let from_behind = differences(levels_db(Content::Surround71, 4));
    let from_stereo = differences(levels_db(Content::Stereo, 0));
    assert!(deviation(&from_behind) > 1.5, "{from_behind:?}");
    assert!(
        deviation(&from_stereo) < 1.0 && mean(from_stereo.iter().copied()).abs() < 1.0,
        "{from_stereo:?}"
    );
}

#[test]
fn the_users_own_sofa_head_places_the_virtual_loudspeakers() {
    let mut scene = scene("head.model = 'sphere'\ninput.content = '7.1'");
    let (grid, usual) = rendered_filter(&scene, RATE_HZ);
    let mut own = kemar::measurements();
    for (index, response) in own.responses.iter_mut().enumerate() {
        for tap in response.iter_mut().filter(|_| own.directions[index / 2].x < -0.3) {
            *tap *= 0.5;
        }
    }
    scene.data.sofa = Some(SofaHead::new(own));
    let (_, filter) = rendered_filter(&scene, RATE_HZ);
    let change_db =
        |input: usize| mean(band_ratios_db(&filter[0][input], &usual[0][input], grid).into_iter().skip(4));
    assert!(change_db(0).abs() < 0.1 && (change_db(4) + 6.0).abs() < 1.0, "{}", change_db(4));
}
