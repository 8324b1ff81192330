//! From the variables of each SOFA convention to impulse responses.

use super::{SofaFile, USUAL_DISTANCE_M};
use crate::text::excerpt;
use anyhow::{Context, Result, anyhow, bail, ensure};
use crossnull_engine::dsp::spectrum::C64;
use crossnull_engine::dsp::{fft, fir};
use crossnull_engine::geometry::{Point, Pose, at_azimuth};
use crossnull_engine::limits::{RATE_HZ, within};
use hdf5_reader::{Dataset, H5Type, Hdf5File};

const MOST_VALUES: u64 = 1 << 27;
const MOST_MEASUREMENTS: usize = 200_000;

/// The sizes of a data variable.
#[derive(Clone, Copy)]
struct Shape {
    measurements: usize,
    emitters: usize,
    values: usize,
}

fn widened<T: H5Type + Into<f64>>(dataset: &Dataset) -> Option<Vec<f64>> {
    Some(dataset.read_array::<T>().ok()?.into_iter().map(Into::into).collect())
}

fn variable(file: &Hdf5File, name: &str) -> Result<(Vec<u64>, Vec<f64>)> {
    let dataset = file.dataset(name).map_err(|error| anyhow!("it has no readable {name} ({error})"))?;
    let count = dataset.shape().iter().try_fold(1u64, |count, &size| count.checked_mul(size));
    ensure!(
        count.is_some_and(|count| count <= MOST_VALUES),
        "{name} has more than the limit of {MOST_VALUES} values"
    );
    let values = dataset.read_array::<f64>().map(|values| values.into_iter().collect()).or_else(|error| {
        widened::<f32>(&dataset)
            .or_else(|| widened::<i32>(&dataset))
            .or_else(|| widened::<u32>(&dataset))
            .or_else(|| widened::<i16>(&dataset))
            .or_else(|| widened::<u16>(&dataset))
            .or_else(|| {
                Some(dataset.read_array::<i64>().ok()?.into_iter().map(|value| value as f64).collect())
            })
            .or_else(|| {
                Some(dataset.read_array::<u64>().ok()?.into_iter().map(|value| value as f64).collect())
            })
            .with_context(|| format!("{name} is damaged ({error})"))
    })?;
    ensure!(values.iter().all(|value| value.abs() < 1e12), "{name} holds values that are not finite");
    Ok((dataset.shape().to_vec(), values))
}

/// `count` points.
fn positions(file: &Hdf5File, name: &str, count: usize, usual_type: &str) -> Result<Vec<Point>> {
    let (shape, mut values) = variable(file, name)?;
    // Emitters that move between measurements are taken as in the first.
    if let [_, 3, steps] = shape[..]
        && steps > 1
    {
        values = values.into_iter().step_by(steps as usize).collect();
    }
    ensure!(
        values.len() == 3 || values.len() == 3 * count,
        "{name} has {} values for {count} positions",
        values.len()
    );
    let kind = file
        .dataset(name)?
        .attribute("Type")
        .and_then(|kind| kind.read_string())
        .unwrap_or(usual_type.into());
    ensure!(
        !kind.to_lowercase().contains("harmonics"),
        "it holds spherical harmonics, but responses for single directions are needed"
    );
    let spherical = kind.to_lowercase().contains("spherical");
    let point = |&[a, b, c]: &[f64; 3]| {
        // Some files give directions with no radius.
        let radius_m = if c > 0.0 || name == "EmitterPosition" { c } else { USUAL_DISTANCE_M };
        if spherical {
            at_azimuth(a, radius_m * b.to_radians().cos()) + radius_m * b.to_radians().sin() * Point::z()
        } else {
            Point::new(a, b, c)
        }
    };
    Ok(values.as_chunks().0.iter().map(point).cycle().take(count).collect())
}

/// A data variable as `[measurement][emitter][ear][value]`.
fn data(file: &Hdf5File, name: &str, data_type: &str) -> Result<(Shape, Vec<f64>)> {
    let (sizes, stored) = variable(file, name)?;
    let sizes: Vec<usize> = sizes.into_iter().map(|size| size as usize).collect();
    // The first version of the standard has the emitters before the values.
    let is_first_version = data_type == "FIRE";
    let (measurements, receivers, emitters, values) = match sizes[..] {
        [measurements, receivers, values] => (measurements, receivers, 1, values),
        [measurements, receivers, emitters, values] if is_first_version => {
            (measurements, receivers, emitters, values)
        }
        [measurements, receivers, values, emitters] => (measurements, receivers, emitters, values),
        _ => bail!("{name} has {} dimensions, but needs 3 or 4", sizes.len()),
    };
    ensure!(receivers == 2, "it has {receivers} receivers, but a head has 2 ears");
    let count = measurements * emitters;
    ensure!(!stored.is_empty() && stored.len() == 2 * count * values, "{name} is empty");
    ensure!(count <= MOST_MEASUREMENTS, "it has {count} measurements; the limit is {MOST_MEASUREMENTS}");
    let mut ordered = Vec::with_capacity(stored.len());
    for source in 0..count {
        let emitter = source % emitters;
        for ear in stored.chunks(emitters * values).skip(source / emitters * 2).take(2) {
            if is_first_version {
                ordered.extend(&ear[emitter * values..][..values]);
            } else {
                ordered.extend(ear[emitter..].iter().step_by(emitters));
            }
        }
    }
    Ok((Shape { measurements, emitters, values }, ordered))
}

