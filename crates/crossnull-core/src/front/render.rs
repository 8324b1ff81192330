use super::error::Error;
use super::setup::Setup;
use crate::file_render::FileRender;
use crate::formats::content_reader::ContentReader;
use crate::formats::wav_writer::Depth;
use crate::formats::{motion_file, output_file};
use crate::scene::motion::Motion;
use std::path::Path;

/// What happened in a render that succeeded.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rendered {
    /// The most that the limiter took off.
    pub limited_db: f64,
    /// Input samples that were not finite, and became silence.
    pub unusable_samples: usize,
}

/// Turns an audio file into a 32-bit float WAV with a channel per loudspeaker, as `crossnull render` does.
///
/// The output has the input's rate and length, with the latency removed. `motion` is a CSV of where the
/// head is over time. A failure leaves any existing output as it was.
pub fn render_file(
    setup: &Setup,
    input: &Path,
    output: &Path,
    motion: Option<&Path>,
) -> Result<Rendered, Error> {
    let scene = setup.scene.clone();
    output_file::protect_inputs(output, scene.setup.files().chain([input]).chain(motion))
        .map_err(Error::file)?;
    let fixed = scene.setup.placement();
    let motion = match motion {
        Some(path) => motion_file::read(path, fixed).map_err(Error::file)?,
        None => Motion::still(fixed),
    };
    let reader = ContentReader::open(input, scene.setup.input.content).map_err(Error::file)?;
    let mut render = FileRender::new(reader, scene, motion).map_err(Error::design)?;
    match render.write(output, Depth::Float32, |_| {}) {
        Ok(outcome) => {
            Ok(Rendered { limited_db: outcome.limited_db.into(), unusable_samples: outcome.unusable_samples })
        }
        Err(error) if render.shared().problem().is_some() => Err(Error::design(error)),
        Err(error) => Err(Error::file(error)),
    }
}
