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
use std::path::{Path, PathBuf};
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

/// A device that gives colour pictures.
struct Found {
    device: Device,
    card: String,
    /// Where it is plugged in, and its node.
    place: (String, PathBuf),
    formats: Vec<PixelFormat>,
}

/// A webcam also has a device for its metadata, and perhaps a grey one for infrared, all of one name.
fn usable(device: Device) -> Option<Found> {
    let capabilities = device.capabilities().ok()?;
    let captures = capabilities.device_capabilities().contains(CapabilityFlags::VIDEO_CAPTURE);
    let offered: Vec<_> = captures.then(|| {
        device.formats(BufType::VIDEO_CAPTURE).flatten().map(|format| format.pixel_format()).collect()
    })?;
    let formats = usable_formats(&offered);
    let place = (capabilities.bus_info().to_string(), device.path().ok()?);
    (!formats.is_empty()).then(|| Found { card: capabilities.card().into(), device, place, formats })
}

fn usable_formats(offered: &[PixelFormat]) -> Vec<PixelFormat> {
    FORMATS.into_iter().filter(|format| offered.contains(format)).collect()
}

/// The first of a name keeps it, so that a stored choice holds. Others add their node.
fn told_apart<'a>(cameras: impl Iterator<Item = (&'a str, &'a Path)>) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for (card, node) in cameras {
        let is_taken = names.iter().any(|name| name == card);
        names.push(if is_taken { format!("{card} ({})", node.display()) } else { card.into() });
    }
    names
}

/// By name, in a fixed order, and the last failure to open one.
fn cameras() -> (Vec<(String, Found)>, Option<anyhow::Error>) {
    let mut found = Vec::new();
    let mut failure = None;
    for device in linuxvideo::list().into_iter().flatten() {
        match device {
            Ok(device) => found.extend(usable(device)),
            Err(error) => failure = Some(explained(error)),
        }
    }
    found.sort_by(|a, b| a.place.cmp(&b.place));
    let names = told_apart(found.iter().map(|found| (found.card.as_str(), found.place.1.as_path())));
    (names.into_iter().zip(found).collect(), failure)
}

pub fn names() -> Vec<String> {
    cameras().0.into_iter().map(|(name, _)| name).collect()
}

fn yuyv(size: [usize; 2], row: usize, bytes: Vec<u8>) -> Result<Picture> {
    let plane = |start: usize, span: usize| Plane { start, step: 2 * span, row, span: [span, 1] };
    Picture::new(size, bytes, [plane(0, 1), plane(1, 2), plane(3, 2)], Colours::VideoYuv)
}

fn jpeg(bytes: &[u8]) -> Result<Picture> {
    // A camera may leave out the standard Huffman tables. The decoder adds them only after this marker.
    let has_tables = bytes.windows(2).take_while(|pair| pair != b"\xff\xda").any(|pair| pair == b"\xff\xc4");
    let marker: &[u8] = if has_tables { b"" } else { b"\xff\xe0\x00\x07AVI1\0" };
    let (start, rest) = bytes.split_at_checked(2).context("it is empty")?;
    let mut decoder = JpegDecoder::new(Cursor::new([start, marker, rest].concat()));
    let pixels = decoder.decode()?;
    Picture::rgb(decoder.dimensions().context("it has no size")?.into(), pixels)
}

impl Camera {
    pub fn open(name: Option<&str>) -> Result<Self> {
        let (cameras, failure) = cameras();
        let Some((_, found)) = cameras.into_iter().find(|(own, _)| name.is_none_or(|name| name == own))
        else {
            return Err(failure.unwrap_or(anyhow!(if name.is_some() { ABSENT } else { MISSING })));
        };
        let Found { device, place: (_, node), formats, .. } = found;
        let mut camera = Self::start(device, formats[0])?;
        // Some cameras' JPEG cannot be read at all.
        if formats[0] != PixelFormat::YUYV && formats.contains(&PixelFormat::YUYV) && camera.next().is_err() {
            drop(camera);
            camera = Self::start(Device::open(node).map_err(explained)?, PixelFormat::YUYV)?;
        }
        Ok(camera)
    }

    fn start(device: Device, format: PixelFormat) -> Result<Self> {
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

    #[test]
    fn an_infrared_node_is_passed_over_and_like_cameras_are_told_apart() {
        assert!(usable_formats(&[PixelFormat::from_fourcc(*b"GREY")]).is_empty());
        assert_eq!(usable_formats(&[PixelFormat::YUYV, PixelFormat::MJPG])[0], PixelFormat::MJPG);
        let names =
            told_apart(["/dev/video0", "/dev/video4"].into_iter().map(|node| ("Webcam", Path::new(node))));
        assert_eq!(names, ["Webcam", "Webcam (/dev/video4)"]);
    }

    /// 16 by 16 of mid grey: with the standard tables, each block's bits are "no change" and "end of block".
    #[test]
    fn jpeg_with_no_huffman_tables_is_read() {
        let parts: [&[u8]; 5] = [
            b"\xff\xd8\xff\xdb\x00\x43\x00",
            &[1; 64],
            b"\xff\xc0\x00\x11\x08\x00\x10\x00\x10\x03\x01\x22\x00\x02\x11\x00\x03\x11\x00",
            b"\xff\xda\x00\x0c\x03\x01\x00\x02\x11\x03\x11\x00\x3f\x00",
            b"\x28\xa2\x8a\x00\xff\xd9",
        ];
        assert!((jpeg(&parts.concat()).unwrap().luma(Pixel::new(8.0, 8.0)) - 128.0).abs() < 1.0);
    }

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
