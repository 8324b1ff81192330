//! The engine in a game: the main thread moves the head, and an audio thread plays.
//! A thread that sleeps between blocks stands in for the sound card.

use crossnull_core::{Engine, Error, Pace, Pose, Setup};
use std::time::Duration;

const RATE_HZ: f64 = 48_000.0;
const BLOCK: usize = 256;

fn main() -> Result<(), Error> {
    let setup = Setup::pair(55.0, 0.8)?;
    let mut engine = Engine::new(&setup, RATE_HZ, Pace::RealTime { largest_block: BLOCK })?;
    let status = engine.status();
    let (mut poses, mut new_poses) = rtrb::RingBuffer::new(64);

    let audio = std::thread::spawn(move || {
        let mut loudest = 0f32;
        let mut frame = 0.0;
        while !new_poses.is_abandoned() {
            // From here to the sleep is the audio callback: a tone for the left ear alone.
            while let Ok(pose) = new_poses.pop() {
                engine.set_pose(pose);
            }
            let mut left = [0.0; BLOCK];
            let mut right = [0.0; BLOCK];
            for sample in &mut left {
                *sample = 0.1 * (std::f64::consts::TAU * 440.0 * frame / RATE_HZ).sin() as f32;
                frame += 1.0;
            }
            engine.process(&mut [&mut left, &mut right])?;
            loudest = right.iter().fold(loudest, |loudest, sample| loudest.max(sample.abs()));
            std::thread::sleep(Duration::from_secs_f64(BLOCK as f64 / RATE_HZ));
        }
        Ok::<_, Error>(loudest)
    });

    for frame in 0..120 {
        let _ = poses.push(Pose { y_m: 0.1 * (f64::from(frame) / 20.0).sin(), ..Pose::default() });
        if let Some(problem) = status.problem() {
            eprintln!("{problem}");
        }
        std::thread::sleep(Duration::from_millis(16));
    }
    drop(poses);
    let loudest = audio.join().expect("the audio thread does not panic")?;
    println!("The right loudspeaker played up to {loudest:.2} to cancel the left one");
    Ok(())
}
