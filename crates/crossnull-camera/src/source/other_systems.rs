//! Cameras on macOS and Windows.

use super::{
    ABSENT, BUSY, Frame, FrameSource, MISSING, PATIENCE, TRANSFER, UNPLUGGED, WANTED_RATE_HZ, WANTED_SIZE,
    best_size,
};
use crate::picture::Picture;
use anyhow::{Context, Result, anyhow};
use cameras::{Error, PixelFormat, Resolution, StreamConfig};
use std::time::Instant;

/// A camera that is streaming.
pub struct Camera(cameras::Camera);

fn explained(error: Error) -> anyhow::Error {
    match error {
        Error::PermissionDenied => {
            anyhow!("the camera may not be used; allow it in the system's privacy settings")
        }
        Error::DeviceInUse => anyhow!(BUSY),
        Error::DeviceNotFound(_) | Error::Timeout | Error::StreamEnded => anyhow!(UNPLUGGED),
        // On Windows, a camera that the privacy settings block fails in this way too.
        _ => anyhow!(
            "the camera failed ({error}); allow desktop programs to use it in the system's privacy settings, and close others that have it"
        ),
    }
}

pub fn names() -> Vec<String> {
    cameras::devices().into_iter().flatten().map(|device| device.name).collect()
}

impl Camera {
    pub fn open(name: Option<&str>) -> Result<Self> {
        let devices = cameras::devices().map_err(explained)?;
        let device = devices.iter().find(|device| name.is_none_or(|name| name == device.name));
        let device = device.context(if name.is_some() { ABSENT } else { MISSING })?;
        let mut config = StreamConfig {
            resolution: Resolution { width: WANTED_SIZE[0], height: WANTED_SIZE[1] },
            framerate: WANTED_RATE_HZ,
            // RGB on Windows may be upside down, with nothing to say so. YUV never is.
            pixel_format: if cfg!(windows) { PixelFormat::Nv12 } else { PixelFormat::Bgra8 },
        };
        let formats = cameras::probe(device).map_err(explained)?.formats;
        let modes: Vec<_> = formats
            .iter()
            .map(|mode| ([mode.resolution.width, mode.resolution.height], mode.framerate_range.max))
            .collect();
        if let Some([width, height]) = best_size(&modes) {
            config.resolution = Resolution { width, height };
        }
        cameras::open(device, config).map(Self).map_err(explained)
    }
}

impl FrameSource for Camera {
    fn next(&mut self) -> Result<Option<Frame>> {
        let mut frame = cameras::next_frame(&self.0, PATIENCE).map_err(explained)?;
        // Its queue drops the newest frame when full, so it is kept empty.
        while let Some(newer) = cameras::try_next_frame(&self.0) {
            frame = newer.map_err(explained)?;
        }
        let taken = Instant::now() - TRANSFER;
        let size = [frame.width, frame.height].map(|pixels| pixels as usize);
        Ok(Some(Frame { picture: Picture::rgb(size, cameras::to_rgb8(&frame).map_err(explained)?)?, taken }))
    }
}
