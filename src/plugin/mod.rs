//! The CLAP and VST3 front of the engine.

mod latency_change;
mod pace;
mod pass_through;
mod vst3;

use crate::session::parameters::{Chosen, InBounces, SpatialContent, content_values};
use crate::session::{STATE_FIELD, Session};
use crate::user_folder::UserFolder;
use crossnull_engine::design::Timing;
use crossnull_engine::dsp::Planar;
use crossnull_engine::engine::{Activation, Channels, Engine, Pacing, Replacement};
use crossnull_engine::limits::MOST_INPUTS;
use crossnull_engine::setup::{Choice, Latency, Voicing};
use crossnull_engine::threads::guarded;
use crossnull_files::state::StoredState;
use latency_change::{LatencyChange, LatencyNews};
use nice_plug::plugin::ParamValue;
use nice_plug::prelude::*;
use pace::{Pace, PaceMeter};
use pass_through::PassThrough;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

const STEREO: NonZeroU32 = new_nonzero_u32(2);

/// VST3 hosts keep to a plugin's default layout, so each width is a plugin of its own, with as many
/// inputs as outputs.
///
/// Microphones arrive on the sidechain if there is one, or else on the last two inputs of a wide
/// variant. VST3 gets no sidechain: the wrapper would read past the end of the buses of a host that omits it.
pub struct Crossnull<const CHANNELS: u32, const SIDECHAIN: bool = false> {
    session: Arc<Session>,
    /// Before the engine, so that it has stopped making one by the time that is dropped.
    latency_change: LatencyChange,
    engine: Option<Engine>,
    rate_hz: f64,
    /// As the framework gave it at activation.
    is_offline: bool,
    pace_meter: PaceMeter,
    /// As of the last block.
    pace: Pace,
    was_rolling: bool,
    pass_through: PassThrough,
    is_passing_through: bool,
    /// A copy, since the engine overwrites the main channels.
    microphones: Planar,
    was_recentring: bool,
}

impl<const CHANNELS: u32, const SIDECHAIN: bool> Crossnull<CHANNELS, SIDECHAIN> {
    /// The name, the CLAP ID and the VST3 class ID. Projects find the plugin by these.
    const IDENTITY: (&str, &str, &[u8; 16]) = match CHANNELS {
        2 => ("Crossnull", "org.crossnull.stereo", b"CrossnullXtc-02c"),
        4 => ("Crossnull 4", "org.crossnull.4", b"CrossnullXtc-04c"),
        8 => ("Crossnull 8", "org.crossnull.8", b"CrossnullXtc-08c"),
        16 => ("Crossnull 16", "org.crossnull.16", b"CrossnullXtc-16c"),
        32 => ("Crossnull 32", "org.crossnull.32", b"CrossnullXtc-32c"),
        6 => ("Crossnull 5.1", "org.crossnull.5.1", b"CrossnullXtc-510"),
        12 => ("Crossnull 7.1.4", "org.crossnull.7.1.4", b"CrossnullXtc-714"),
        _ => panic!("there is no variant of this width"),
    };

    fn activation(&self) -> Activation {
        Activation {
            rate_hz: self.rate_hz,
            channels: Channels { inputs: MOST_INPUTS.min(CHANNELS as usize), outputs: CHANNELS as usize },
            latency: self.session.params.latency.chosen(),
            pacing: self.pacing(),
        }
    }

    fn pacing(&self) -> Pacing {
        if self.session.host.is_offline().unwrap_or(self.is_offline) {
            Pacing::Offline
        } else {
            Pacing::Unknown { largest_block: self.microphones.frames() }
        }
    }

    /// Ends the sounds that are for a listener alone, unless the host's pace shows that there is one.
    fn follow_pace(&mut self, frames: usize, is_rolling: bool) {
        let measured = self.pace_meter.measure(frames as f64 / self.rate_hz, Instant::now());
        let pace = if self.pacing() == Pacing::Offline { Pace::Announced } else { measured };
        let is_new = std::mem::replace(&mut self.pace, pace) != pace;
        let begins_bounce = is_new && pace == Pace::Announced;
        let controls = self.session.controls();
        if begins_bounce {
            self.latency_change.skip_fades();
            let has_test_sound = self.session.shared.test_sound().is_some();
            // What is still in the filter would be printed.
            if let Some(engine) = &mut self.engine
                && (has_test_sound || controls.comparing || controls.measure)
            {
                engine.reset();
            }
        }
        // Measure cannot be automated, so within an announced bounce only a program can press it, and means to.
        if begins_bounce || pace == Pace::Ahead {
            self.session.end_auditions();
        }
        // An export in real time shows itself only by the transport.
        let starts_rolling = !std::mem::replace(&mut self.was_rolling, is_rolling) && is_rolling;
        if pace != Pace::Live || starts_rolling {
            self.session.shared.play_test_sound(None);
        }
        self.session.may_be_printed.store(pace != Pace::Live, Ordering::Relaxed);
    }

