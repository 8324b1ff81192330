//! A small VST3 host, loading the built bundle. It can set the process mode in any order.

use crate::support::Audio;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::*;
use nice_plug::wrapper::vst3::vst3::Steinberg::*;
use nice_plug::wrapper::vst3::vst3::{Class, ComPtr, ComWrapper, Interface};
use std::cell::Cell;
use std::ffi::c_void;
use std::path::Path;
use std::sync::LazyLock;

pub const REAL_TIME: int32 = 0;
pub const OFFLINE: int32 = 2;

static LIBRARY: LazyLock<libloading::Library> = LazyLock::new(|| {
    let contents = Path::new(env!("CARGO_TARGET_TMPDIR")).join("../bundled/Crossnull.vst3/Contents");
    let folders = contents.read_dir().expect("the bundle is built by `cargo xtask test`").flatten();
    let mut files =
        folders.flat_map(|folder| folder.path().read_dir()).flatten().flatten().map(|file| file.path());
    let path = files.find(|file| file.file_stem().unwrap() == "Crossnull").unwrap();
    // SAFETY: the library is this project's own.
    unsafe { libloading::Library::new(path) }.unwrap()
});

/// A saved state for the plugin to read whole.
struct Stream(Vec<u8>, Cell<i64>);

impl Class for Stream {
    type Interfaces = (IBStream,);
}

impl IBStreamTrait for Stream {
    unsafe fn read(&self, buffer: *mut c_void, size: int32, done: *mut int32) -> tresult {
        let part = &self.0[self.1.get() as usize..][..size as usize];
        unsafe {
            std::ptr::copy_nonoverlapping(part.as_ptr(), buffer.cast(), part.len());
            *done = size;
        }
        kResultOk
    }

    unsafe fn write(&self, _: *mut c_void, _: int32, _: *mut int32) -> tresult {
        kResultFalse
    }

    unsafe fn seek(&self, offset: int64, whence: int32, position: *mut int64) -> tresult {
        self.1.set(offset + [0, self.1.get(), self.0.len() as i64][whence as usize]);
        unsafe { self.tell(position) }
    }

    unsafe fn tell(&self, position: *mut int64) -> tresult {
        if let Some(position) = unsafe { position.as_mut() } {
            *position = self.1.get();
        }
        kResultOk
    }
}

/// One parameter's value at the start of a block. It is its own queue of points.
#[derive(Clone, Copy)]
struct Point {
    id: ParamID,
    value: f64,
}

impl Class for Point {
    type Interfaces = (IParamValueQueue,);
}

impl IParamValueQueueTrait for Point {
    unsafe fn getParameterId(&self) -> ParamID {
        self.id
    }

    unsafe fn getPointCount(&self) -> int32 {
        1
    }

    unsafe fn getPoint(&self, _: int32, offset: *mut int32, value: *mut ParamValue) -> tresult {
        unsafe { (*offset, *value) = (0, self.value) };
        kResultOk
    }

    unsafe fn addPoint(&self, _: int32, _: ParamValue, _: *mut int32) -> tresult {
        kResultFalse
    }
}

/// A block's one change.
struct Changes(ComPtr<IParamValueQueue>);

impl Class for Changes {
    type Interfaces = (IParameterChanges,);
}

impl IParameterChangesTrait for Changes {
    unsafe fn getParameterCount(&self) -> int32 {
        1
    }

    unsafe fn getParameterData(&self, _: int32) -> *mut IParamValueQueue {
        self.0.as_ptr()
    }

    unsafe fn addParameterData(&self, _: *const ParamID, _: *mut int32) -> *mut IParamValueQueue {
        std::ptr::null_mut()
    }
}

pub struct Vst3 {
    component: ComPtr<IComponent>,
    pub processor: ComPtr<IAudioProcessor>,
    channels: usize,
    change: Cell<Option<Point>>,
}

