//! Derives the engine's `assets/kemar.bin` from the MIT KEMAR measurements in Debian's libmysofa1.

use anyhow::{Context, Result, ensure};
use hdf5_reader::Hdf5File;

const SOURCE: &str = "/usr/share/libmysofa/MIT_KEMAR_normal_pinna.sofa";
const TAPS: usize = 512;

fn main() -> Result<()> {
    let source = std::env::args().nth(1).unwrap_or(SOURCE.into());
    let file = Hdf5File::open(&source)
        .with_context(|| format!("{source}: install libmysofa1, or give the file's path"))?;
    let read = |name: &str| -> Result<Vec<f64>> {
        Ok(file.dataset(name)?.read_array::<f64>()?.into_iter().collect())
    };
    let positions = read("SourcePosition")?;
    let responses = read("Data.IR")?;
    ensure!(
        read("Data.SamplingRate")? == [44_100.0] && responses.len() == 710 * 2 * TAPS,
        "{source} is not the MIT KEMAR set"
    );

    let mut asset = Vec::new();
    for (&[azimuth, elevation, _], taps) in positions.as_chunks().0.iter().zip(responses.chunks(2 * TAPS)) {
        // The set is its own mirror image, so the left half is all of it.
        if azimuth <= 180.001 {
            asset.extend([azimuth, elevation].map(|angle| (angle as f32).to_le_bytes()).concat());
            asset.extend(taps.iter().flat_map(|tap| ((tap * 32768.0).round() as i16).to_le_bytes()));
        }
    }
    std::fs::write("crates/crossnull-engine/assets/kemar.bin", &asset)?;
    eprintln!("Wrote assets/kemar.bin ({} bytes)", asset.len());
    Ok(())
}