    /// Until the host has kept to the clock for a while, it may be starting an export.
    fn doubt_the_pace(&mut self) {
        self.pace_meter.restart();
        self.session.may_be_printed.store(true, Ordering::Relaxed);
        self.session.shared.play_test_sound(None);
    }
}

impl<const CHANNELS: u32, const SIDECHAIN: bool> Default for Crossnull<CHANNELS, SIDECHAIN> {
    fn default() -> Self {
        let session = Arc::new(Session::fresh(CHANNELS as usize, &UserFolder::usual()));
        Self {
            session,
            latency_change: LatencyChange::default(),
            engine: None,
            rate_hz: 0.0,
            is_offline: false,
            pace_meter: PaceMeter::new(0.0),
            pace: Pace::Starting,
            was_rolling: false,
            pass_through: PassThrough::default(),
            is_passing_through: false,
            was_recentring: false,
            microphones: Planar::default(),
        }
    }
}

impl<const CHANNELS: u32, const SIDECHAIN: bool> Plugin for Crossnull<CHANNELS, SIDECHAIN> {
    const NAME: &str = Self::IDENTITY.0;
    const VENDOR: &str = "crossnull";
    const URL: &str = "";
    const EMAIL: &str = "";
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    const AUDIO_IO_LAYOUTS: &[AudioIOLayout] = &[AudioIOLayout {
        main_input_channels: NonZeroU32::new(CHANNELS),
        main_output_channels: NonZeroU32::new(CHANNELS),
        aux_input_ports: if SIDECHAIN { &[STEREO] } else { &[] },
        names: PortNames { aux_inputs: &["Ear microphones"], ..PortNames::const_default() },
        ..AudioIOLayout::const_default()
    }];
    const SAMPLE_ACCURATE_AUTOMATION: bool = true;

    #[cfg(feature = "editor")]
    type Editor = crate::editor::Editor;
    #[cfg(not(feature = "editor"))]
    type Editor = ();
    type SysExMessage = ();
    type BackgroundTask = ();

    fn params(&self) -> Arc<dyn Params> {
        self.session.clone()
    }

    #[cfg(feature = "editor")]
    fn editor(&mut self, _: AsyncExecutor<Self>) -> Option<Self::Editor> {
        crate::editor::editor(self.session.clone(), CHANNELS as usize, None)
    }

    /// A project from before a parameter existed gets the value that keeps its sound, not whatever the instance had.
    fn filter_state(state: &mut PluginState) {
        state.params.entry("host_delay".into()).or_insert(ParamValue::String("detect".into()));
        let stored = state.fields.get(STATE_FIELD).and_then(|text| StoredState::setup(text));
        let voicing = stored.as_ref().map_or(Voicing::Original, |setup| setup.filter.voicing);
        state.params.entry("voicing".into()).or_insert(ParamValue::String(voicing.key().into()));
        let width_db = stored.as_ref().map_or(0.0, |setup| setup.filter.width_db);
        state.params.entry("width".into()).or_insert(ParamValue::F32(width_db as f32));
        let content = stored.map(|setup| setup.input.content);
        let spatial = content.filter(|&content| content_values(content).1 != SpatialContent::Off);
        let spatial = ParamValue::String(spatial.map_or("off", Choice::key).into());
        state.params.entry("spatial_content".into()).or_insert(spatial);
        state.params.entry("in_bounces".into()).or_insert(ParamValue::String("process".into()));
        // Opening a project is no reason to recentre, or to play B.
        for switch in ["recentre", "a_b"] {
            state.params.insert(switch.into(), ParamValue::Bool(false));
        }
    }

    fn activate(
        &mut self,
        _: &AudioIOLayout,
        config: &BufferConfig,
        context: &mut impl ActivateContext<Self>,
    ) -> bool {
        self.deactivate();
        self.rate_hz = config.sample_rate.into();
        self.microphones = Planar::zeros(2, config.max_buffer_size as usize);
        self.pace_meter = PaceMeter::new(f64::from(config.max_buffer_size) / self.rate_hz);
        self.pace = Pace::Starting;
        self.doubt_the_pace();
        self.is_offline = config.process_mode == ProcessMode::Offline;
        let activation = self.activation();
        let shared = &self.session.shared;
        let controls = self.session.controls();
        match guarded("starting the engine", || Engine::new(activation, shared, &controls)) {
            Ok(engine) => context.set_latency_samples(self.engine.insert(engine).latency_samples() as u32),
            Err(error) => shared.problems.report_failure_to_start(&error),
        }
        self.session.host.set_tail(self.engine.as_ref().and_then(Engine::tail_samples));
        // A CLAP host must restart a plugin that asks. Ardour and JUCE only read a VST3's latency again.
        let is_vst3 = context.plugin_api() == PluginApi::Vst3;
        let replacement = is_vst3.then(|| Replacement::start(shared.clone()).ok()).flatten();
        self.latency_change.start(activation, replacement);
        if self.engine.is_some() {
            let longest = Timing::new(Latency::Long, self.rate_hz).latency();
            self.pass_through = PassThrough::new(CHANNELS as usize, longest);
        }
        self.engine.is_some()
    }

