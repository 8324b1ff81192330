//! The VST3 entry points and factory, which hand out [`Instance`]s in place of the framework's own.
#![allow(non_snake_case, reason = "the names are VST3's")]

mod instance;

use super::Crossnull;
use instance::Instance;
use nice_plug::prelude::Vst3Plugin;
use nice_plug::wrapper::vst3::PluginInfo;
use nice_plug::wrapper::vst3::vst3::Steinberg::*;
use nice_plug::wrapper::vst3::vst3::{Class, ComPtr, ComWrapper};
use std::ffi::c_void;

/// One width of the plugin.
struct Variant {
    info: PluginInfo,
    create: fn() -> Option<ComPtr<FUnknown>>,
}

fn variant<P: Vst3Plugin>() -> Variant {
    Variant {
        info: PluginInfo::for_plugin::<P>(),
        create: || ComWrapper::new(Instance::<P>::new()).to_com_ptr(),
    }
}

/// Owned by the host.
struct Factory([Variant; 7]);

impl Class for Factory {
    type Interfaces = (IPluginFactory, IPluginFactory2, IPluginFactory3);
}

impl Factory {
    /// # Safety
    /// `into` is null or can be written.
    unsafe fn describe<T>(&self, index: int32, into: *mut T, describe: fn(&PluginInfo) -> T) -> tresult {
        match self.0.get(index as usize).filter(|_| !into.is_null()) {
            Some(variant) => {
                unsafe { into.write(describe(&variant.info)) };
                kResultOk
            }
            None => kInvalidArgument,
        }
    }
}

// SAFETY, for all three: every pointer is null or as the VST3 interface describes it.
impl IPluginFactoryTrait for Factory {
    unsafe fn getFactoryInfo(&self, info: *mut PFactoryInfo) -> tresult {
        unsafe { self.describe(0, info, PluginInfo::create_factory_info) }
    }

    unsafe fn countClasses(&self) -> int32 {
        self.0.len() as int32
    }

    unsafe fn getClassInfo(&self, index: int32, info: *mut PClassInfo) -> tresult {
        unsafe { self.describe(index, info, PluginInfo::create_class_info) }
    }

    unsafe fn createInstance(
        &self,
        class: FIDString,
        interface: FIDString,
        made: *mut *mut c_void,
    ) -> tresult {
        let class = unsafe { class.cast::<[u8; 16]>().as_ref() };
        let variant = self.0.iter().find(|variant| Some(variant.info.cid) == class);
        let asked = variant.filter(|_| !interface.is_null() && !made.is_null());
        let Some(variant) = asked else { return kInvalidArgument };
        // On Windows the framework panics if it can make no window, and that must not reach the host.
        let Ok(Some(instance)) = std::panic::catch_unwind(variant.create) else { return kInternalError };
        unsafe { ((*(*instance.as_ptr()).vtbl).queryInterface)(instance.as_ptr(), interface.cast(), made) }
    }
}

impl IPluginFactory2Trait for Factory {
    unsafe fn getClassInfo2(&self, index: int32, info: *mut PClassInfo2) -> tresult {
        unsafe { self.describe(index, info, PluginInfo::create_class_info_2) }
    }
}

impl IPluginFactory3Trait for Factory {
    unsafe fn getClassInfoUnicode(&self, index: int32, info: *mut PClassInfoW) -> tresult {
        unsafe { self.describe(index, info, PluginInfo::create_class_info_unicode) }
    }

    unsafe fn setHostContext(&self, _: *mut FUnknown) -> tresult {
        kResultOk
    }
}

#[unsafe(no_mangle)]
extern "system" fn GetPluginFactory() -> *mut IPluginFactory {
    let variants = [
        variant::<Crossnull<2>>(),
        variant::<Crossnull<4>>(),
        variant::<Crossnull<8>>(),
        variant::<Crossnull<16>>(),
        variant::<Crossnull<32>>(),
        variant::<Crossnull<6>>(),
        variant::<Crossnull<12>>(),
    ];
    ComWrapper::new(Factory(variants)).to_com_ptr().map_or(std::ptr::null_mut(), ComPtr::into_raw)
}

/// Each system has its own name for this. Those that pass the library's handle clean up after the call.
#[cfg_attr(windows, unsafe(export_name = "InitDll"))]
#[cfg_attr(target_os = "macos", unsafe(export_name = "bundleEntry"))]
#[cfg_attr(all(unix, not(target_os = "macos")), unsafe(export_name = "ModuleEntry"))]
extern "C" fn enter_module() -> bool {
    nice_plug::wrapper::setup_logger::<Crossnull<2>>();
    true
}

#[cfg_attr(windows, unsafe(export_name = "ExitDll"))]
#[cfg_attr(target_os = "macos", unsafe(export_name = "bundleExit"))]
#[cfg_attr(all(unix, not(target_os = "macos")), unsafe(export_name = "ModuleExit"))]
extern "C" fn leave_module() -> bool {
    true
}
