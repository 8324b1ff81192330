//! An OLE drop target in place of the window's own. The window revokes it as it closes.

use anyhow::Result;
use std::ffi::OsString;
use std::os::windows::ffi::OsStringExt;
use std::path::PathBuf;
use windows::Win32::Foundation::{HWND, POINTL};
use windows::Win32::System::Com::{DVASPECT_CONTENT, FORMATETC, IDataObject, TYMED_HGLOBAL};
use windows::Win32::System::Ole::{
    CF_HDROP, DROPEFFECT, DROPEFFECT_COPY, IDropTarget, IDropTarget_Impl, RegisterDragDrop, ReleaseStgMedium,
    RevokeDragDrop,
};
use windows::Win32::System::SystemServices::MODIFIERKEYS_FLAGS;
use windows::Win32::UI::Shell::{DragQueryFileW, HDROP};
use windows_core::{Ref, implement};

/// Owned by OLE, on the window's thread.
#[implement(IDropTarget)]
struct Target {
    deliver: Box<dyn Fn(Vec<PathBuf>)>,
}

/// Call on the window's thread.
pub fn attach(window: isize, deliver: Box<dyn Fn(Vec<PathBuf>)>) -> Result<()> {
    let window = HWND(window as _);
    // SAFETY: the window is alive, and its crate has started OLE on this thread.
    unsafe {
        RevokeDragDrop(window)?;
        Ok(RegisterDragDrop(window, &IDropTarget::from(Target { deliver }))?)
    }
}

fn paths(data: &IDataObject) -> Option<Vec<PathBuf>> {
    let format = FORMATETC {
        cfFormat: CF_HDROP.0,
        dwAspect: DVASPECT_CONTENT.0,
        lindex: -1,
        tymed: TYMED_HGLOBAL.0 as u32,
        ..FORMATETC::default()
    };
    // SAFETY: in this format the medium is a list of files, and it is released once.
    unsafe {
        let mut medium = data.GetData(&format).ok()?;
        let files = HDROP(medium.u.hGlobal.0);
        let path = |index: u32| {
            let mut name = vec![0; DragQueryFileW(files, index, None) as usize + 1];
            let length = DragQueryFileW(files, index, Some(&mut name));
            OsString::from_wide(&name[..length as usize]).into()
        };
        let paths = (0..DragQueryFileW(files, u32::MAX, None)).map(path).collect();
        ReleaseStgMedium(&mut medium);
        Some(paths)
    }
}

/// Never "move", after which the source would delete its file.
fn accept(effect: *mut DROPEFFECT) -> windows_core::Result<()> {
    // SAFETY: it is null or OLE's own variable.
    if let Some(effect) = unsafe { effect.as_mut() } {
        *effect &= DROPEFFECT_COPY;
    }
    Ok(())
}

impl IDropTarget_Impl for Target_Impl {
    fn DragEnter(
        &self,
        _: Ref<IDataObject>,
        _: MODIFIERKEYS_FLAGS,
        _: &POINTL,
        effect: *mut DROPEFFECT,
    ) -> windows_core::Result<()> {
        accept(effect)
    }

    fn DragOver(
        &self,
        _: MODIFIERKEYS_FLAGS,
        _: &POINTL,
        effect: *mut DROPEFFECT,
    ) -> windows_core::Result<()> {
        accept(effect)
    }

    fn DragLeave(&self) -> windows_core::Result<()> {
        Ok(())
    }

    fn Drop(
        &self,
        data: Ref<IDataObject>,
        _: MODIFIERKEYS_FLAGS,
        _: &POINTL,
        effect: *mut DROPEFFECT,
    ) -> windows_core::Result<()> {
        (self.deliver)(data.as_ref().and_then(paths).unwrap_or_default());
        accept(effect)
    }
}
