use super::{SetupArgument, say};
use anyhow::Result;
use clap::Args;
use crossnull_engine::advice::predict;
use crossnull_engine::analysis::Prediction;
use crossnull_files::output_file;
use std::path::PathBuf;

/// Write a page of predicted performance, with plots and advice
#[derive(Args)]
#[command(after_help = "Example:\n  crossnull report desk.html --setup desk.toml")]
pub struct Report {
    #[arg(value_name = "OUT.html")]
    output: PathBuf,
    #[command(flatten)]
    setup: SetupArgument,
    /// Also print {expected_db, best_db, stereo_db}
    #[arg(long)]
    json: bool,
}

impl Report {
    pub fn run(self) -> Result<()> {
        let scene = self.setup.load()?;
        output_file::protect_inputs(&self.output, self.setup.files(&scene.setup))?;
        let name = self
            .setup
            .setup
            .as_ref()
            .and_then(|path| path.file_name())
            .map_or("the default setup".into(), |name| name.to_string_lossy());
        let prediction = predict(&scene)?;
        output_file::write(&self.output, crate::report::page(&scene, &prediction, &name)?.as_bytes())?;
        let Prediction { expected_db, best_db, stereo_db, .. } = prediction;
        if self.json {
            say!(
                "{}",
                serde_json::json!({ "expected_db": expected_db, "best_db": best_db, "stereo_db": stereo_db })
            );
        } else {
            eprintln!(
                "Expect {expected_db:.0} dB of separation (plain stereo: {stereo_db:.0}), for {}.",
                prediction.basis()
            );
        }
        Ok(())
    }
}
