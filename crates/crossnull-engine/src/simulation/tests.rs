use super::programme::{ProgrammeKind, RMS, programme};
use super::*;
use crate::adapt::state::AdaptationState;
use crate::dsp::limiter::CEILING;
use crate::dsp::simd::peak;
use crate::testing::{RATE_HZ, scene};

const KEMAR: &str = "head.model = 'kemar'";

/// KEMAR listening, moved 5 cm to the left at `move_s`.
fn world(layout: &str, move_s: f64) -> World {
    let listener = scene(&format!("{KEMAR}\n{layout}"));
    let seat = listener.setup.placement();
    let mut aside = listener.setup.placement();
    aside.pose.position_m.y = 0.05;
    let motion = Motion::new(vec![(move_s, seat), (move_s + 0.01, aside)]).unwrap();
    World {
        listener,
        motion,
        rate_hz: RATE_HZ,
        reverberation_s: 0.0,
        round_trip_s: 0.0123,
        signal_to_noise_db: 40.0,
    }
}

fn start(setup: &str, mode: &str, world: World, kind: ProgrammeKind) -> Simulation {
    let audio = programme(kind, world.rate_hz);
    Simulation::new(scene(&format!("{setup}\nadapt.mode = '{mode}'")), world, audio).unwrap()
}

impl Simulation {
    fn beta_at(&mut self, time_s: f64) -> f64 {
        self.run_until(time_s);
        self.separations_db().unwrap()[1]
    }

    /// Runs with `spoil` applied to each block of the microphones, and returns the feeds' peak.
    fn run_spoilt(&mut self, until_s: f64, mut spoil: impl FnMut(&mut Planar)) -> f32 {
        let mut highest = 0f32;
        while self.time_s() < until_s {
            spoil(&mut self.microphones);
            self.step();
            highest = self.feeds.iter().map(peak).fold(highest, f32::max);
        }
        highest
    }
}

fn swap(microphones: &mut Planar) {
    *microphones = Planar::from_channels(&[&microphones[1], &microphones[0]]);
}

#[test]
fn following_recovers_from_an_unannounced_move_within_a_second() {
    for (kind, signal_to_noise_db) in [
        (ProgrammeKind::Noise, 40.0),
        (ProgrammeKind::Mono, 40.0),
        (ProgrammeKind::Speech, 40.0),
        (ProgrammeKind::Noise, 20.0),
        (ProgrammeKind::Speech, 20.0),
    ] {
        let mut simulation = start(KEMAR, "follow", World { signal_to_noise_db, ..world("", 3.0) }, kind);
        let betas = [3.0, 3.04, 4.0].map(|time_s| simulation.beta_at(time_s));
        assert!(
            betas[0] > 30.0 && betas[1] < 12.0 && betas[2] > 20.0,
            "{kind:?} at {signal_to_noise_db} dB: {betas:?}"
        );
    }
}

#[test]
fn following_works_at_other_rates_latencies_and_layouts() {
    for (rate_hz, latency, layout) in [
        (44_100.0, "low", ""),
        (96_000.0, "normal", ""),
        (48_000.0, "long", ""),
        (48_000.0, "normal", "speakers = { layout = 'line', count = 4, spacing_m = 0.4 }"),
    ] {
        let mut simulation = start(
            &format!("{KEMAR}\n{layout}\nfilter.latency = '{latency}'"),
            "follow",
            World { rate_hz, round_trip_s: 0.1, ..world(layout, 3.0) },
            ProgrammeKind::Noise,
        );
        assert!(simulation.beta_at(4.5) > 20.0, "{rate_hz}, {latency}, {layout}");
    }
}

#[test]
fn ten_still_minutes_of_mono_lose_under_2_db() {
    let mut simulation =
        start(KEMAR, "follow", World { signal_to_noise_db: 20.0, ..world("", 1e6) }, ProgrammeKind::Mono);
    let early = simulation.beta_at(10.0);
    let late = simulation.beta_at(610.0);
    println!("β goes from {early:.1} to {late:.1} dB");
    assert!(late > early - 2.0 && late > 30.0);
}

#[test]
fn the_microphones_show_the_round_trip_and_the_true_separation() {
    let mut simulation = start("", "monitor", world("", 1e6), ProgrammeKind::Noise);
    simulation.run_until(4.0);
    let status = simulation.status();
    assert!((status.round_trip_s.unwrap() - 0.0123 - 1.4 / 343.0).abs() < 2e-4, "{status:?}");
    assert!((status.reading.unwrap().separation_db - simulation.separations_db().unwrap()[0]).abs() < 1.0);
}

