//! The engine in a game: the main thread reports the head and changes a setting, and an audio thread plays.
//! A thread that sleeps between blocks stands in for the sound card.

use crossnull_core::{Engine, Error, Pace, Pose, Setup};
use std::time::Duration;

const RATE_HZ: f64 = 48_000.0;
const BLOCK: usize = 256;
const BLOCKS: usize = 400;

/// Plays a tone for the left ear alone, and returns the right loudspeaker's peak.
fn play(mut engine: Engine) -> Result<f32, Error> {
    let mut input = [0.0; 2 * BLOCK];
    let mut feeds = [0.0; 2 * BLOCK];
    let mut loudest = 0f32;
    for block in 0..BLOCKS {
        // From here to the sleep is the audio callback.
        for (frame, left) in (block * BLOCK..).zip(input.iter_mut().step_by(2)) {
            *left = 0.1 * (std::f64::consts::TAU * 440.0 * frame as f64 / RATE_HZ).sin() as f32;
        }
        engine.process_interleaved(&input, &mut feeds)?;
        loudest = feeds.iter().skip(1).step_by(2).fold(loudest, |loudest, sample| loudest.max(sample.abs()));
        std::thread::sleep(Duration::from_secs_f64(BLOCK as f64 / RATE_HZ));
    }
    Ok(loudest)
}

fn main() -> Result<(), Error> {
    let setup = Setup::pair(55.0, 0.8)?;
    let engine = Engine::new(&setup, RATE_HZ, Pace::RealTime { largest_block: BLOCK })?;
    let (remote, status) = (engine.remote(), engine.status());
    let audio = std::thread::spawn(move || play(engine));

    for frame in (0..).take_while(|_| !audio.is_finished()) {
        let pose = Pose { y_m: 0.1 * (f64::from(frame) / 20.0).sin(), ..Pose::default() };
        remote.report_pose(pose, Duration::from_millis(20));
        if frame == 60 {
            remote.change_setup(&setup.clone().with_gain_db(-6.0)?)?;
        }
        if let Some(problem) = status.problem() {
            eprintln!("{problem}");
        }
        std::thread::sleep(Duration::from_millis(16));
    }
    let loudest = audio.join().expect("the audio thread does not panic")?;
    println!("The right loudspeaker played up to {loudest:.2} to cancel the left one");
    Ok(())
}
