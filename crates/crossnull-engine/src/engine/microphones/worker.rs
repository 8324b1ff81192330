//! The listening thread: it takes the queued samples, measures or adapts, and publishes the result.

use super::block_header::BlockHeader;
use super::measuring::SweepRecorder;
use super::plan::Plan;
use super::prober::ProbeSender;
use crate::adapt::expectation::Expectation;
use crate::adapt::history::History;
use crate::adapt::learner::Outbox;
use crate::adapt::state::AdaptationState;
use crate::adapt::supervisor::Supervisor;
use crate::design::Timing;
use crate::dsp::fir::Decimator;
use crate::dsp::simd::peak;
use crate::dsp::{Interpolator, Planar};
use crate::engine::clicks::click_responses;
use crate::engine::problems::ProblemSource;
use crate::engine::shared::Shared;
use crate::engine::status::{MeasuringState, Status};
use crate::setup::{Adaptation, Content};
use crate::threads::{guarded, lock};
use anyhow::{Result, anyhow};
use rtrb::{Consumer, Producer};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

const POLL: Duration = Duration::from_millis(4);
/// Settings must stay as they are for this long before adaptation goes on with them.
const SETTLE_S: f64 = 0.1;
const FEEDBACK_PIECE: usize = 256;

/// The listening thread's ends of what it shares with the audio thread.
pub struct Queues {
    pub headers: Consumer<BlockHeader>,
    pub samples: Consumer<f32>,
    pub feedback: Producer<[f32; 2]>,
    pub probes: ProbeSender,
    /// Counts the blocks that have been dealt with.
    pub consumed: Arc<AtomicU64>,
}

/// Measures or adapts from the queued blocks. Owned by the listening thread.
pub struct MicrophoneWorker {
    shared: Arc<Shared>,
    timing: Timing,
    outputs: usize,
    queues: Queues,
    /// Exists only while the microphones are in use.
    run: Option<MicrophoneRun>,
}

/// All but the recorder is at the engine's rate divided by its rate multiple.
struct MicrophoneRun {
    /// The settings that it is for, at the pose where it began.
    header: BlockHeader,
    plan: Plan,
    /// When the last gap ended.
    since: i64,
    history: History,
    decimators: Vec<Decimator>,
    interpolators: [Interpolator; 2],
    supervisor: Option<Supervisor>,
    /// When the settings last changed, until the supervisor has been told.
    unplanned_since: Option<i64>,
    outbox: Outbox,
    recorder: SweepRecorder,
}

impl MicrophoneRun {
    /// Takes up the header's settings, unless they need a new run.
    fn adopt(&mut self, header: &BlockHeader, shared: &Shared, timing: Timing) -> bool {
        let old = &mut self.header;
        if (old.mode, old.sweeping.is_some()) != (header.mode, header.sweeping.is_some()) {
            return false;
        }
        if (old.design_inputs.settings, old.generation) == (header.design_inputs.settings, header.generation)
        {
            return true;
        }
        old.design_inputs.settings = header.design_inputs.settings;
        old.generation = header.generation;
        let plan = Plan::new(&shared.scene(), old.design_inputs, old.mode, timing);
        let carries_over = self.plan.carries_over_to(&plan, header.mode);
        if plan != self.plan {
            self.unplanned_since = Some(self.history.now());
            self.plan = plan;
        }
        carries_over
    }
}

impl MicrophoneWorker {
    /// Each block in `queues` has this many `outputs`.
    pub fn new(shared: Arc<Shared>, timing: Timing, outputs: usize, queues: Queues) -> Self {
        Self { shared, timing, outputs, queues, run: None }
    }

    /// The listening thread's life.
    pub fn serve(mut self, closing: &AtomicBool) {
        let mut block = Planar::zeros(4 + self.outputs, self.timing.block);
        while !closing.load(Ordering::Acquire) {
            let Ok(header) = self.queues.headers.pop() else {
                if self.run.is_some() {
                    std::thread::park_timeout(POLL)
                } else {
                    std::thread::park()
                }
                continue;
            };
            for channel in block.iter_mut() {
                let _ = self.queues.samples.pop_entire_slice(channel);
            }
            for sample in block.iter_mut().take(2).flatten() {
                *sample = if sample.abs() < 1e3 { *sample } else { 0.0 };
            }
            if let Err(error) = guarded("the adaptation", || self.take(header, &block, closing)) {
                self.shared
                    .problems
                    .report(ProblemSource::Adaptation, Some(format!("cannot adapt: {error:#}")));
                if let Some(run) = &mut self.run {
                    run.supervisor = None;
                }
            }
            self.queues.consumed.fetch_add(1, Ordering::Release);
        }
        self.stop();
    }

    fn stop(&mut self) {
        self.run = None;
        self.shared.current.learn(None);
        self.shared.problems.report(ProblemSource::Adaptation, None);
        let status = &mut *lock(&self.shared.microphones);
        let measuring = match std::mem::take(&mut status.measuring) {
            MeasuringState::Sweeping { .. } => MeasuringState::Idle,
            other => other,
        };
        *status = Status { measuring, ..Status::default() };
    }

