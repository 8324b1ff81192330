//! The MIT KEMAR dummy head (Gardner and Martin, 1994), embedded. `assets/README.md` gives the format.

use super::hrtf::{Hrtf, Measurements};
use crate::dsp::Planar;
use crate::geometry::{Point, at_azimuth};
use std::sync::{Arc, LazyLock};

const ASSET: &[u8] = include_bytes!("../../assets/kemar.bin");
const TAPS: usize = 512;
const RECORD_BYTES: usize = 8 + 2 * 2 * TAPS;

/// One copy serves every instance.
pub fn kemar() -> Arc<Hrtf> {
    static KEMAR: LazyLock<Arc<Hrtf>> = LazyLock::new(|| Arc::new(Hrtf::new(&measurements())));
    KEMAR.clone()
}

pub fn measurements() -> Measurements {
    let mut entries: Vec<(Point, [&[u8]; 2])> = Vec::new();
    for record in ASSET.as_chunks::<RECORD_BYTES>().0 {
        let [azimuth_deg, elevation_deg] =
            [0, 1].map(|n| f64::from(f32::from_le_bytes(record.as_chunks().0[n])));
        let (height, reach) = elevation_deg.to_radians().sin_cos();
        let direction = at_azimuth(azimuth_deg, reach) + height * Point::z();
        let (left, right) = record[8..].split_at(2 * TAPS);
        entries.push((direction, [left, right]));
        if direction.y > 1e-6 {
            entries.push((Point::new(direction.x, -direction.y, direction.z), [right, left]));
        }
    }
    let mut responses = Planar::zeros(2 * entries.len(), TAPS);
    for (response, bytes) in responses.iter_mut().zip(entries.iter().flat_map(|entry| entry.1)) {
        for (tap, &bytes) in response.iter_mut().zip(bytes.as_chunks().0) {
            *tap = f32::from(i16::from_le_bytes(bytes)) / 32768.0;
        }
    }
    Measurements {
        rate_hz: 44_100.0,
        distance_m: 1.4,
        directions: entries.iter().map(|entry| entry.0).collect(),
        delays_samples: vec![0.0; responses.channels()],
        responses,
    }
}

/// The unprocessed responses `[ear][loudspeaker]` at 44.1 kHz, from the measured directions nearest these azimuths.
pub fn plant_taps(azimuths_deg: &[f64]) -> Vec<Vec<Vec<f64>>> {
    let set = measurements();
    let taps = |ear: usize, azimuth_deg: f64| {
        let nearness = |index: &usize| set.directions[*index].dot(&at_azimuth(azimuth_deg, 1.0));
        let nearest =
            (0..set.directions.len()).max_by(|a, b| nearness(a).total_cmp(&nearness(b))).unwrap_or(0);
        set.responses[2 * nearest + ear].iter().map(|&tap| f64::from(tap)).collect()
    };
    (0..2).map(|ear| azimuths_deg.iter().map(|&azimuth_deg| taps(ear, azimuth_deg)).collect()).collect()
}