// SAFETY, throughout: each call is made as the VST3 interface describes it, with pointers that outlive it.
impl Vst3 {
    pub fn new(channels: usize) -> Self {
        unsafe {
            let entry: libloading::Symbol<extern "system" fn() -> *mut IPluginFactory> =
                LIBRARY.get(b"GetPluginFactory").unwrap();
            let factory = ComPtr::from_raw(entry()).unwrap();
            let mut info = std::mem::zeroed();
            let mut made = std::ptr::null_mut();
            let index = [2, 4, 8, 16, 32, 6, 12].iter().position(|&width| width == channels).unwrap();
            assert_eq!(factory.getClassInfo(index as i32, &mut info), kResultOk);
            factory.createInstance(info.cid.as_ptr(), IComponent::IID.as_ptr().cast(), &mut made);
            let component: ComPtr<IComponent> = ComPtr::from_raw(made.cast()).unwrap();
            component.initialize(std::ptr::null_mut());
            Self { processor: component.cast().unwrap(), component, channels, change: Cell::new(None) }
        }
    }

    /// At 48 kHz, for blocks of up to 512.
    pub fn started(self, mode: int32) -> Self {
        self.set_up(mode, 48_000.0, 512);
        self.set_active(true);
        self
    }

    /// The value, from 0 to 1, goes with the next block.
    pub fn set(&self, name: &str, value: f64) {
        let controller: ComPtr<IEditController> = self.component.cast().unwrap();
        let named = |index| unsafe {
            let mut info: ParameterInfo = std::mem::zeroed();
            controller.getParameterInfo(index, &mut info);
            (String::from_utf16_lossy(&info.title).trim_end_matches('\0') == name).then_some(info.id)
        };
        let id = (0..unsafe { controller.getParameterCount() }).find_map(named).expect(name);
        self.change.set(Some(Point { id, value }));
    }

    pub fn load(&self, json: &str) {
        let stream = ComWrapper::new(Stream(json.into(), Cell::new(0))).to_com_ptr::<IBStream>().unwrap();
        assert_eq!(unsafe { self.component.setState(stream.as_ptr()) }, kResultOk);
    }

    pub fn set_up(&self, mode: int32, rate_hz: f64, block: usize) {
        let mut setup = ProcessSetup {
            processMode: mode,
            symbolicSampleSize: 0,
            maxSamplesPerBlock: block as i32,
            sampleRate: rate_hz,
        };
        assert_eq!(unsafe { self.processor.setupProcessing(&mut setup) }, kResultOk);
    }

    pub fn set_processing(&self, is_processing: bool) {
        unsafe { self.processor.setProcessing(is_processing.into()) };
    }

    pub fn set_active(&self, is_active: bool) {
        unsafe {
            self.processor.setProcessing(0);
            assert_eq!(self.component.setActive(is_active.into()), kResultOk);
            self.processor.setProcessing(is_active.into());
        }
    }

    /// `before_block` is where a test keeps to the clock.
    pub fn play(
        &self,
        mode: int32,
        input: &[Vec<f32>],
        block: usize,
        mut before_block: impl FnMut(),
    ) -> Audio {
        let frames = input[0].len();
        let mut input = input.to_vec();
        let mut output = vec![vec![0.0; frames]; self.channels];
        input.resize(self.channels, vec![0.0; frames]);
        for start in (0..frames).step_by(block) {
            before_block();
            let mut pointers = [&mut input, &mut output]
                .map(|side| side.iter_mut().map(|channel| channel[start..].as_mut_ptr()).collect::<Vec<_>>());
            let mut buses = pointers.each_mut().map(|channels| AudioBusBuffers {
                numChannels: self.channels as i32,
                silenceFlags: 0,
                __field0: AudioBusBuffers__type0 { channelBuffers32: channels.as_mut_ptr() },
            });
            let [inputs, outputs] = &mut buses;
            let changes: Option<ComPtr<IParameterChanges>> = self.change.take().and_then(|point| {
                ComWrapper::new(Changes(ComWrapper::new(point).to_com_ptr()?)).to_com_ptr()
            });
            let mut data = ProcessData {
                inputParameterChanges: changes.as_ref().map_or(std::ptr::null_mut(), ComPtr::as_ptr),
                processMode: mode,
                numSamples: block.min(frames - start) as i32,
                numInputs: 1,
                numOutputs: 1,
                inputs,
                outputs,
                ..unsafe { std::mem::zeroed() }
            };
            assert_eq!(unsafe { self.processor.process(&mut data) }, kResultOk);
        }
        output
    }
}

impl Drop for Vst3 {
    fn drop(&mut self) {
        self.set_active(false);
    }
}
