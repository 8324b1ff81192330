//! Cameras through Video4Linux.

use super::{
    ABSENT, BUSY, Frame, FrameSource, MISSING, PATIENCE, TRANSFER, UNPLUGGED, WANTED_RATE_HZ, WANTED_SIZE,
};
use crate::picture::{Colours, Picture, Plane};
use anyhow::{Context, Result, anyhow, ensure};
use linuxvideo::format::{PixFormat, PixelFormat};
use linuxvideo::stream::ReadStream;
use linuxvideo::{BufType, CapabilityFlags, Device, Fract};
use std::io::{Cursor, Error, ErrorKind};
use std::time::{Duration, Instant};
use zune_jpeg::JpegDecoder;

/// Uncompressed 720p does not fit through USB 2 at the full rate, so JPEG comes first.
const FORMATS: [PixelFormat; 3] = [PixelFormat::MJPG, PixelFormat::JPEG, PixelFormat::YUYV];
const POLL: Duration = Duration::from_millis(2);

/// A camera that is streaming.
pub struct Camera {
    stream: ReadStream,
    size: [usize; 2],
    /// Bytes a row; None for JPEG.
    yuyv_row: Option<usize>,
}

fn explained(error: Error) -> anyhow::Error {
    match error.kind() {
        ErrorKind::ResourceBusy => anyhow!(BUSY),
        ErrorKind::PermissionDenied => {
            anyhow!("the camera may not be used; add yourself to the `video` group")
        }
        _ => anyhow!("the camera cannot be opened ({error}); unplug it and plug it in again"),
    }
}

/// Those that capture pictures; a webcam also has a device for its metadata.
fn devices() -> impl Iterator<Item = Result<(String, Device)>> {
    let named = |device: Device| {
        let capabilities = device.capabilities().ok()?;
        let captures = capabilities.device_capabilities().contains(CapabilityFlags::VIDEO_CAPTURE);
        captures.then(|| (capabilities.card().to_string(), device))
    };
    linuxvideo::list()
        .into_iter()
        .flatten()
        .filter_map(move |device| device.map(named).map_err(explained).transpose())
}

pub fn names() -> Vec<String> {
    devices().flatten().map(|(name, _)| name).collect()
}

fn yuyv(size: [usize; 2], row: usize, bytes: Vec<u8>) -> Result<Picture> {
    let plane = |start: usize, span: usize| Plane { start, step: 2 * span, row, span: [span, 1] };
    Picture::new(size, bytes, [plane(0, 1), plane(1, 2), plane(3, 2)], Colours::VideoYuv)
}

fn jpeg(bytes: &[u8]) -> Result<Picture> {
    let mut decoder = JpegDecoder::new(Cursor::new(bytes));
    let pixels = decoder.decode()?;
    Picture::rgb(decoder.dimensions().context("it has no size")?.into(), pixels)
}

impl Camera {
    pub fn open(name: Option<&str>) -> Result<Self> {
        let mut failure = anyhow!(if name.is_some() { ABSENT } else { MISSING });
        for found in devices() {
            match found {
                Ok((own, device)) if name.is_none_or(|name| name == own) => return Self::start(device),
                Ok(_) => {}
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }

    fn start(device: Device) -> Result<Self> {
        let offered: Vec<_> =
            device.formats(BufType::VIDEO_CAPTURE).flatten().map(|format| format.pixel_format()).collect();
        let format = FORMATS.into_iter().find(|format| offered.contains(format));
        let format = format.context("this camera gives neither JPEG nor YUYV; choose another")?;
        let capture = device
            .video_capture(PixFormat::new(WANTED_SIZE[0], WANTED_SIZE[1], format))
            .map_err(explained)?;
        // A camera with a fixed rate refuses, and still works.
        let _ = capture.set_frame_interval(Fract::new(1, WANTED_RATE_HZ));
        let given = capture.format();
        let size = [given.width(), given.height()].map(|pixels| pixels as usize);
        let yuyv_row =
            (format == PixelFormat::YUYV).then(|| (given.bytes_per_line() as usize).max(2 * size[0]));
        Ok(Self { stream: capture.into_stream().map_err(explained)?, size, yuyv_row })
    }
}

impl FrameSource for Camera {
    fn next(&mut self) -> Result<Option<Frame>> {
        let start = Instant::now();
        loop {
            let mut newest = None;
            while !self.stream.will_block().ok().context(UNPLUGGED)? {
                newest = self
                    .stream
                    .dequeue(|buffer| Ok((!buffer.is_error()).then(|| buffer.to_vec())))
                    .ok()
                    .context(UNPLUGGED)?;
            }
            let taken = Instant::now() - TRANSFER;
            let decoded = newest.map(|bytes| match self.yuyv_row {
                Some(row) => yuyv(self.size, row, bytes),
                None => jpeg(&bytes),
            });
            // Cameras send a damaged frame now and then.
            if let Some(Ok(picture)) = decoded {
                return Ok(Some(Frame { picture, taken }));
            }
            ensure!(start.elapsed() < PATIENCE, UNPLUGGED);
            std::thread::sleep(POLL);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::picture::Pixel;

    /// BT.601's red is Y 81, Cb 90, Cr 240.
    #[test]
    fn yuyv_red_is_red_and_a_short_frame_is_refused() {
        let bytes = [81, 90, 81, 240].repeat(8 * 16);
        let picture = yuyv([16, 16], 32, bytes.clone()).unwrap();
        let at = Pixel::new(15.5, 15.5);
        let [red, green, blue] = picture.colour(at, picture.luma(at));
        assert!(red > 253.0 && green < 2.0 && blue < 2.0, "{red} {green} {blue}");
        assert!(yuyv([16, 16], 32, bytes[1..].to_vec()).is_err() && jpeg(&bytes).is_err());
    }
}