#[test]
fn every_learning_mode_beats_the_average_head_and_recovers_from_a_move() {
    for (mode, least_db) in
        [("follow", 33.0), ("equations", 27.0), ("perturbation-per-bin", 21.0), ("perturbation", 17.0)]
    {
        let mut simulation = start("", mode, world("", 8.0), ProgrammeKind::Noise);
        let betas = [0.0, 8.0, 8.02, 24.0].map(|time_s| simulation.beta_at(time_s));
        assert!(betas[1] > betas[0] && betas[2] < 12.0 && betas[3] > least_db, "{mode}: {betas:?}");
    }
}

#[test]
fn adaptation_freezes_on_silence_talk_and_lost_microphones() {
    for mode in ["follow", "equations", "perturbation-per-bin"] {
        let mut simulation = start(KEMAR, mode, world("", 1e6), ProgrammeKind::Noise);
        let before = simulation.beta_at(3.0);
        let voice = programme(ProgrammeKind::Speech, RATE_HZ);
        let mut talk = voice[0].chunks(BLOCK).cycle();
        simulation.run_spoilt(9.0, |microphones| {
            let words = talk.next().unwrap();
            for ear in microphones.iter_mut() {
                for (sample, word) in ear.iter_mut().zip(words) {
                    *sample += 4.0 * word;
                }
            }
        });
        simulation.run_spoilt(10.0, |microphones| microphones[1].fill(f32::NAN));
        assert_eq!(simulation.status().state, AdaptationState::MicrophonesLost);
        simulation.programme.clear();
        simulation.run_until(11.0);
        assert_eq!(simulation.status().state, AdaptationState::Silence);
        let after = simulation.beta_at(12.0);
        assert!(after > 30.0, "{mode}: from {before} to {after}");
    }
}

#[test]
fn swapped_microphones_are_named_and_not_learned() {
    let mut simulation = start(KEMAR, "follow", world("", 1e6), ProgrammeKind::Noise);
    simulation.run_spoilt(3.0, swap);
    assert!(
        simulation.status().state == AdaptationState::MicrophonesSwapped && simulation.beta_at(3.0) > 40.0
    );
}

#[test]
fn the_howl_guard_opens_the_loop_within_200_ms() {
    let mut late = [0; 2].map(|_| crate::dsp::delay::WholeDelay::new(200));
    let faults: [&mut dyn FnMut(&mut Planar); 3] = [
        &mut |microphones| {
            for sample in microphones.iter_mut().flatten() {
                *sample *= 10.0;
            }
        },
        &mut |microphones| {
            for (ear, delay) in microphones.iter_mut().zip(&mut late) {
                delay.process(ear);
            }
        },
        &mut swap,
    ];
    for fault in faults {
        let mut simulation = start(
            &format!("{KEMAR}\noutput = {{ limiter = false, gain_db = 15 }}"),
            "feedback",
            world("", 1e6),
            ProgrammeKind::Noise,
        );
        simulation.run_until(2.5);
        assert_eq!(simulation.status().state, AdaptationState::LoopClosed);
        let first_peak = simulation.run_spoilt(2.7, &mut *fault);
        assert_eq!(simulation.status().state, AdaptationState::LoopOpened);
        assert!(first_peak.max(simulation.run_spoilt(9.0, fault)) <= CEILING);
    }
}

#[test]
fn the_closed_loop_feeds_the_models_error_back() {
    let difference = |setup: &str| {
        let [mut closed, mut open] = ["feedback", "monitor"].map(|mode| {
            start(setup, mode, World { signal_to_noise_db: 80.0, ..world("", 1e6) }, ProgrammeKind::Noise)
        });
        for simulation in [&mut closed, &mut open] {
            simulation.run_until(3.0);
        }
        assert_eq!(closed.status().state, AdaptationState::LoopClosed);
        f64::from(closed.feeds[0].iter().zip(&open.feeds[0]).map(|(a, b)| (a - b).abs()).fold(0.0, f32::max))
            / RMS
    };
    let matched = difference(KEMAR);
    let mismatched = difference("head.model = 'sphere'");
    assert!(mismatched > 3.0 * matched && (0.01..1.0).contains(&mismatched), "{matched} and {mismatched}");
}

