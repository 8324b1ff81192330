//! A small CLAP host on clack-host, loading the built bundle.

use crate::support::{Audio, RATE_HZ};
use clack_extensions::gui::{GuiSize, HostGui, HostGuiImpl};
use clack_extensions::latency::PluginLatency;
use clack_extensions::params::{ParamInfoBuffer, PluginParams};
use clack_extensions::render::{PluginRender, RenderMode};
use clack_extensions::state::PluginState;
use clack_extensions::tail::PluginTail;
use clack_host::events::event_types::ParamValueEvent;
use clack_host::prelude::*;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

pub const LARGEST_BLOCK: usize = 4096;

#[derive(Default)]
pub struct Requests {
    restart: AtomicBool,
}

impl SharedHandler<'_> for Requests {
    fn request_restart(&self) {
        self.restart.store(true, Ordering::Relaxed);
    }
    fn request_process(&self) {}
    fn request_callback(&self) {}
}

impl HostGuiImpl for Requests {
    fn resize_hints_changed(&self) {}
    fn request_resize(&self, _: GuiSize) -> Result<(), HostError> {
        Ok(())
    }
    fn request_show(&self) -> Result<(), HostError> {
        Ok(())
    }
    fn request_hide(&self) -> Result<(), HostError> {
        Ok(())
    }
    fn closed(&self, _: bool) {}
}

pub struct Host;

impl HostHandlers for Host {
    type Shared<'a> = Requests;
    type MainThread<'a> = ();
    type AudioProcessor<'a> = ();

    fn declare_extensions(builder: &mut HostExtensions<Self>, _: &Requests) {
        builder.register::<HostGui>();
    }
}

/// A parameter's value from some sample on.
#[derive(Clone, Copy)]
pub struct Change {
    pub time: usize,
    id: ClapId,
    value: f64,
}

pub struct Plugin {
    processor: Option<StartedPluginAudioProcessor<Host>>,
    instance: PluginInstance<Host>,
    channels: usize,
}

pub fn entry() -> PluginEntry {
    let bundle = Path::new(env!("CARGO_TARGET_TMPDIR")).join("../bundled/Crossnull.clap");
    // SAFETY: the library is this project's own.
    unsafe { PluginEntry::load(&bundle) }.expect("the bundle is built by `cargo xtask test`")
}

impl Plugin {
    pub fn new(channels: usize) -> Self {
        let entry = entry();
        let name = match channels {
            2 => "Crossnull".into(),
            6 => "Crossnull 5.1".into(),
            12 => "Crossnull 7.1.4".into(),
            _ => format!("Crossnull {channels}"),
        };
        let descriptor = entry
            .get_plugin_factory()
            .unwrap()
            .plugin_descriptors()
            .find(|plugin| plugin.name().unwrap().to_bytes() == name.as_bytes());
        let info = HostInfo::new("test", "crossnull", "", "1").unwrap();
        let instance = PluginInstance::new(
            |_| Requests::default(),
            |_| (),
            &entry,
            descriptor.unwrap().id().unwrap(),
            &info,
        )
        .unwrap();
        Self { processor: None, instance, channels }
    }

    pub fn start(self, mode: RenderMode) -> Self {
        self.start_at(mode, RATE_HZ)
    }

    pub fn start_at(mut self, mode: RenderMode, rate_hz: u32) -> Self {
        self.stop();
        let handle = self.instance.plugin_handle();
        handle.get_extension::<PluginRender>().unwrap().set(&handle, mode).unwrap();
        let config = PluginAudioConfiguration {
            sample_rate: rate_hz.into(),
            min_frames_count: 1,
            max_frames_count: LARGEST_BLOCK as u32,
        };
        self.processor = Some(self.instance.activate(|_, _| (), config).unwrap().start_processing().unwrap());
        self
    }

    fn stop(&mut self) {
        if let Some(processor) = self.processor.take() {
            self.instance.deactivate(processor.stop_processing());
        }
    }

    /// Each parameter's name and ID.
    pub fn parameters(&mut self) -> Vec<(String, ClapId)> {
        let handle = self.instance.plugin_handle();
        let params = handle.get_extension::<PluginParams>().unwrap();
        let describe = |index| {
            let mut buffer = ParamInfoBuffer::new();
            let info = params.get_info(&handle, index, &mut buffer).unwrap();
            (String::from_utf8_lossy(info.name).into_owned(), info.id)
        };
        (0..params.count(&handle)).map(describe).collect()
    }

    fn id(&mut self, name: &str) -> ClapId {
        self.parameters().into_iter().find(|parameter| parameter.0 == name).expect(name).1
    }

    /// `text` is what a user would type.
    pub fn change(&mut self, time: usize, name: &str, text: impl ToString) -> Change {
        self.try_change(time, name, text).expect(name)
    }

    /// None if the plugin refuses the text.
    pub fn try_change(&mut self, time: usize, name: &str, text: impl ToString) -> Option<Change> {
        let id = self.id(name);
        let handle = self.instance.plugin_handle();
        let text = std::ffi::CString::new(text.to_string()).unwrap();
        let value = handle.get_extension::<PluginParams>().unwrap().text_to_value(&handle, id, &text)?;
        Some(Change { time, id, value })
    }

