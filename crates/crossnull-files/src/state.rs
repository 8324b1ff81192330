//! What the plugin saves in a project besides its parameters. The data of the setup's files is
//! embedded, so a project sounds the same when they have moved.

use crate::scene_files;
use crate::stored::{StoredResponses, StoredRest};
use anyhow::{Context, Result, ensure};
use crossnull_engine::acoustics::hrtf::Measurements;
use crossnull_engine::acoustics::{MeasuredHead, Responses, SofaHead};
use crossnull_engine::frozen::Frozen;
use crossnull_engine::geometry::Point;
use crossnull_engine::scene::{Scene, SceneData};
use crossnull_engine::setup::{Choice, Content, Setup, Voicing};
use serde::{Deserialize, Serialize};
use serde_json::Value;

/// A state is written in the earliest format that holds its measured head and its setup.
const STATE_FORMAT: u32 = 5;

/// A scene as it is saved in a project.
#[derive(Serialize, Deserialize)]
pub struct StoredState {
    format: u32,
    setup: StoredSetup,
    sofa: Option<StoredHead>,
    target: Option<StoredResponses>,
    measured: Option<StoredResponses>,
    #[serde(flatten)]
    rest_of_measured: StoredRest,
    /// Only a label, which earlier releases pass over.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    measured_name: Option<String>,
}

/// A setup with the original voicing is saved in format 1, which earlier releases open.
#[derive(Clone, Serialize, Deserialize)]
#[serde(into = "Value", try_from = "Value")]
struct StoredSetup(Setup);

impl From<StoredSetup> for Value {
    fn from(StoredSetup(setup): StoredSetup) -> Self {
        let mut json = serde_json::to_value(&setup).unwrap_or_default();
        if let (Voicing::Original, Some(filter)) = (setup.filter.voicing, json["filter"].as_object_mut()) {
            filter.remove("voicing");
            json["format"] = 1.into();
        }
        json
    }
}

impl TryFrom<Value> for StoredSetup {
    type Error = serde_json::Error;

    fn try_from(json: Value) -> Result<Self, Self::Error> {
        Ok(Self(Setup::deserialize(&json)?.migrated(json.pointer("/filter/voicing").is_some())))
    }
}

/// The part of a state that every format has.
#[derive(Deserialize)]
struct Version {
    format: u32,
}

/// A SOFA file's data as it is saved.
#[derive(Serialize, Deserialize)]
struct StoredHead {
    distance_m: f64,
    directions: Vec<[f64; 3]>,
    delays_samples: Vec<f64>,
    responses: StoredResponses,
}

impl StoredHead {
    fn new(set: &Measurements) -> Self {
        Self {
            distance_m: set.distance_m,
            directions: set.directions.iter().map(|&direction| direction.into()).collect(),
            delays_samples: set.delays_samples.clone(),
            responses: StoredResponses::new(set.rate_hz, &set.responses),
        }
    }

    fn open(self) -> Result<Frozen<SofaHead>> {
        let Responses { rate_hz, taps } = self.responses.open()?;
        let directions: Vec<Point> = self.directions.into_iter().map(Point::from).collect();
        let whole = taps.channels() == 2 * directions.len() && taps.channels() == self.delays_samples.len();
        ensure!(
            whole && directions.iter().all(|direction| (direction.norm() - 1.0).abs() < 1e-6),
            "its head's directions do not match its responses"
        );
        Ok(SofaHead::new(Measurements {
            rate_hz,
            distance_m: self.distance_m,
            directions,
            responses: taps,
            delays_samples: self.delays_samples,
        }))
    }
}

impl StoredState {
    pub fn encode(Scene { setup, data }: &Scene) -> String {
        let mut setup = setup.clone();
        // JSON cannot hold a path that is not Unicode, and by now it is only a label.
        for path in setup.files_mut() {
            *path = path.to_string_lossy().into_owned().into();
        }
        if let Some(head) = &data.measured {
            setup.head.measured_at = head.pose;
        }
        let rest_of_measured = data.measured.as_deref().map(StoredRest::new).unwrap_or_default();
        let is_as_released = setup.filter.voicing == Voicing::Original
            && setup.head.pinnae_file.is_none()
            && setup.input.content.index() <= Content::Surround71.index();
        let has_keys_of_5 =
            setup.names_outputs() || setup.subwoofer != Default::default() || setup.filter.width_db != 0.0;
        let setup_format = if has_keys_of_5 {
            5
        } else if is_as_released {
            1
        } else {
            3
        };
        let state = Self {
            format: rest_of_measured.format().max(setup_format),
            rest_of_measured,
            setup: StoredSetup(setup),
            measured_name: data.measured.as_ref().and_then(|head| head.name.clone()),
            measured: data.measured.as_ref().map(|head| {
                StoredResponses::new(head.takes[0].responses.rate_hz, &head.takes[0].responses.taps)
            }),
            sofa: data.sofa.as_ref().map(|head| StoredHead::new(&head.measurements)),
            target: data.target.as_ref().map(|target| StoredResponses::new(target.rate_hz, &target.taps)),
        };
        serde_json::to_string(&state).unwrap_or_default()
    }

    /// None if it is damaged.
    pub fn setup(text: &str) -> Option<Setup> {
        #[derive(Deserialize)]
        struct Part {
            setup: StoredSetup,
        }
        let StoredSetup(setup) = serde_json::from_str::<Part>(text).ok()?.setup;
        Some(setup)
    }

    /// Files that the setup names and the state does not embed are read now.
    pub fn decode(text: &str) -> Result<Scene> {
        let damaged = "the saved plugin state is damaged";
        let Version { format } = serde_json::from_str(text).context(damaged)?;
        ensure!(
            format <= STATE_FORMAT,
            "the saved plugin state has format {format}, from a later version of crossnull; this one reads {STATE_FORMAT}"
        );
        let mut scene =
            serde_json::from_str(text).map_err(Into::into).and_then(Self::open).context(damaged)?;
        scene_files::complete(&mut scene)?;
        Ok(scene)
    }

    fn open(self) -> Result<Scene> {
        let target = self.target.map(StoredResponses::open).transpose()?;
        target.iter().try_for_each(scene_files::check_target)?;
        let StoredSetup(mut setup) = self.setup;
        let measured = |first: StoredResponses| -> Result<_> {
            let head =
                self.rest_of_measured.open(first.open()?, std::mem::take(&mut setup.head.measured_at))?;
            Ok(Frozen::new(MeasuredHead { name: self.measured_name, ..head }))
        };
        let data = SceneData {
            sofa: self.sofa.map(StoredHead::open).transpose()?,
            target: target.map(Frozen::new),
            measured: self.measured.map(measured).transpose()?,
        };
        Ok(Scene { setup, data })
    }
}
