//! The listening thread: it takes the queued samples, measures or adapts, and publishes the result.

use super::block_header::BlockHeader;
use super::measuring::SweepRecorder;
use super::prober::ProbeSender;
use crate::acoustics::scene::Scene;
use crate::adapt::expectation::Expectation;
use crate::adapt::history::History;
use crate::adapt::learner::Outbox;
use crate::adapt::state::AdaptationState;
use crate::adapt::supervisor::Supervisor;
use crate::design::timing::Timing;
use crate::dsp::fir::Decimator;
use crate::dsp::interpolator::Interpolator;
use crate::dsp::planar::Planar;
use crate::dsp::simd::peak;
use crate::engine::shared::{ProblemSource, Shared};
use crate::engine::status::{MeasuringState, Status};
use crate::scene::choices::{Adaptation, Content, Method};
use crate::threads::guarded;
use crate::threads::lock;
use anyhow::Result;
use rtrb::{Consumer, Producer};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::Duration;

const POLL: Duration = Duration::from_millis(4);
/// Settings must stay as they are for this long before adaptation goes on with them.
const SETTLE_S: f64 = 0.1;
const FEEDBACK_PIECE: usize = 256;

/// Plays clicks to a second engine at a sample rate, and returns its responses and its latency. What adaptation
/// expects then has every stage of the real one.
pub type ClickResponses = fn(&Scene, f64) -> Result<(Planar, usize)>;

/// Measures or adapts from the queued blocks. Owned by the listening thread.
pub struct MicrophoneWorker {
    shared: Arc<Shared>,
    timing: Timing,
    outputs: usize,
    headers: Consumer<BlockHeader>,
    samples: Consumer<f32>,
    feedback: Producer<[f32; 2]>,
    probes: ProbeSender,
    consumed: Arc<AtomicU64>,
    click_responses: ClickResponses,
    /// Exists only while the microphones are in use.
    run: Option<MicrophoneRun>,
}

/// All but the recorder is at the engine's rate divided by its rate multiple.
struct MicrophoneRun {
    /// The settings that it is for, at the pose where it began.
    header: BlockHeader,
    scene: Scene,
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

/// The scene with the header's settings.
fn scene_of(header: &BlockHeader, shared: &Shared) -> Scene {
    let stored = shared.scene();
    let setup = header.design_inputs.applied_to(&stored.setup);
    Scene { setup, recordings: stored.recordings.clone() }
}

/// Whether what `mode` learned in one scene holds in another. A plant holds while the head and the
/// loudspeakers are the same; an addition to the filter also needs the same kind of filter.
fn still_applies(mode: Adaptation, old: &Scene, new: &Scene) -> bool {
    let plant = |Scene { setup, recordings }: &Scene| {
        let heads =
            (recordings.sofa.as_ref().map(Arc::as_ptr), recordings.measured.as_ref().map(Arc::as_ptr));
        (setup.speakers.clone(), setup.head.model, setup.head.radius_m, setup.room.sound_speed_m_s, heads)
    };
    let filter = |scene: &Scene| {
        let filter = &scene.setup.filter;
        let content = scene.as_heard(&scene.setup).input.content;
        (
            filter.method == Method::Race,
            filter.tone,
            filter.is_even(),
            content,
            scene.setup.adapt.delay_control,
        )
    };
    plant(old) == plant(new) && (mode == Adaptation::Follow || filter(old) == filter(new))
}

impl MicrophoneRun {
    /// Takes up the header's settings, unless they need a new session.
    fn adopt(&mut self, header: &BlockHeader, shared: &Shared) -> bool {
        let old = &mut self.header;
        if (old.mode, old.sweep.is_some()) != (header.mode, header.sweep.is_some()) {
            return false;
        }
        if (old.design_inputs.settings, old.generation) == (header.design_inputs.settings, header.generation)
        {
            return true;
        }
        old.design_inputs.settings = header.design_inputs.settings;
        old.generation = header.generation;
        let scene = scene_of(old, shared);
        let applies = still_applies(header.mode, &self.scene, &scene);
        if !scene.is_same(&self.scene) {
            self.unplanned_since = Some(self.history.now());
            self.scene = scene;
        }
        applies
    }
}

impl MicrophoneWorker {
    pub(super) fn new(
        shared: Arc<Shared>,
        timing: Timing,
        outputs: usize,
        (headers, samples): (Consumer<BlockHeader>, Consumer<f32>),
        (feedback, probes): (Producer<[f32; 2]>, ProbeSender),
        consumed: Arc<AtomicU64>,
        click_responses: ClickResponses,
    ) -> Self {
        Self {
            shared,
            timing,
            outputs,
            headers,
            samples,
            feedback,
            probes,
            consumed,
            click_responses,
            run: None,
        }
    }

