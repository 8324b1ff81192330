//! What the plugin saves in a project besides its parameters. The data of the setup's files is
//! embedded, so a project sounds the same when they have moved.

use crate::scene_files;
use crate::stored::{StoredResponses, StoredRest};
use anyhow::{Context, Result, ensure};
use crossnull_engine::acoustics::hrtf::Measurements;
use crossnull_engine::acoustics::measured::MeasuredHead;
use crossnull_engine::acoustics::recordings::{OwnHead, Recordings};
use crossnull_engine::acoustics::responses::Responses;
use crossnull_engine::acoustics::scene::Scene;
use crossnull_engine::scene::choices::{Choice, Content, Voicing};
use crossnull_engine::scene::pose::Point;
use crossnull_engine::scene::setup::Setup;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::sync::Arc;

/// A state is written in the earliest format that holds its measured head and its setup.
const STATE_FORMAT: u32 = 3;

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

    fn open(self) -> Result<Arc<OwnHead>> {
        let Responses { rate_hz, taps } = self.responses.open()?;
        let directions: Vec<Point> = self.directions.into_iter().map(Point::from).collect();
        let whole = taps.channels() == 2 * directions.len() && taps.channels() == self.delays_samples.len();
        ensure!(
            whole && directions.iter().all(|direction| (direction.norm() - 1.0).abs() < 1e-6),
            "its head's directions do not match its responses"
        );
        Ok(OwnHead::new(Measurements {
            rate_hz,
            distance_m: self.distance_m,
            directions,
            responses: taps,
            delays_samples: self.delays_samples,
        }))
    }
}

impl StoredState {
    pub fn encode(Scene { setup, recordings }: &Scene) -> String {
        let mut setup = setup.clone();
        // JSON cannot hold a path that is not Unicode, and by now it is only a label.
        for path in setup.files_mut() {
            *path = path.to_string_lossy().into_owned().into();
        }
        let rest_of_measured = recordings.measured.as_deref().map(StoredRest::new).unwrap_or_default();
        let is_as_released = setup.filter.voicing == Voicing::Original
            && setup.head.pinnae_file.is_none()
            && setup.input.content.index() <= Content::Surround71.index();
        let state = Self {
            format: if is_as_released { rest_of_measured.format() } else { 3 },
            rest_of_measured,
            setup: StoredSetup(setup),
            measured_name: recordings.measured.as_ref().and_then(|head| head.name.clone()),
            measured: recordings.measured.as_ref().map(|head| {
                StoredResponses::new(head.takes[0].responses.rate_hz, &head.takes[0].responses.taps)
            }),
            sofa: recordings.sofa.as_ref().map(|head| StoredHead::new(&head.measurements)),
            target: recordings
                .target
                .as_ref()
                .map(|target| StoredResponses::new(target.rate_hz, &target.taps)),
        };
        serde_json::to_string(&state).unwrap_or_default()
    }

    /// None if it is damaged.
    pub fn setup(text: &str) -> Option<Setup> {
        #[derive(Deserialize)]
        struct Part {
            setup: StoredSetup,
        }
        Some(serde_json::from_str::<Part>(text).ok()?.setup.0)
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
        let recordings = Recordings {
            sofa: self.sofa.map(StoredHead::open).transpose()?,
            target: target.map(Arc::new),
            measured: self
                .measured
                .map(|first| self.rest_of_measured.open(first.open()?))
                .transpose()?
                .map(|head| Arc::new(MeasuredHead { name: self.measured_name, ..head })),
            learned: None,
        };
        Ok(Scene { setup: self.setup.0, recordings })
    }
}
