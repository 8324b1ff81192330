//! What the engine would play for a spec, worked out with its own stages but without its threads.

use super::channels::Channels;
use super::designed_filter::{DesignedFilter, FilterMaker};
use super::filter_stage::FilterStage;
use super::return_queue::ReturnQueue;
use crate::design::Spec;
use crate::dsp::convolver::Precision;
use crate::dsp::{HighPass, Planar};
use anyhow::Result;

/// The feeds for a click on each input; channel = input * loudspeakers + loudspeaker. Each starts with the latency, and
/// has its loudspeaker's corrections. The output gain and any target response are no part of a spec, and so of this.
pub fn click_responses(spec: &Spec) -> Result<Planar> {
    let Spec { timing, acoustics, stage, .. } = spec;
    let speakers = &acoustics.rig.speakers;
    let channels = Channels { inputs: stage.content.channels(), outputs: speakers.len() };
    let mut designed = Box::<DesignedFilter>::default();
    FilterMaker::new(timing).write(spec, Precision::Full, &mut designed)?;
    let mut filter = FilterStage::new(timing, channels, designed);
    let (mut returns, _returned) = ReturnQueue::new();
    let ringing =
        acoustics.rig.low_limits_hz().map(|limit_hz| HighPass::tail_samples(limit_hz, timing.rate_hz)).max();
    let frames = filter.tail_samples() + ringing.unwrap_or(0);
    let mut responses = Planar::zeros(channels.inputs * channels.outputs, frames);
    let [mut clicks, mut feeds] =
        [channels.inputs, channels.outputs].map(|count| Planar::zeros(count, timing.block));
    for input in 0..channels.inputs {
        filter.hinf_player.restart(None, &mut returns);
        filter.convolver.restart(None, drop);
        filter.clear();
        filter.aim(acoustics.pose().position_m);
        filter.jump();
        clicks[input][0] = 1.0;
        // The rest of the latency is the engine's gathering of a block, and its limiter's delay.
        for start in (timing.block + timing.lookahead..frames).step_by(timing.block) {
            if filter.convolver.at_period_start() {
                filter.hinf_player.start_period(None, &mut returns);
                filter.convolver.start_period(None);
            }
            filter.filter(&clicks, &mut feeds);
            filter.delay(&mut feeds);
            clicks.clear();
            let count = timing.block.min(frames - start);
            for (speaker, feed) in feeds.iter().enumerate() {
                responses[input * channels.outputs + speaker][start..][..count]
                    .copy_from_slice(&feed[..count]);
            }
        }
    }
    for (response, speaker) in responses.iter_mut().zip(speakers.iter().cycle()) {
        HighPass::new(speaker.low_limit_hz, timing.rate_hz).process(response);
        for sample in response {
            *sample *= speaker.gain as f32;
        }
    }
    Ok(responses)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::offline::impulse_responses;
    use crate::testing::{assert_close, scene};

    #[test]
    fn they_are_what_a_running_engine_plays() {
        for (toml, rate_hz) in [
            ("head.y_m = 0.1", 48_000.0),
            ("filter = { method = 'hinf', latency = 'low' }", 96_000.0),
            ("input.content = '5.1'\nfilter.latency = 'long'", 44_100.0),
            (
                "speakers = { trim_db = [0, -3], invert = [true, false], delay_ms = [1, 0], low_limit_hz = [80, 120] }",
                48_000.0,
            ),
        ] {
            let scene = scene(toml);
            let (played, _) = impulse_responses(&scene, rate_hz).unwrap();
            assert_close(
                click_responses(&scene.spec(rate_hz).unwrap()).unwrap().samples(),
                played.samples(),
                2e-5,
            );
        }
    }
}
