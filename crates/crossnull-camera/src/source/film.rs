//! A YUV4MPEG2 file in place of a camera.

use super::{Frame, FrameSource};
use crate::picture::{Colours, Picture, Plane};
use anyhow::{Context, Result, bail, ensure};
use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use y4m::Colorspace;

/// An open film.
pub struct Film {
    path: PathBuf,
    decoder: y4m::Decoder<BufReader<File>>,
    period: Duration,
    chroma_span: [usize; 2],
    colours: Colours,
    /// With this, each frame comes so long after its time; without, at once.
    lag: Option<Duration>,
    start: Option<Instant>,
    frames: u32,
}

impl Film {
    pub fn open(path: &Path, lag: Option<Duration>) -> Result<Self> {
        let open = || -> Result<Self> {
            let file = BufReader::new(File::open(path).context("cannot open it")?);
            let decoder =
                y4m::decode(file).ok().context("it is not a .y4m film; ffmpeg can convert it to one")?;
            let rate = decoder.get_framerate();
            let period_s = rate.den as f64 / rate.num as f64;
            ensure!((1e-3..=1.0).contains(&period_s), "it must have 1 to 1000 frames a second");
            let chroma_span = match decoder.get_colorspace() {
                Colorspace::C420 | Colorspace::C420jpeg | Colorspace::C420paldv | Colorspace::C420mpeg2 => {
                    [2, 2]
                }
                Colorspace::C422 => [2, 1],
                Colorspace::C444 => [1, 1],
                _ => bail!("it must be in colour with 8 bits, such as yuv420p"),
            };
            let is_full = String::from_utf8_lossy(decoder.get_raw_params()).contains("XCOLORRANGE=FULL");
            Ok(Self {
                path: path.into(),
                decoder,
                period: Duration::from_secs_f64(period_s),
                chroma_span,
                colours: if is_full { Colours::FullYuv } else { Colours::VideoYuv },
                lag,
                start: None,
                frames: 0,
            })
        };
        open().with_context(|| path.display().to_string())
    }
}

impl FrameSource for Film {
    fn next(&mut self) -> Result<Option<Frame>> {
        let size = [self.decoder.get_width(), self.decoder.get_height()];
        let planes = match self.decoder.read_frame() {
            Ok(ref frame) => [frame.get_y_plane(), frame.get_u_plane(), frame.get_v_plane()].concat(),
            Err(y4m::Error::EOF) => return Ok(None),
            Err(_) => bail!("{}: frame {} is damaged", self.path.display(), self.frames + 1),
        };
        let luma = Plane { start: 0, step: 1, row: size[0], span: [1, 1] };
        let [row, rows] = [0, 1].map(|axis| size[axis].div_ceil(self.chroma_span[axis]));
        let chroma = |index: usize| Plane {
            start: size[0] * size[1] + index * row * rows,
            step: 1,
            row,
            span: self.chroma_span,
        };
        let picture = Picture::new(size, planes, [luma, chroma(0), chroma(1)], self.colours)?;
        let taken = *self.start.get_or_insert_with(Instant::now) + self.period * self.frames;
        self.frames += 1;
        if let Some(lag) = self.lag {
            std::thread::sleep((taken + lag).saturating_duration_since(Instant::now()));
        }
        Ok(Some(Frame { picture, taken }))
    }
}
