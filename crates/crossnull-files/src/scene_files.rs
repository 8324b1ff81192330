//! The files that a setup names.

use crate::audio_reader::parse_wav;
use crate::ear_responses::{EarResponses, LONGEST_S};
use crate::{about, first_bytes, head_file, name_of, output_file, setup_file, sofa, wav_writer};
use anyhow::{Result, ensure};
use crossnull_engine::acoustics::{MeasuredHead, Responses, SofaHead};
use crossnull_engine::dsp::simd::peak;
use crossnull_engine::frozen::Frozen;
use crossnull_engine::geometry::Pose;
use crossnull_engine::limits::MOST_INPUTS;
use crossnull_engine::measure::assemble::{Site, assemble};
use crossnull_engine::measure::extract::Heard;
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::{Choice, HeadModel, Setup};
use std::path::{Path, PathBuf};

/// A setup file and all that it names.
pub fn read(path: &Path) -> Result<Scene> {
    let mut scene = Scene::from(setup_file::read(path)?);
    let head = &scene.setup.head;
    let content = scene.setup.input.content;
    about(path, || {
        ensure!(
            head.file.is_some() || !matches!(head.model, HeadModel::Sofa | HeadModel::Measured),
            "head.model is \"{}\", so head.file must name a file",
            head.model.key()
        );
        Ok(())
    })?;
    complete(&mut scene)?;
    if let Some((path, target)) = scene.setup.input.target.as_ref().zip(scene.data.target.as_ref()) {
        let found = target.taps.channels();
        let wanted = 2 * content.channels();
        ensure!(
            found == wanted,
            "{}: it has {found} channels, but a target for {} content has {wanted}: each input's left ear, then its right",
            path.display(),
            content.key()
        );
    }
    if let Some((path, head)) = scene.setup.head.file.as_ref().zip(scene.data.measured.as_ref()) {
        let found = head.speakers();
        let wanted = scene.setup.speakers.channels();
        ensure!(
            found == wanted,
            "{}: it is a measurement of {found} loudspeakers, but the layout has {wanted}",
            path.display()
        );
    }
    Ok(scene)
}

/// A setup file, with the measurement and the target that it uses written beside it.
pub fn write(path: &Path, Scene { setup, data }: &Scene) -> Result<()> {
    let mut setup = setup.clone();
    let name = |suffix: &str| {
        PathBuf::from(format!("{}-{suffix}.wav", path.file_stem().unwrap_or_default().display()))
    };
    // The editor keeps a SOFA head's name beside a measurement.
    let sofa_path =
        setup.head.file.clone().filter(|path| first_bytes(path).is_ok_and(|start| sofa::is_sofa(&start)));
    let has_pinnae = data.sofa.is_some() && setup.head.model != HeadModel::Sofa;
    let pinnae_path = sofa_path.or(setup.head.pinnae_file.take()).filter(|_| has_pinnae);
    setup.head.pinnae_file = pinnae_path.map(std::path::absolute).transpose()?;
    setup.head.file = match (setup.head.model, &data.measured) {
        (HeadModel::Measured, Some(head)) => {
            let name = name("head");
            head_file::write(&path.with_file_name(&name), head)?;
            setup.head.measured_at = Pose::default();
            Some(name)
        }
        (HeadModel::Sofa, _) => setup.head.file.as_deref().map(std::path::absolute).transpose()?,
        _ => None,
    };
    setup.input.target = data.target.as_ref().map(|_| name("target"));
    if let Some(target) = &data.target {
        wav_writer::write(&path.with_file_name(name("target")), &target.taps, target.rate_hz)?;
    }
    if setup.validate_layout().is_err() {
        setup.speakers.fill_lists();
        if setup.names_outputs() {
            setup.list_outputs();
        }
    }
    output_file::write(path, setup_file::format(&setup)?.as_bytes())
}

