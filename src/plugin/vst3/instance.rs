//! One VST3 instance: the framework's, with the host's name and each block's mode read on the way in.
//!
//! The framework tells a plugin the mode of the `setupProcessing` call before the last, and nothing of
//! a mode that changes between blocks. The interfaces for MIDI, units and track names are not offered.

use crate::session::hosts::HostFacts;
use nice_plug::prelude::Vst3Plugin;
use nice_plug::wrapper::vst3::Wrapper;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::*;
use nice_plug::wrapper::vst3::vst3::Steinberg::*;
use nice_plug::wrapper::vst3::vst3::{Class, ComRef};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

/// Called by the host on its own threads.
pub struct Instance<P: Vst3Plugin> {
    wrapper: Wrapper<P>,
    facts: Arc<HostFacts>,
    /// Those last accepted for the input and the output. The framework would report its own.
    arrangements: [AtomicU64; 2],
}

impl<P: Vst3Plugin> Instance<P> {
    pub fn new() -> Self {
        let facts = HostFacts::for_new_instance();
        // It applies only to twelve channels, the one surround width that the framework has no name for.
        let arrangements = [SpeakerArr::k71_4; 2].map(AtomicU64::new);
        Self { wrapper: facts.lend(Wrapper::new), facts, arrangements }
    }

    fn take_mode(&self, mode: int32) {
        self.facts.set_offline(i64::from(mode) == i64::from(ProcessModes_::kOffline));
    }
}

impl<P: Vst3Plugin> Class for Instance<P> {
    type Interfaces = (IComponent, IEditController, IAudioProcessor, IProcessContextRequirements);
}

macro_rules! pass_on {
    ($interface:ident: $($method:ident($($name:ident: $type:ty),*) -> $result:ty;)+) => {$(
        unsafe fn $method(&self, $($name: $type),*) -> $result {
            // SAFETY: the host's own call, unchanged.
            unsafe { $interface::$method(&self.wrapper, $($name),*) }
        }
    )+};
}

impl<P: Vst3Plugin> IPluginBaseTrait for Instance<P> {
    unsafe fn initialize(&self, context: *mut FUnknown) -> tresult {
        // SAFETY: the context is null or the host's, and the name has the length that `getName` fills.
        unsafe {
            let mut name: String128 = [0; 128];
            if let Some(host) = ComRef::from_raw(context).and_then(|host| host.cast::<IHostApplication>())
                && host.getName(&mut name) == kResultOk
            {
                let length = name.iter().position(|&unit| unit == 0).unwrap_or(name.len());
                self.facts.take_name(&String::from_utf16_lossy(&name[..length]));
            }
            self.wrapper.initialize(context)
        }
    }

    unsafe fn terminate(&self) -> tresult {
        self.facts.set_on_edit(None);
        // SAFETY: the host's own call.
        unsafe { self.wrapper.terminate() }
    }
}

impl<P: Vst3Plugin> IAudioProcessorTrait for Instance<P> {
    unsafe fn setupProcessing(&self, setup: *mut ProcessSetup) -> tresult {
        // SAFETY: the pointer is null or the host's.
        unsafe {
            if let Some(setup) = setup.as_ref() {
                self.take_mode(setup.processMode);
            }
            self.wrapper.setupProcessing(setup)
        }
    }

    unsafe fn process(&self, data: *mut ProcessData) -> tresult {
        // SAFETY: as above.
        unsafe {
            if let Some(data) = data.as_ref() {
                self.take_mode(data.processMode);
            }
            self.wrapper.process(data)
        }
    }

    unsafe fn setBusArrangements(
        &self,
        inputs: *mut SpeakerArrangement,
        input_count: int32,
        outputs: *mut SpeakerArrangement,
        output_count: int32,
    ) -> tresult {
        // SAFETY: each pointer is null or to as many arrangements as the host says.
        unsafe {
            let result = self.wrapper.setBusArrangements(inputs, input_count, outputs, output_count);
            for (kept, (first, count)) in
                self.arrangements.iter().zip([(inputs, input_count), (outputs, output_count)])
            {
                if result == kResultOk && count > 0 && !first.is_null() {
                    kept.store(*first, Ordering::Relaxed);
                }
            }
            result
        }
    }