    /// A parameter's value as the host shows it.
    pub fn shown(&mut self, name: &str) -> String {
        let id = self.id(name);
        let handle = self.instance.plugin_handle();
        let params = handle.get_extension::<PluginParams>().unwrap();
        let mut buffer = [0; 64];
        let text = params.value_to_text(&handle, id, params.get_value(&handle, id).unwrap(), &mut buffer);
        String::from_utf8_lossy(text.unwrap()).into_owned()
    }

    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    pub fn any_change(&mut self, time: usize, random: &mut fastrand::Rng) -> Change {
        let handle = self.instance.plugin_handle();
        let mut buffer = ParamInfoBuffer::new();
        let params = handle.get_extension::<PluginParams>().unwrap();
        let info = params.get_info(&handle, random.u32(..params.count(&handle)), &mut buffer).unwrap();
        // Half go back to the default, or a usable room would be rare.
        let anything = info.min_value + random.f64() * (info.max_value - info.min_value);
        Change { time, id: info.id, value: if random.bool() { anything } else { info.default_value } }
    }

    /// Sets parameters before activation.
    pub fn with(mut self, settings: &[(&str, &str)]) -> Self {
        let changes: Vec<_> = settings.iter().map(|(name, text)| self.change(0, name, text)).collect();
        let params = self.instance.plugin_handle().get_extension::<PluginParams>().unwrap();
        params.flush(
            &mut self.instance.inactive_plugin_handle().unwrap(),
            &events(&changes, 0).as_input(),
            &mut OutputEvents::void(),
        );
        self
    }

    pub fn latency(&mut self) -> usize {
        let handle = self.instance.plugin_handle();
        handle.get_extension::<PluginLatency>().unwrap().get(&handle) as usize
    }

    pub fn tail(&mut self) -> usize {
        let handle = self.processor.as_mut().unwrap().plugin_handle();
        handle.get_extension::<PluginTail>().unwrap().get(&handle).to_raw() as usize
    }

    pub fn wants_restart(&self) -> bool {
        self.instance.access_shared_handler(|requests| requests.restart.load(Ordering::Relaxed))
    }

    pub fn save(&mut self) -> Vec<u8> {
        let handle = self.instance.plugin_handle();
        let mut state = Vec::new();
        handle.get_extension::<PluginState>().unwrap().save(&handle, &mut state).unwrap();
        state
    }

    pub fn load(&mut self, mut state: &[u8]) {
        let handle = self.instance.plugin_handle();
        handle.get_extension::<PluginState>().unwrap().load(&handle, &mut state).unwrap();
    }

    /// The audio thread's part, and the main thread's.
    pub fn split(&mut self) -> (Player<'_>, &mut PluginInstance<Host>) {
        (Player { processor: self.processor.as_mut().unwrap(), channels: self.channels }, &mut self.instance)
    }

    pub fn play(
        &mut self,
        input: &[Vec<f32>],
        changes: &[Change],
        block_size: impl FnMut() -> usize,
    ) -> Audio {
        self.split().0.play(input, changes, block_size)
    }

    /// Plays on for the latency and removes it, as a DAW's export does.
    pub fn bounce(
        &mut self,
        input: &[Vec<f32>],
        changes: &[Change],
        block_size: impl FnMut() -> usize,
    ) -> Audio {
        let latency = self.latency();
        let padded: Audio =
            input.iter().map(|channel| [channel.clone(), vec![0.0; latency]].concat()).collect();
        self.play(&padded, changes, block_size)
            .into_iter()
            .map(|channel| channel[latency..].to_vec())
            .collect()
    }
}

pub struct Player<'a> {
    processor: &'a mut StartedPluginAudioProcessor<Host>,
    channels: usize,
}

impl Player<'_> {
    /// Missing input channels are silent; beyond the main ones they go to the sidechain. `changes` are in order of time.
    pub fn play(
        &mut self,
        input: &[Vec<f32>],
        changes: &[Change],
        mut block_size: impl FnMut() -> usize,
    ) -> Audio {
        let frames = input[0].len();
        let mut input = input.to_vec();
        input.resize(self.channels.max(4), vec![0.0; frames]);
        let mut output = vec![vec![0.0; frames]; self.channels];
        let mut input_ports = AudioPorts::with_capacity(input.len(), 2);
        let mut output_ports = AudioPorts::with_capacity(self.channels, 1);
        let mut start = 0;
        while start < frames {
            let block = start..frames.min(start + block_size());
            let due = &changes[changes.partition_point(|change| change.time < start)
                ..changes.partition_point(|change| change.time < block.end)];
            let inputs = input_ports.with_input_buffers(input.chunks_mut(self.channels).map(|port| {
                let channels =
                    port.iter_mut().map(|channel| InputChannel::variable(&mut channel[block.clone()]));
                AudioPortBuffer { latency: 0, channels: AudioPortBufferType::f32_input_only(channels) }
            }));
            let channels = AudioPortBufferType::f32_output_only(
                output.iter_mut().map(|channel| &mut channel[block.clone()]),
            );
            let mut outputs = output_ports.with_output_buffers([AudioPortBuffer { latency: 0, channels }]);
            self.processor
                .process(
                    &inputs,
                    &mut outputs,
                    &events(due, start).as_input(),
                    &mut OutputEvents::void(),
                    None,
                    None,
                )
                .unwrap();
            start = block.end;
        }
        output
    }
}

impl Drop for Plugin {
    fn drop(&mut self) {
        self.stop();
    }
}

fn events(changes: &[Change], block_start: usize) -> EventBuffer {
    let mut buffer = EventBuffer::new();
    for change in changes {
        buffer.push(&ParamValueEvent::new(
            (change.time - block_start) as u32,
            change.id,
            Pckn::match_all(),
            change.value,
        ));
    }
    buffer
}
