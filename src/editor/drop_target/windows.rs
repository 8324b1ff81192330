//! With no OLE drop target, Windows sends a window `WM_DROPFILES`.

use anyhow::{Result, ensure};
use std::ffi::OsString;
use std::os::windows::ffi::OsStringExt;
use std::path::PathBuf;
use windows_sys::Win32::Foundation::{HWND, LPARAM, LRESULT, WPARAM};
use windows_sys::Win32::System::Ole::RevokeDragDrop;
use windows_sys::Win32::UI::Shell::{
    DefSubclassProc, DragAcceptFiles, DragFinish, DragQueryFileW, HDROP, RemoveWindowSubclass,
    SetWindowSubclass,
};
use windows_sys::Win32::UI::WindowsAndMessaging::{WM_DROPFILES, WM_NCDESTROY};

type Deliver = Box<dyn Fn(Vec<PathBuf>)>;

/// Call on the window's thread.
pub fn attach(window: HWND, deliver: Deliver) -> Result<()> {
    // SAFETY: the window is alive, and owns the box until its last message.
    unsafe {
        let data = Box::into_raw(Box::new(deliver)) as usize;
        ensure!(SetWindowSubclass(window, Some(on_message), 0, data) != 0, "the window cannot take drops");
        RevokeDragDrop(window);
        DragAcceptFiles(window, 1);
    }
    Ok(())
}

/// # Safety
/// `files` is from a `WM_DROPFILES`.
unsafe fn paths(files: HDROP) -> Vec<PathBuf> {
    // SAFETY: with no buffer it only counts, and each buffer is as long as is said.
    unsafe {
        let path = |index: u32| {
            let mut name = vec![0; DragQueryFileW(files, index, std::ptr::null_mut(), 0) as usize + 1];
            let length = DragQueryFileW(files, index, name.as_mut_ptr(), name.len() as u32);
            OsString::from_wide(&name[..length as usize]).into()
        };
        (0..DragQueryFileW(files, u32::MAX, std::ptr::null_mut(), 0)).map(path).collect()
    }
}

unsafe extern "system" fn on_message(
    window: HWND,
    message: u32,
    wide: WPARAM,
    long: LPARAM,
    _: usize,
    data: usize,
) -> LRESULT {
    // SAFETY: `data` is the box of `attach`, which is freed once, with the last message.
    unsafe {
        if message == WM_DROPFILES {
            (*(data as *const Deliver))(paths(wide as HDROP));
            DragFinish(wide as HDROP);
            return 0;
        }
        if message == WM_NCDESTROY {
            RemoveWindowSubclass(window, Some(on_message), 0);
            drop(Box::from_raw(data as *mut Deliver));
        }
        DefSubclassProc(window, message, wide, long)
    }
}
