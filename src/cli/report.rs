use super::SetupArgument;
use anyhow::Result;
use clap::Args;
use crossnull_core::formats::output_file;
use std::path::PathBuf;

/// Write a page of predicted performance, with plots and advice
#[derive(Args)]
#[command(after_help = "Example:\n  crossnull report desk.html --setup desk.toml")]
pub struct Report {
    #[arg(value_name = "OUT.html")]
    output: PathBuf,
    #[command(flatten)]
    setup: SetupArgument,
}

impl Report {
    pub fn run(self) -> Result<()> {
        let scene = self.setup.load()?;
        output_file::protect_inputs(&self.output, self.setup.files(&scene))?;
        let name = self
            .setup
            .setup
            .as_ref()
            .and_then(|path| path.file_name())
            .map_or("the default setup".into(), |name| name.to_string_lossy());
        output_file::write(&self.output, crate::report::page(&scene, &name)?.as_bytes())
    }
}
