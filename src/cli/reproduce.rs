use super::say;
use crate::papers::{Claim, PAPERS};
use anyhow::Result;
use clap::Args;
use clap::builder::PossibleValuesParser;

/// Recompute a paper's results and set each beside the published claim
#[derive(Args)]
#[command(after_help = "Examples:\n  crossnull reproduce qiu\n  crossnull reproduce all --json")]
pub struct Reproduce {
    #[arg(value_parser = PossibleValuesParser::new(PAPERS.iter().map(|paper| paper.key).chain(["all"])))]
    paper: String,
    /// A list of {paper, claim, published, measured, holds}
    #[arg(long)]
    json: bool,
}

impl Reproduce {
    pub fn run(self) -> Result<()> {
        let mut all: Vec<Claim> = Vec::new();
        for paper in PAPERS.iter().filter(|paper| self.paper == "all" || self.paper == paper.key) {
            eprintln!("Reproducing {}…", paper.title);
            let findings = paper.reproduce()?;
            if !self.json {
                let width = |column: fn(&Claim) -> &str| {
                    findings
                        .claims
                        .iter()
                        .map(|claim| column(claim).chars().count())
                        .max()
                        .unwrap_or(0)
                        .max(9)
                };
                let first = width(|claim| &claim.claim);
                let second = width(|claim| &claim.published);
                say!("{:first$}  {:second$}  {:>9}  Holds", "Claim", "Published", "Measured");
                for Claim { claim, published, measured, holds, .. } in &findings.claims {
                    say!(
                        "{claim:first$}  {published:second$}  {measured:>9}  {}",
                        if *holds { "yes" } else { "NO" }
                    );
                }
                say!("{}", findings.figures);
            }
            all.extend(findings.claims);
        }
        if self.json {
            say!("{}", serde_json::to_string_pretty(&all)?);
        }
        Ok(())
    }
}