    unsafe fn getBusArrangement(
        &self,
        direction: BusDirection,
        index: int32,
        arrangement: *mut SpeakerArrangement,
    ) -> tresult {
        let accepted =
            self.arrangements.get(direction as usize).map_or(0, |kept| kept.load(Ordering::Relaxed));
        // SAFETY: the framework has written through the pointer if it succeeds.
        unsafe {
            let result = self.wrapper.getBusArrangement(direction, index, arrangement);
            if result == kResultOk && index == 0 && accepted.count_ones() == (*arrangement).count_ones() {
                *arrangement = accepted;
            }
            result
        }
    }

    /// The framework knows the tail only from the first block on.
    unsafe fn getTailSamples(&self) -> uint32 {
        // SAFETY: the host's own call.
        match unsafe { self.wrapper.getTailSamples() } {
            0 => self.facts.tail_samples(),
            samples => samples,
        }
    }

    pass_on! { IAudioProcessorTrait:
        canProcessSampleSize(size: int32) -> tresult;
        getLatencySamples() -> uint32;
        setProcessing(state: TBool) -> tresult;
    }
}

impl<P: Vst3Plugin> IComponentTrait for Instance<P> {
    pass_on! { IComponentTrait:
        getControllerClassId(id: *mut TUID) -> tresult;
        setIoMode(mode: IoMode) -> tresult;
        getBusCount(media: MediaType, direction: BusDirection) -> int32;
        getBusInfo(media: MediaType, direction: BusDirection, index: int32, info: *mut BusInfo) -> tresult;
        getRoutingInfo(input: *mut RoutingInfo, output: *mut RoutingInfo) -> tresult;
        activateBus(media: MediaType, direction: BusDirection, index: int32, state: TBool) -> tresult;
        setActive(state: TBool) -> tresult;
        setState(state: *mut IBStream) -> tresult;
        getState(state: *mut IBStream) -> tresult;
    }
}

impl<P: Vst3Plugin> IEditControllerTrait for Instance<P> {
    unsafe fn setComponentHandler(&self, handler: *mut IComponentHandler) -> tresult {
        // SAFETY: the handler is null or the host's, and the cast holds a reference to it.
        unsafe {
            let second = ComRef::from_raw(handler).and_then(|handler| handler.cast::<IComponentHandler2>());
            self.facts.set_on_edit(second.map(|handler| Arc::new(move || _ = handler.setDirty(1)) as _));
            self.wrapper.setComponentHandler(handler)
        }
    }

    pass_on! { IEditControllerTrait:
        setComponentState(state: *mut IBStream) -> tresult;
        setState(state: *mut IBStream) -> tresult;
        getState(state: *mut IBStream) -> tresult;
        getParameterCount() -> int32;
        getParameterInfo(index: int32, info: *mut ParameterInfo) -> tresult;
        getParamStringByValue(id: ParamID, value: ParamValue, text: *mut String128) -> tresult;
        getParamValueByString(id: ParamID, text: *mut TChar, value: *mut ParamValue) -> tresult;
        normalizedParamToPlain(id: ParamID, value: ParamValue) -> ParamValue;
        plainParamToNormalized(id: ParamID, value: ParamValue) -> ParamValue;
        getParamNormalized(id: ParamID) -> ParamValue;
        setParamNormalized(id: ParamID, value: ParamValue) -> tresult;
        createView(name: FIDString) -> *mut IPlugView;
    }
}

impl<P: Vst3Plugin> IProcessContextRequirementsTrait for Instance<P> {
    pass_on! { IProcessContextRequirementsTrait: getProcessContextRequirements() -> uint32; }
}
