//! The CLAP and VST3 front of the engine.

pub mod hosts;
pub mod parameters;
pub mod session;
mod vst3;

use crate::plugin::parameters::{Chosen, SpatialContent, content_values};
use crate::user_folder::UserFolder;
use crossnull_engine::dsp::planar::Planar;
use crossnull_engine::engine::{Activation, Channels, Engine, Pacing, Replacement};
use crossnull_engine::scene::choices::{Choice, Latency, Voicing};
use crossnull_engine::scene::limits::MOST_INPUTS;
use crossnull_engine::threads::guarded;
use crossnull_files::state::StoredState;
use nice_plug::plugin::ParamValue;
use nice_plug::prelude::*;
use session::{STATE_FIELD, Session};
use std::sync::Arc;
use std::sync::atomic::Ordering;

const STEREO: NonZeroU32 = new_nonzero_u32(2);

/// VST3 hosts keep to a plugin's default layout, so each width is a plugin of its own, with as many
/// inputs as outputs.
///
/// Microphones arrive on the sidechain if there is one, or else on the last two inputs of a wide
/// variant. VST3 gets no sidechain: the wrapper would read past the end of the buses of a host that omits it.
pub struct Crossnull<const CHANNELS: u32, const SIDECHAIN: bool = false> {
    session: Arc<Session>,
    /// Before the engine, so that it has stopped making one by the time that is dropped.
    replacement: Option<Replacement>,
    engine: Option<Engine>,
    rate_hz: f64,
    /// As the framework gave it at activation.
    is_offline: bool,
    /// The latency that is running, or that has been asked for.
    latency: Latency,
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
}

impl<const CHANNELS: u32, const SIDECHAIN: bool> Default for Crossnull<CHANNELS, SIDECHAIN> {
    fn default() -> Self {
        let session = Arc::new(Session::fresh(CHANNELS as usize, &UserFolder::usual()));
        Self {
            latency: session.params.latency.chosen(),
            session,
            replacement: None,
            engine: None,
            rate_hz: 0.0,
            is_offline: false,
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
        let content = stored.map(|setup| setup.input.content);
        let spatial = content.filter(|&content| content_values(content).1 != SpatialContent::Off);
        let spatial = ParamValue::String(spatial.map_or("off", Choice::key).into());
        state.params.entry("spatial_content".into()).or_insert(spatial);
        // Opening a project is no reason to recentre.
        state.params.insert("recentre".into(), ParamValue::Bool(false));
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
        self.latency = self.session.params.latency.chosen();
        self.is_offline = config.process_mode == ProcessMode::Offline;
        let activation = self.activation();
        let shared = &self.session.shared;
        let controls = self.session.controls();
        match guarded("starting the engine", || Engine::new(activation, shared, &controls)) {
            Ok(engine) => context.set_latency_samples(self.engine.insert(engine).latency_samples() as u32),
            Err(error) => shared.report_failure_to_start(&error),
        }
        self.session.host.set_tail(self.engine.as_ref().and_then(Engine::tail_samples));
        // A CLAP host must restart a plugin that asks. Ardour and JUCE only read a VST3's latency again.
        if context.plugin_api() == PluginApi::Vst3 {
            self.replacement = Replacement::start(shared.clone()).ok();
        }
        self.engine.is_some()
    }

    fn reset(&mut self) {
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
        let activation @ Activation { pacing, latency, .. } = self.activation();
        let Some(engine) = &mut self.engine else {
            // The input must not reach the loudspeakers without their corrections.
            for channel in buffer.as_slice() {
                channel.fill(0.0);
            }
            return ProcessStatus::Normal;
        };
        if latency != self.latency {
            let is_asked = match &mut self.replacement {
                Some(replacement) => replacement.ask(activation, self.session.controls()),
                None => {
                    context.request_restart();
                    true
                }
            };
            if is_asked {
                self.latency = latency;
            }
        }
        let recentre = self.session.params.recentre.value();
        if !std::mem::replace(&mut self.was_recentring, recentre) && recentre && pacing != Pacing::Offline {
            self.session.shared.tracker_mailbox().ask_to_recentre();
        }
        engine.set_pacing(pacing);
        engine.set_controls(&self.session.controls());
        let sidechain = aux.inputs.first().map(Buffer::as_slice_immutable);
        let heard = sidechain.or(buffer.as_slice_immutable().get(2..)).and_then(<[_]>::last_chunk::<2>);
        for (copy, heard) in self.microphones.iter_mut().zip(heard.into_iter().flatten()) {
            for (copy, heard) in copy.iter_mut().zip(heard.iter()) {
                *copy = *heard;
            }
        }
        engine.process(buffer.as_slice(), Some([&self.microphones[0], &self.microphones[1]]));
        if let Some(replacement) = self.replacement.as_mut().filter(|replacement| replacement.is_ready()) {
            for channel in buffer.as_slice() {
                let step = 1.0 / channel.len() as f32;
                for (before_end, sample) in channel.iter_mut().rev().enumerate() {
                    *sample *= step * before_end as f32;
                }
            }
            replacement.exchange(engine);
            context.set_latency_samples(engine.latency_samples() as u32);
        }
        match engine.tail_samples().filter(|_| !self.session.stays_awake.load(Ordering::Relaxed)) {
            Some(samples) => ProcessStatus::Tail(samples as u32),
            None => ProcessStatus::KeepAlive,
        }
    }

    fn deactivate(&mut self) {
        self.replacement = None;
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

nice_export_clap!(Crossnull<2, true>, Crossnull<4>, Crossnull<8>, Crossnull<16>, Crossnull<32>);