    fn take(&mut self, header: BlockHeader, block: &Planar, closing: &AtomicBool) -> Result<()> {
        if self.run.as_mut().is_some_and(|run| !run.adopt(&header, &self.shared, self.timing)) {
            self.stop();
        }
        if header.mode == Adaptation::Off && header.sweeping.is_none() {
            return Ok(());
        }
        let mut run = self.run.take().unwrap_or_else(|| self.open(header));
        let outcome = self.advance(&mut run, header, block, closing);
        self.run = Some(run);
        outcome
    }

    fn open(&self, header: BlockHeader) -> MicrophoneRun {
        let multiple = self.timing.rate_multiple;
        MicrophoneRun {
            header,
            plan: Plan::new(&self.shared.scene(), header.design_inputs, header.mode, self.timing),
            since: 0,
            history: History::new(self.outputs),
            decimators: (0..4 + self.outputs).map(|_| Decimator::new(multiple)).collect(),
            interpolators: [0; 2].map(|_| Interpolator::new(multiple, FEEDBACK_PIECE)),
            supervisor: None,
            unplanned_since: Some(0),
            outbox: Outbox::default(),
            recorder: SweepRecorder::default(),
        }
    }

    fn advance(
        &mut self,
        run: &mut MicrophoneRun,
        header: BlockHeader,
        block: &Planar,
        closing: &AtomicBool,
    ) -> Result<()> {
        let start = run.history.now();
        for ((decimator, channel), samples) in
            run.decimators.iter_mut().zip(&mut run.history.channels).zip(block.iter())
        {
            decimator.process(samples, channel);
        }
        for (level, heard) in lock(&self.shared.microphones).levels.iter_mut().zip(block.iter()) {
            *level = peak(heard).max(0.99 * *level);
        }
        if let Some(sweeping) = header.sweeping {
            let heard = [&block[0], &block[1]];
            run.recorder.record(heard, sweeping, &header, &self.timing, &self.shared, closing);
        } else {
            if header.after_gap {
                run.since = start;
            }
            self.adapt(run, header, start)?;
        }
        run.history.forget_old();
        Ok(())
    }

    /// None if this mode cannot run with the plan.
    fn expect(&self, plan: &Plan, mode: Adaptation) -> Result<Option<Expectation>> {
        let spec = plan.spec.clone().map_err(|reason| anyhow!(reason))?;
        if spec.stage.content != Content::Binaural && mode != Adaptation::Follow {
            lock(&self.shared.microphones).state = AdaptationState::NeedsBinaural;
            return Ok(None);
        }
        if spec.acoustics.rig.count() > self.outputs {
            return Ok(None);
        }
        // The programme is tapped after the gain and the target response, which these responses leave out too.
        let spec = spec.binaural();
        let responses = click_responses(&spec)?;
        Expectation::new(spec, &responses).map(Some)
    }

    fn adapt(&mut self, run: &mut MicrophoneRun, header: BlockHeader, start: i64) -> Result<()> {
        let rate_hz = self.timing.rate_hz / self.timing.rate_multiple as f64;
        if run.unplanned_since.take_if(|since| (start - *since) as f64 >= SETTLE_S * rate_hz).is_some() {
            match (self.expect(&run.plan, header.mode)?, &mut run.supervisor) {
                (Some(expectation), Some(supervisor)) => supervisor.change_expectation(expectation),
                (expectation, supervisor) => {
                    let delay_control = run.plan.delay_control;
                    *supervisor =
                        expectation.map(|first| Supervisor::new(header.mode, delay_control, first, start));
                }
            }
        }
        let (Some(supervisor), outbox) = (&mut run.supervisor, &mut run.outbox) else {
            return Ok(());
        };
        outbox.pose = header.design_inputs.placement.pose;
        if let Some(serial) = header.probe {
            outbox.probes_taken = if serial == 0 { outbox.probes_made } else { serial };
            outbox.probes_played.push_back((start, serial));
            outbox.probes_played.retain(|(played, _)| ((start - played) as f64) < rate_hz);
        }
        // Across a gap, or in bypass, the microphones do not answer to the programme.
        // Nor do they answer as expected while a setting changes. A gap is heard up to a latency later.
        let settle_s = SETTLE_S + self.timing.latency() as f64 / self.timing.rate_hz;
        let after_gap = run.since > 0 && ((start - run.since) as f64) < settle_s * rate_hz;
        if after_gap || run.unplanned_since.is_some() {
            supervisor.skip_to(run.history.now());
        }
        while supervisor.step(&run.history, outbox) {
            if let Some(learned) = outbox.learned.take() {
                self.shared.current.learn(Some(learned));
            }
            for (serial, taps) in outbox.probes.drain(..) {
                self.queues.probes.send(serial, &taps);
            }
            let raised = [0, 1]
                .map(|ear| run.interpolators[ear].process_all(&std::mem::take(&mut outbox.feedback[ear])));
            for (&left, &right) in raised[0].iter().zip(&raised[1]) {
                let _ = self.queues.feedback.push([left, right]);
            }

            let reading = supervisor.reading();
            let status = &mut *lock(&self.shared.microphones);
            status.state = supervisor.state;
            status.reading = reading;
            status.accuracy_db = outbox.accuracy_db;
            status.round_trip_s = supervisor
                .round_trip_s()
                .map(|time_s| time_s - self.timing.block as f64 / self.timing.rate_hz);
        }
        Ok(())
    }
}