/// Also returns the rate.
fn from_transfer_functions(file: &Hdf5File, data_type: &str) -> Result<(Shape, Vec<f64>, f64)> {
    let (shape, real) = data(file, "Data.Real", data_type)?;
    let imaginary = data(file, "Data.Imag", data_type)?.1;
    let frequencies_hz = variable(file, "N")?.1;
    ensure!(
        imaginary.len() == real.len() && frequencies_hz.len() == shape.values && shape.values > 4,
        "its transfer functions do not match its frequencies"
    );
    let top_hz = frequencies_hz[shape.values - 1];
    let step_hz = (top_hz - frequencies_hz[0]) / (shape.values - 1) as f64;
    // Simulations leave out 0 Hz.
    let missing = usize::from(frequencies_hz[0] > 0.5 * step_hz);
    ensure!(
        frequencies_hz.iter().zip(missing..).all(|(hz, bin)| (hz / step_hz - bin as f64).abs() < 0.01),
        "its transfer functions are not at evenly spaced frequencies from 0 Hz; convert it to impulse responses"
    );
    let taps = 2 * (missing + shape.values - 1);
    let mut responses = Vec::new();
    for (real, imaginary) in real.chunks(shape.values).zip(imaginary.chunks(shape.values)) {
        let mut spectrum = vec![C64::from(real[0].hypot(imaginary[0])); missing];
        spectrum.extend(real.iter().zip(imaginary).map(|(&real, &imaginary)| C64::new(real, imaginary)));
        responses.extend(fft::inverse(&spectrum, taps));
    }
    Ok((Shape { values: taps, ..shape }, responses, 2.0 * top_hz))
}

/// Responses centred on time zero have their start at their end. This puts it back, for all alike.
pub(super) fn unwrap(responses: &mut [f64], taps: usize) {
    let part_start = |part: usize| part * taps / 8;
    let energies: [f64; 8] = std::array::from_fn(|part| {
        responses
            .chunks(taps)
            .map(|response| fir::energy(&response[part_start(part)..part_start(part + 1)]))
            .sum()
    });
    let least = 1e-3 * energies.iter().sum::<f64>();
    let quietest = (2..7).min_by(|&a, &b| energies[a].total_cmp(&energies[b])).unwrap_or(4);
    if energies[0] > least && energies[7] > least.max(3.0 * energies[quietest]) {
        for response in responses.chunks_mut(taps) {
            response.rotate_left(part_start(7));
        }
    }
}

/// `[source][ear]`, from values for the whole file or each measurement, and perhaps each emitter.
fn delays(file: &Hdf5File, Shape { measurements, emitters, .. }: Shape) -> Result<Vec<f64>> {
    let channels = 2 * measurements * emitters;
    if file.dataset("Data.Delay").is_err() {
        return Ok(vec![0.0; channels]);
    }
    let (sizes, stored) = variable(file, "Data.Delay")?;
    let width = if sizes.len() == 3 { sizes[2] as usize } else { 1 };
    ensure!(
        [1, emitters].contains(&width) && [2 * width, 2 * width * measurements].contains(&stored.len()),
        "Data.Delay has {} values for {channels} responses",
        stored.len()
    );
    let delay = |channel: usize| {
        let source = channel / 2;
        stored[((source / emitters * 2 + channel % 2) * width + source % width) % stored.len()]
    };
    Ok((0..channels).map(delay).collect())
}

fn sources_m(file: &Hdf5File, Shape { measurements, emitters, .. }: Shape) -> Result<Vec<Point>> {
    let optional = |name: &str, default: Point| {
        if file.dataset(name).is_ok() {
            positions(file, name, measurements, "cartesian")
        } else {
            Ok(vec![default; measurements])
        }
    };
    let listeners =
        optional("ListenerPosition", Point::zeros())?.into_iter().zip(optional("ListenerView", Point::x())?);
    let mut origins_m = positions(file, "SourcePosition", measurements, "spherical")?;
    let mut offsets_m = vec![Point::zeros()];
    if emitters > 1 {
        offsets_m = positions(file, "EmitterPosition", emitters, "cartesian")?;
        // Here a source with no radius is the origin of its emitters.
        if variable(file, "SourcePosition")?.1.iter().all(|&value| value == 0.0) {
            origins_m.fill(Point::zeros());
        }
    }
    let mut sources_m = Vec::new();
    for ((position_m, view), origin_m) in listeners.zip(origins_m) {
        let pose = Pose {
            position_m,
            yaw_deg: view.y.atan2(view.x).to_degrees(),
            pitch_deg: view.z.atan2(view.xy().norm()).to_degrees(),
            roll_deg: 0.0,
        };
        sources_m.extend(offsets_m.iter().map(|offset_m| pose.sees(origin_m + offset_m)));
    }
    Ok(sources_m)
}

pub(super) fn read(file: &Hdf5File) -> Result<SofaFile> {
    let attribute = |name: &str| file.root_group().ok()?.attribute(name).ok()?.read_string().ok();
    let data_type = attribute("DataType").unwrap_or("FIR".into());
    let (shape, mut responses, rate_hz) = if data_type.starts_with("FIR") {
        let (shape, responses) = data(file, "Data.IR", &data_type)?;
        let rate_hz =
            *variable(file, "Data.SamplingRate")?.1.first().context("Data.SamplingRate is empty")?;
        (shape, responses, rate_hz)
    } else if data_type.starts_with("TF") {
        from_transfer_functions(file, &data_type)?
    } else {
        bail!(
            "it holds {} data, but impulse responses or transfer functions are needed",
            excerpt(&data_type)
        );
    };
    within("its sample rate", rate_hz, RATE_HZ)?;
    ensure!(shape.values >= 8, "its responses are only {} samples long", shape.values);
    unwrap(&mut responses, shape.values);
    Ok(SofaFile {
        rate_hz,
        sources_m: sources_m(file, shape)?,
        emitters: shape.emitters,
        responses,
        delays_samples: delays(file, shape)?,
    })
}
