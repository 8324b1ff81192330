//! Simón Gálvez and Fazi. J and ripple are the mean separation and the standard deviation of the
//! intended ear's level, from 500 Hz to 6 kHz.

use crate::{Findings, mean_separation_db, tikhonov};
use anyhow::Result;
use crossnull_engine::acoustics::PlantModel;
use crossnull_engine::acoustics::matrix::{Matrix, product};
use crossnull_engine::acoustics::metrics::{deviation, mean};
use crossnull_engine::design::inverse::ControlPoint;
use crossnull_engine::design::walls::{Nulls, nulls};
use crossnull_engine::dsp::spectrum::Grid;
use crossnull_engine::dsp::{gaussian, power_db};
use crossnull_engine::geometry::Pose;
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::{HeadModel, Layout, Setup};

const GRID: Grid = Grid { step_hz: 20.0, bins: 301 };
const BETA: f64 = 0.01;
const RUNS: usize = 50;

fn laboratory(head: HeadModel) -> Result<(Setup, PlantModel)> {
    let mut setup = Setup::default();
    setup.speakers.layout = Layout::Line;
    setup.speakers.distance_m = 1.5;
    setup.walls.left_m = Some(1.2);
    setup.walls.right_m = Some(1.3);
    setup.head.model = head;
    if head == HeadModel::FreeField {
        setup.head.radius_m = 0.09;
    }
    let model = PlantModel::new(&Scene::from(setup.clone()).acoustics()?.models, GRID)?;
    Ok((setup, model))
}

/// Uncompensated, the paper's wall points, and image nulls.
fn filters(setup: &Setup, model: &PlantModel) -> [Matrix; 3] {
    let acoustics = setup.bare_acoustics();
    let emitters = acoustics.rig.emitters();
    [None, Some(Nulls::WallPoints), Some(Nulls::Images)].map(|kind| {
        let mut points = ControlPoint::ears(model.plant(&emitters, &Pose::default(), &[]));
        points.extend(nulls(kind, model, &emitters, &acoustics));
        tikhonov(&points, BETA)
    })
}

/// Eq. 10.
fn in_room(setup: &Setup, model: &PlantModel) -> Matrix {
    model.plant_of(&setup.bare_acoustics())
}

/// J and ripple.
fn score(ears: &Matrix) -> [f64; 2] {
    let bins = GRID.between(500.0, 6001.0);
    let ripple = |ear: usize| {
        deviation(
            &ears[ear][ear][bins.clone()].iter().map(|bin| power_db(bin.norm_sqr())).collect::<Vec<_>>(),
        )
    };
    [mean_separation_db(ears, bins.clone()), mean([0, 1].map(ripple))]
}

fn compare(findings: &mut Findings, case: &str, [off, paper, images]: [[f64; 2]; 3]) {
    findings.add(
        format!("{case}: compensation raises J from {:.1} by, dB", off[0]),
        "higher",
        paper[0] - off[0],
        1.0..,
    );
    findings.add(
        format!("{case}: compensation cuts ripple from {:.2} by, dB", off[1]),
        "smoother",
        off[1] - paper[1],
        0.1..,
    );
    findings.add_ours(
        format!("{case}: image nulls raise J by a further, dB"),
        "higher still",
        images[0] - paper[0],
        1.0..,
    );
}

pub fn run(findings: &mut Findings) -> Result<()> {
    let (setup, model) = laboratory(HeadModel::FreeField)?;
    let designed = filters(&setup, &model);
    let room = in_room(&setup, &model);
    compare(findings, "Fig. 3", designed.each_ref().map(|filter| score(&product(&room, filter))));
    let best_db = crate::separations_db(&product(&room, &designed[1]), 0, GRID.between(500.0, 6001.0))
        .fold(0.0, f64::max);
    findings.add("Fig. 3: highest compensated separation, dB", "about 50 in places", best_db, 45.0..);

    let direct = model.plant(&setup.speakers.rig().emitters(), &Pose::default(), &[]);
    let reflected_db = |filter: &Matrix| {
        let all = product(&room, filter);
        let direct = product(&direct, filter);
        power_db(mean(GRID.between(500.0, 6001.0).map(|bin| (all[0][0][bin] - direct[0][0][bin]).norm_sqr())))
    };
    findings.add(
        "Fig. 2b and 7: reflected energy removed, dB",
        "largely reduced",
        reflected_db(&designed[0]) - reflected_db(&designed[1]),
        3.0..,
    );

    let mut random = fastrand::Rng::with_seed(1);
    for (case, spread_m, spread_deg) in
        [("Fig. 4, 50 runs, σ = 10 cm", 0.1, 0.0), ("Fig. 4, 50 runs, σ = 10°", 0.0, 10.0)]
    {
        let run = |_| {
            let mut actual = setup.clone();
            let walls = &mut actual.walls;
            for wall_m in [&mut walls.left_m, &mut walls.right_m].into_iter().flatten() {
                *wall_m += spread_m * gaussian(&mut random);
            }
            [walls.left_angle_deg, walls.right_angle_deg] =
                [0; 2].map(|_| spread_deg * gaussian(&mut random));
            let room = in_room(&actual, &model);
            designed.each_ref().map(|filter| score(&product(&room, filter)))
        };
        let runs: Vec<[[f64; 2]; 3]> = (0..RUNS).map(run).collect();
        compare(
            findings,
            case,
            [0, 1, 2].map(|method| [0, 1].map(|figure| mean(runs.iter().map(|run| run[method][figure])))),
        );
    }

    // The paper measured a real KEMAR; here its responses listen to filters designed for bare points.
    let (setup, kemar) = laboratory(HeadModel::Kemar)?;
    let [off, paper] = [0, 1].map(|method| product(&in_room(&setup, &kemar), &designed[method]));
    let gain_db = |third: i32| {
        let [low_hz, high_hz] = [third, third + 1].map(|edge| 300.0 * (f64::from(edge) / 3.0).exp2());
        let bins = GRID.between(low_hz, high_hz);
        mean_separation_db(&paper, bins.clone()) - mean_separation_db(&off, bins)
    };
    findings.add(
        "Fig. 6, simulated KEMAR: best third octave's gain in J, 300 Hz to 1.5 kHz, dB",
        "up to 5",
        (0..7).map(gain_db).fold(f64::MIN, f64::max),
        3.5..6.5,
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use crate::{findings_of, measured};

    #[test]
    fn wall_points_gain_7_db_and_survive_misplaced_walls() {
        let findings = findings_of("simon-galvez");
        let gain = |case: &str| measured(&findings, &format!("{case}: compensation raises J"));
        assert!(
            gain("Fig. 3") >= 7.0
                && gain("Fig. 4, 50 runs, σ = 10 cm") >= 7.0
                && gain("Fig. 4, 50 runs, σ = 10°") > 0.0
        );
    }
}