    pub fn serve(mut self, closing: &AtomicBool) {
        let mut block = Planar::zeros(4 + self.outputs, self.timing.block);
        while !closing.load(Ordering::Acquire) {
            let Ok(header) = self.headers.pop() else {
                if self.run.is_some() {
                    std::thread::park_timeout(POLL)
                } else {
                    std::thread::park()
                }
                continue;
            };
            for channel in block.iter_mut() {
                let _ = self.samples.pop_entire_slice(channel);
            }
            for sample in block.iter_mut().take(2).flatten() {
                *sample = if sample.abs() < 1e3 { *sample } else { 0.0 };
            }
            if let Err(error) = guarded("the adaptation", || self.take(header, &block, closing)) {
                self.shared.report(ProblemSource::Adaptation, Some(format!("cannot adapt: {error:#}")));
                if let Some(run) = &mut self.run {
                    run.supervisor = None;
                }
            }
            self.consumed.fetch_add(1, Ordering::Release);
        }
        self.stop();
    }

    fn stop(&mut self) {
        self.run = None;
        self.shared.learn(None);
        self.shared.report(ProblemSource::Adaptation, None);
        let status = &mut *lock(&self.shared.microphones);
        let measuring = std::mem::take(&mut status.measuring);
        *status = Status {
            measuring: if matches!(measuring, MeasuringState::Sweeping { .. }) {
                MeasuringState::Idle
            } else {
                measuring
            },
            ..Status::default()
        };
    }

    fn take(&mut self, header: BlockHeader, block: &Planar, closing: &AtomicBool) -> Result<()> {
        if self.run.as_mut().is_some_and(|run| !run.adopt(&header, &self.shared)) {
            self.stop();
        }
        if header.mode == Adaptation::Off && header.sweep.is_none() {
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
            scene: scene_of(&header, &self.shared),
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
        if let Some(sweep) = header.sweep {
            run.recorder.record([&block[0], &block[1]], sweep, &header, &self.timing, &self.shared, closing);
        } else {
            if header.after_gap {
                run.since = start;
            }
            self.adapt(run, header, start)?;
        }
        run.history.forget_old();
        Ok(())
    }

    /// None if this mode cannot run in the scene.
    fn expect(&self, mut scene: Scene, mode: Adaptation) -> Result<Option<Expectation>> {
        if scene.as_heard(&scene.setup).input.content != Content::Binaural && mode != Adaptation::Follow {
            lock(&self.shared.microphones).state = AdaptationState::NeedsBinaural;
            return Ok(None);
        }
        // The programme is tapped after the gain and the target response.
        scene.setup.input.content = Content::Binaural;
        scene.recordings.target = None;
        scene.setup.output.gain_db = 0.0;
        scene.setup.filter.latency = self.timing.choice;
        if scene.setup.filter.method == Method::Hinf && mode != Adaptation::Feedback {
            scene.setup.filter.method = Method::Inverse;
        }
        if scene.setup.speakers.channels() > self.outputs {
            return Ok(None);
        }
        let (responses, _) = (self.click_responses)(&scene, self.timing.rate_hz)?;
        Expectation::new(&scene, &self.timing, &responses).map(Some)
    }

    fn adapt(&mut self, run: &mut MicrophoneRun, header: BlockHeader, start: i64) -> Result<()> {
        let rate_hz = self.timing.rate_hz / self.timing.rate_multiple as f64;
        if run.unplanned_since.take_if(|since| (start - *since) as f64 >= SETTLE_S * rate_hz).is_some() {
            match (self.expect(run.scene.clone(), header.mode)?, &mut run.supervisor) {
                (Some(expectation), Some(supervisor)) => supervisor.change_expectation(expectation),
                (expectation, supervisor) => {
                    let delay_control = run.scene.setup.adapt.delay_control;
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
            outbox.probes_played.retain(|played| ((start - played.0) as f64) < rate_hz);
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
                self.shared.learn(Some(learned));
            }
            for (serial, taps) in outbox.probes.drain(..) {
                self.probes.send(serial, &taps);
            }
            let raised = [0, 1]
                .map(|ear| run.interpolators[ear].process_all(&std::mem::take(&mut outbox.feedback[ear])));
            for (&left, &right) in raised[0].iter().zip(&raised[1]) {
                let _ = self.feedback.push([left, right]);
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
