//! Cameras on macOS and Windows.

use super::{
    ABSENT, BUSY, Frame, FrameSource, MISSING, PATIENCE, TRANSFER, UNPLUGGED, WANTED_RATE_HZ, WANTED_SIZE,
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
        _ => anyhow!("the camera failed ({error}); close other programs that use it, or choose another"),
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
            pixel_format: PixelFormat::Bgra8,
        };
        if let Some(nearest) = cameras::best_format(&cameras::probe(device).map_err(explained)?, &config) {
            config.resolution = nearest.resolution;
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