#[test]
fn one_action_measures_a_head_that_the_design_has_never_seen() {
    for (latency, reverberation_s, least_db) in [("normal", 0.0, 30.0), ("long", 0.3, 18.0)] {
        let mut world = World { reverberation_s, ..world("", 1e6) };
        // The loudspeakers are not quite where the setup says, either.
        world.listener.setup.speakers.span_deg = 54.0;
        world.listener.setup.speakers.distance_m = 1.5;
        let mut simulation = start(
            &format!("head.model = 'sphere'\nfilter.latency = '{latency}'"),
            "off",
            world,
            ProgrammeKind::Noise,
        );
        let Ok(Finding::Measured { delay_s: round_trip_s, .. }) = simulation.measure() else { panic!() };
        assert!((round_trip_s - 0.0123 - 1.5 / 343.0).abs() < 5e-4, "{round_trip_s}");
        assert!(simulation.separations_db().unwrap()[0] >= least_db, "{latency}");
    }
}

#[test]
fn tracking_continues_from_the_measured_pose() {
    let mut simulation = start("", "off", world("", 0.5), ProgrammeKind::Noise);
    simulation.measure().unwrap();
    assert!(simulation.beta_at(1.0) < 12.0);
    simulation.controls.placement.pose.position_m.y = 0.05;
    assert!(simulation.beta_at(1.0) > 28.0);
}

#[test]
fn what_was_learned_outlives_a_comparison_and_a_filter_setting_but_not_other_loudspeakers() {
    for mode in ["follow", "equations", "perturbation-per-bin"] {
        let mut simulation = start("head.model = 'sphere'", mode, world("", 1e6), ProgrammeKind::Noise);
        let unlearned = simulation.beta_at(0.0);
        let learned = simulation.beta_at(12.0);
        simulation.controls.comparing = true;
        simulation.programme[1].fill(0.0);
        simulation.run_until(14.0);
        assert!(peak(&simulation.feeds[1]) < 1e-6, "B is plain stereo");
        simulation.programme = programme(ProgrammeKind::Noise, RATE_HZ);
        simulation.controls.comparing = false;
        simulation.controls.settings.amount = 0.0;
        simulation.run_until(15.0);
        simulation.controls.settings.amount = 1.0;
        simulation.controls.settings.max_boost_db = 10.5;
        simulation.shared.edit_scene(&crate::setup::DesignInputs::of(&simulation.controls), |_| {});
        let [kept, later] = [15.05, 18.0].map(|time_s| simulation.beta_at(time_s));
        assert!(
            learned > unlearned + 3.0 && kept.min(later) > learned - 1.0,
            "{mode}: {learned}, {kept}, {later}"
        );
        simulation.controls.settings.span_deg = 50.0;
        simulation.run_until(18.05);
        assert!(simulation.shared.learned().is_none());
    }
}

#[test]
fn following_in_a_room_keeps_a_measurement_and_finds_one() {
    for (is_measured, least_gain_db) in [(true, -1.0), (false, 6.0)] {
        let world = World { reverberation_s: 0.3, ..world("", 1e3) };
        let mut simulation = start("filter.latency = 'long'", "follow", world, ProgrammeKind::Noise);
        if is_measured {
            simulation.measure().unwrap();
        }
        let before_db = simulation.separations_db().unwrap()[0];
        let gains_db = [2.0, 5.0, 10.0, 20.0, 30.0].map(|time_s| {
            simulation.run_until(time_s);
            simulation.separations_db().unwrap()[0] - before_db
        });
        assert!(
            gains_db.iter().all(|&gain_db| gain_db > -1.0) && gains_db[4] > least_gain_db,
            "{gains_db:?}"
        );
    }
}

#[test]
fn a_live_measurement_is_as_good_at_every_rate() {
    for rate_hz in [32_000.0, 64_000.0, 128_000.0] {
        let mut simulation = start("", "off", World { rate_hz, ..world("", 1e3) }, ProgrammeKind::Noise);
        let Finding::Measured { delay_s, .. } = simulation.measure().unwrap() else { panic!("no head") };
        let found_db = simulation.separations_db().unwrap()[0];
        // The sound card's 12.3 ms, and 1.4 m of flight.
        assert!(found_db > 30.0 && (delay_s - 0.0163).abs() < 0.001, "{rate_hz}: {found_db}, {delay_s}");
    }
}
