use super::say;
use anyhow::Result;
use clap::Args;
use clap::builder::PossibleValuesParser;
use crossnull_papers::{Claim, Origin, PAPERS};

/// Recompute a paper's results and set each beside the published claim
#[derive(Args)]
#[command(after_help = "Examples:\n  crossnull reproduce qiu\n  crossnull reproduce all --json")]
pub struct Reproduce {
    #[arg(value_parser = PossibleValuesParser::new(PAPERS.iter().map(|paper| paper.key).chain(["all"])))]
    paper: String,
    /// A list of {paper, claim, published, measured, holds, criterion, origin}
    #[arg(long)]
    json: bool,
}

fn print_table(claims: &[Claim], origin: Origin, [title, expectation]: [&str; 2]) {
    let claims: Vec<&Claim> = claims.iter().filter(|claim| claim.origin == origin).collect();
    if claims.is_empty() {
        return;
    }
    let width = |column: fn(&Claim) -> &str| {
        claims.iter().map(|claim| column(claim).chars().count()).max().unwrap_or(0).max(9)
    };
    let [first, second, third] =
        [width(|claim| &claim.claim), width(|claim| &claim.published), width(|claim| &claim.criterion)];
    say!("{title:first$}  {expectation:second$}  {:third$}  {:>9}  Holds", "Criterion", "Measured");
    for Claim { claim, published, criterion, measured, holds, .. } in &claims {
        let verdict = if *holds { "yes" } else { "NO" };
        say!("{claim:first$}  {published:second$}  {criterion:third$}  {measured:>9}  {verdict}");
    }
    say!("{} of {} hold.\n", claims.iter().filter(|claim| claim.holds).count(), claims.len());
}

impl Reproduce {
    pub fn run(self) -> Result<()> {
        let mut all: Vec<Claim> = Vec::new();
        for paper in PAPERS.iter().filter(|paper| self.paper == "all" || self.paper == paper.key) {
            eprintln!("Reproducing {}…", paper.title);
            let findings = paper.reproduce()?;
            if !self.json {
                print_table(&findings.claims, Origin::Paper, ["The paper's claims", "Published"]);
                print_table(&findings.claims, Origin::Crossnull, ["Our own claims", "Expected"]);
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