/// Reads whatever the setup needs and the scene's data lacks.
pub fn complete(Scene { setup, data }: &mut Scene) -> Result<()> {
    // With either kind of head embedded, the file's name is only a label.
    let unread = setup.head.file.as_ref().filter(|_| data.sofa.is_none() && data.measured.is_none());
    if let (HeadModel::Sofa, Some(path)) = (setup.head.model, unread) {
        data.sofa = Some(SofaHead::new(sofa::read(path)?));
    }
    if let (HeadModel::Measured, Some(path)) = (setup.head.model, unread) {
        data.measured = Some(Frozen::new(at_typed_pose(read_head(path, setup)?, setup)));
        setup.head.measured_at = Pose::default();
    }
    if let (Some(path), None) = (&setup.head.pinnae_file, &data.sofa) {
        data.sofa = Some(SofaHead::new(sofa::read(path)?));
    }
    if let (Some(path), None) = (&setup.input.target, &data.target) {
        data.target = Some(read_target(path, setup)?);
    }
    Ok(())
}

/// A measured head of ours, or another program's responses as the setup's loudspeakers.
pub fn read_head(path: &Path, setup: &Setup) -> Result<MeasuredHead> {
    let file = EarResponses::read(path)?;
    let head = if file.is_foreign(setup.speakers.channels()) {
        about(path, || imported_head(file, setup))?
    } else {
        head_file::read(path)?
    };
    Ok(MeasuredHead { name: Some(name_of(path)), ..head })
}

fn imported_head(file: EarResponses, setup: &Setup) -> Result<MeasuredHead> {
    let pose = setup.head.measured_at;
    let heard = Heard::in_order(file.of_loudspeakers(setup)?);
    Ok(MeasuredHead::new(assemble(heard, Site::new(&setup.bare_acoustics(), pose))?.responses, pose))
}

/// `head` as measured at the setup's `measured_at`, if that is typed. All zeros count as not typed.
pub fn at_typed_pose(head: MeasuredHead, setup: &Setup) -> MeasuredHead {
    let pose = setup.head.measured_at;
    if pose == Pose::default() { head } else { MeasuredHead { pose, ..head } }
}

/// Makes the scene's listener the one of a SOFA file or a measured head, in memory.
pub fn adopt_head(Scene { setup, data }: &mut Scene, bytes: &[u8]) -> Result<()> {
    let file = if sofa::is_sofa(bytes) {
        EarResponses::Sofa(sofa::SofaFile::parse(bytes.into())?)
    } else {
        EarResponses::Audio(parse_wav(bytes)?.into())
    };
    setup.head.file = None;
    setup.head.measured_at = Pose::default();
    let is_foreign = file.is_foreign(setup.speakers.channels());
    let head = match file {
        EarResponses::Sofa(file) if !file.is_of_a_room() => {
            data.sofa = Some(SofaHead::new(file.measurements()?));
            setup.head.model = HeadModel::Sofa;
            return Ok(());
        }
        EarResponses::Audio(first) if !is_foreign => {
            ensure!(
                first.taps.frames() as f64 <= LONGEST_S * first.rate_hz,
                "it is longer than the limit of {LONGEST_S} s"
            );
            head_file::with_extras(first, bytes)?
        }
        file => imported_head(file, setup)?,
    };
    data.measured = Some(Frozen::new(head));
    setup.head.model = HeadModel::Measured;
    Ok(())
}

pub fn read_target(path: &Path, setup: &Setup) -> Result<Frozen<Responses>> {
    let file = EarResponses::read(path)?;
    about(path, || {
        let target = file.of_content(setup)?;
        check_target(&target)?;
        Ok(Frozen::new(target))
    })
}

pub fn check_target(target: &Responses) -> Result<()> {
    let channels = target.taps.channels();
    ensure!(
        channels.is_multiple_of(2) && (4..=2 * MOST_INPUTS).contains(&channels),
        "it has {channels} channel(s), but a target needs a left and a right ear for each input: 4 for two inputs"
    );
    let loudest = target.taps.iter().map(peak).fold(0.0, f32::max);
    ensure!((1e-9..1e3).contains(&loudest), "its peak is {loudest}, so it is not an impulse response");
    Ok(())
}
