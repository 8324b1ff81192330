//! Plays one small random filter per period on top of the designed one, for simultaneous perturbation.

use crate::adapt::live_perturbation::main_tap;
use crate::adapt::perturbation::{BLOCK, FilterTaps};
use crate::design::Timing;
use crate::dsp::convolver::{Convolver, Filter, FilterWriter, Partitioning, Precision};
use crate::dsp::delay::WholeDelay;
use crate::dsp::simd::Isa;
use crate::dsp::{Planar, fft};
use crate::engine::return_queue::ReturnQueue;
use rtrb::{Consumer, Producer, RingBuffer};

/// One perturbation as a filter. Made on the listening thread, then owned by the audio thread.
#[derive(Default)]
pub struct Probe {
    serial: u64,
    filter: Filter,
}

impl AsRef<Filter> for Box<Probe> {
    fn as_ref(&self) -> &Filter {
        &self.filter
    }
}

/// Plays the [`Probe`]s. Owned by the audio thread.
pub struct Prober {
    waiting: Consumer<Box<Probe>>,
    convolver: Convolver<Box<Probe>>,
    /// Brings the probes' main tap to the designed filter's.
    delays: [WholeDelay; 2],
    input: Planar,
    output: Planar,
    is_playing: bool,
}

/// The listening thread's end.
pub struct ProbeSender {
    queue: Producer<Box<Probe>>,
    writer: FilterWriter,
    multiple: usize,
}

impl Prober {
    /// Also returns the end that makes the probes.
    pub fn new(timing: &Timing, outputs: usize) -> (Self, ProbeSender) {
        let multiple = timing.rate_multiple;
        let (queue, waiting) = RingBuffer::new(64);
        let partitioning = Partitioning::new(timing.block, BLOCK * multiple, BLOCK * multiple, Isa::best());
        let delay = timing.modelling_delay - multiple * main_tap(timing.modelling_delay / multiple);
        let prober = Self {
            waiting,
            convolver: Convolver::new(partitioning, 2, outputs, Box::default()),
            delays: [0; 2].map(|_| WholeDelay::new(delay)),
            input: Planar::zeros(2, timing.block),
            output: Planar::zeros(outputs, timing.block),
            is_playing: false,
        };
        (prober, ProbeSender { queue, writer: FilterWriter::new(partitioning), multiple })
    }

    /// At the start of a period, returns the serial of its probe, or 0 if there is none.
    pub fn process(
        &mut self,
        wanted: bool,
        programme: &Planar,
        output: &mut Planar,
        returns: &mut ReturnQueue,
    ) -> Option<u64> {
        let starting = self.convolver.at_period_start();
        if starting {
            let next =
                (!self.waiting.is_empty() && returns.has_room()).then(|| self.waiting.pop().ok()).flatten();
            self.is_playing = next.is_some() && wanted;
            if let Some(next) = next {
                returns.retire(self.convolver.cut_to(next));
            }
            if !wanted {
                return None;
            }
        }
        for ((input, delay), programme) in self.input.iter_mut().zip(&mut self.delays).zip(programme.iter()) {
            input.copy_from_slice(programme);
            delay.process(input);
        }
        self.convolver.process(&self.input, &mut self.output);
        if self.is_playing {
            for (sample, probe) in output.iter_mut().flatten().zip(self.output.iter().flatten()) {
                *sample += probe;
            }
        }
        starting.then(|| if self.is_playing { self.convolver.current().serial } else { 0 })
    }
}

impl ProbeSender {
    /// Queues one perturbation, or drops it if the audio thread is behind.
    pub fn send(&mut self, serial: u64, taps: &FilterTaps) {
        let paths = Planar::from_fn(2 * taps.len(), BLOCK * self.multiple, |channel| {
            let response = fft::forward(&taps[channel % taps.len()][channel / taps.len()], 2 * BLOCK);
            fft::inverse(&response, 2 * BLOCK * self.multiple)
        });
        let mut probe = Box::new(Probe { serial, ..Probe::default() });
        self.writer.write(&paths, 2, Precision::Full, &mut probe.filter);
        let _ = self.queue.push(probe);
    }
}
