//! The two networks and the average face, which `cargo xtask camera` fetches.

use crate::geometry::Point;
use crate::picture::{Crop, Picture};
use anyhow::{Result, anyhow, ensure};
use rten::{Model, ModelOptions, RunOptions, ThreadPool, ValueView, op_registry};
use serde::Deserialize;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// Both networks take a picture of this many pixels a side.
pub const SIDE: usize = 192;
pub const LANDMARKS: usize = 468;

/// An average face, on [`crate::geometry`]'s axes.
#[derive(Deserialize)]
pub struct Mesh {
    pub points_mm: Vec<Point>,
    pub triangles: Vec<[usize; 3]>,
    /// Above 0 for the points that expressions move least.
    pub weights: Vec<f64>,
}

/// A network that runs on one thread.
pub struct Network {
    model: Model,
    threads: Arc<ThreadPool>,
}

/// All that is read from the models' folder.
pub struct Models {
    pub detector: Network,
    pub landmarks: Network,
    pub mesh: Mesh,
}

impl Network {
    /// Its two outputs, the longer first. `darkest` is the input for black; white is 1.
    pub fn run(&self, picture: &Picture, crop: Crop, darkest: f32) -> Result<[Vec<f32>; 2]> {
        let mut input = vec![0.0; 3 * SIDE * SIDE];
        crop.scan(picture, SIDE, |cell, at, luma| {
            for (channel, value) in picture.colour(at, luma).into_iter().enumerate() {
                input[channel * SIDE * SIDE + cell] = darkest + (1.0 - darkest) * value / 255.0;
            }
        });
        let input = ValueView::from_shape([1, 3, SIDE, SIDE], &input)?;
        let options = RunOptions::default().with_thread_pool(Some(self.threads.clone()));
        let outputs = self.model.output_ids().try_into()?;
        let [first, second] =
            self.model.run_n(vec![(self.model.input_ids()[0], input.into())], outputs, Some(options))?;
        let mut outputs = [first.into_shape_vec::<f32, 1>()?.1, second.into_shape_vec::<f32, 1>()?.1];
        outputs.sort_by_key(|output| std::cmp::Reverse(output.len()));
        Ok(outputs)
    }
}

/// Beside the program, as in a release; one folder up, as in a build; or in a macOS application's resources.
fn usual_folder() -> Result<PathBuf> {
    let program = std::env::current_exe()?;
    let places = ["models", "../models", "../Resources/models"].map(|place| program.with_file_name(place));
    Ok(places.iter().find(|place| place.exists()).unwrap_or(&places[0]).clone())
}

impl Models {
    pub fn load(folder: Option<&Path>) -> Result<Self> {
        let folder = folder.map_or_else(usual_folder, |folder| Ok(folder.into()))?;
        Self::read(&folder).map_err(|error| {
            anyhow!(
                "the face models in {} are missing or damaged ({error}). Copy the release's `models` folder there, or run `cargo xtask camera`",
                folder.display()
            )
        })
    }

    fn read(folder: &Path) -> Result<Self> {
        let threads = Arc::new(ThreadPool::with_num_threads(1));
        let network = |name: &str| -> Result<Network> {
            let operators =
                op_registry!(Conv, PRelu, Relu, Add, MaxPool, Pad, Resize, Transpose, Reshape, Cast);
            let model = ModelOptions::with_ops(operators).load(std::fs::read(folder.join(name))?)?;
            ensure!(model.input_ids().len() == 1, "{name} is another network");
            Ok(Network { model, threads: threads.clone() })
        };
        let mesh: Mesh = serde_json::from_slice(&std::fs::read(folder.join("face.json"))?)?;
        ensure!(
            [mesh.points_mm.len(), mesh.weights.len()] == [LANDMARKS; 2]
                && mesh.triangles.as_flattened().iter().all(|&point| point < LANDMARKS),
            "face.json is another face"
        );
        Ok(Self { detector: network("detector.onnx")?, landmarks: network("landmarks.onnx")?, mesh })
    }
}