    fn reset(&mut self) {
        self.doubt_the_pace();
        self.pass_through.restart();
        if let Some(engine) = &mut self.engine {
            engine.reset();
        }
    }

    fn process(
        &mut self,
        buffer: &mut Buffer,
        aux: &mut AuxiliaryBuffers,
        context: &mut impl ProcessContext<Self>,
    ) -> ProcessStatus {
        self.follow_pace(buffer.samples(), context.transport().playing);
        let activation @ Activation { pacing, .. } = self.activation();
        let Some(engine) = &mut self.engine else {
            // The input must not reach the loudspeakers without their corrections.
            for channel in buffer.as_slice() {
                channel.fill(0.0);
            }
            return ProcessStatus::Normal;
        };
        let passes_through =
            pacing == Pacing::Offline && self.session.params.in_bounces.value() == InBounces::Bypass;
        if std::mem::replace(&mut self.is_passing_through, passes_through) != passes_through {
            self.pass_through.restart();
            engine.reset();
        }
        if passes_through {
            self.pass_through.process(buffer.as_slice(), engine.latency_samples());
            return ProcessStatus::Tail(engine.latency_samples() as u32);
        }
        let recentre = self.session.params.recentre.value();
        if !std::mem::replace(&mut self.was_recentring, recentre) && recentre && pacing != Pacing::Offline {
            self.session.shared.tracker_mailbox().ask_to_recentre();
        }
        engine.set_pacing(pacing);
        let controls = self.session.controls();
        engine.set_controls(&controls);
        let sidechain = aux.inputs.first().map(Buffer::as_slice_immutable);
        let heard = sidechain.or(buffer.as_slice_immutable().get(2..)).and_then(<[_]>::last_chunk::<2>);
        for (copy, heard) in self.microphones.iter_mut().zip(heard.into_iter().flatten()) {
            for (copy, heard) in copy.iter_mut().zip(heard.iter()) {
                *copy = *heard;
            }
        }
        self.session.sounding_inputs.note(buffer.as_slice_immutable(), self.rate_hz);
        self.latency_change.before_engine(buffer.as_slice());
        engine.process(buffer.as_slice(), Some([&self.microphones[0], &self.microphones[1]]));
        match self.latency_change.after_engine(buffer.as_slice(), engine, activation, &controls) {
            LatencyNews::Nothing => {}
            LatencyNews::NeedsRestart => context.request_restart(),
            LatencyNews::Changed => context.set_latency_samples(engine.latency_samples() as u32),
        }
        match engine.tail_samples().filter(|_| !self.session.stays_awake.load(Ordering::Relaxed)) {
            Some(samples) => ProcessStatus::Tail(samples as u32),
            None => ProcessStatus::KeepAlive,
        }
    }

    fn deactivate(&mut self) {
        self.latency_change.stop();
        self.engine = None;
    }
}

impl<const CHANNELS: u32, const SIDECHAIN: bool> ClapPlugin for Crossnull<CHANNELS, SIDECHAIN> {
    const CLAP_ID: &str = Self::IDENTITY.1;
    const CLAP_DESCRIPTION: Option<&str> =
        Some("Head-tracked crosstalk canceller: binaural sound over loudspeakers");
    const CLAP_MANUAL_URL: Option<&str> = None;
    const CLAP_SUPPORT_URL: Option<&str> = None;
    const CLAP_FEATURES: &[ClapFeature] = &[
        ClapFeature::AudioEffect,
        ClapFeature::Utility,
        if CHANNELS == 2 { ClapFeature::Stereo } else { ClapFeature::Surround },
    ];
}

impl<const CHANNELS: u32, const SIDECHAIN: bool> Vst3Plugin for Crossnull<CHANNELS, SIDECHAIN> {
    const VST3_CLASS_ID: [u8; 16] = *Self::IDENTITY.2;
    const VST3_SUBCATEGORIES: &[Vst3SubCategory] = &[Vst3SubCategory::Fx, Vst3SubCategory::Spatial];
}

nice_export_clap!(Crossnull<2, true>, Crossnull<4>, Crossnull<8>, Crossnull<16>, Crossnull<32>, Crossnull<6>, Crossnull<12>);
