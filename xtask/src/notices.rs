//! The licences of everything that is compiled into a release.

use crate::shell::{cargo, output};
use anyhow::{Context, Result};
use serde_json::Value;
use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

/// Licence files in a crate's folder, and in its `fonts` folder if it has one.
fn licence_texts(folder: &Path) -> Vec<String> {
    let files =
        |folder: &Path| std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let named_as_one = |path: &std::path::PathBuf| {
        let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        ["licen", "copying", "notice", "copyright"].iter().any(|start| name.starts_with(start))
    };
    let fonts =
        files(&folder.join("fonts")).filter(|path| path.extension().is_some_and(|kind| kind == "txt"));
    files(folder)
        .filter(named_as_one)
        .chain(fonts)
        .filter_map(|path| std::fs::read_to_string(path).ok())
        .collect()
}

/// For the target `triple`, or else this machine.
pub fn notices(triple: Option<&str>) -> Result<String> {
    let options = ["--locked", "--features", "pipewire"];
    let linked = output(
        cargo(&["tree", "--edges", "normal,no-proc-macro", "--prefix", "none", "--format", "{p} "])
            .args(["--package", "crossnull", "--package", "crossnull-camera"])
            .args(triple.into_iter().flat_map(|triple| ["--target", triple]))
            .args(options),
    )?;
    let metadata: Value =
        serde_json::from_str(&output(cargo(&["metadata", "--format-version", "1"]).args(options))?)?;
    let mut users = BTreeMap::<String, Vec<&str>>::new();
    let mut notices = std::fs::read_to_string("crates/crossnull-engine/assets/README.md")?
        + "\n# Crates\n\nAll are unchanged; the source of each is at its address.\n\n";
    for package in metadata["packages"].as_array().context("cargo listed no packages")? {
        let [name, version, licence, manifest] = ["name", "version", "license", "manifest_path"]
            .map(|key| package[key].as_str().unwrap_or("see below"));
        if !package["source"].is_null()
            && linked.lines().any(|line| line.starts_with(&format!("{name} v{version} ")))
        {
            writeln!(notices, "{name} {version} ({licence}) https://crates.io/crates/{name}/{version}")?;
            for text in licence_texts(&Path::new(manifest).with_file_name("")) {
                users.entry(text.trim().into()).or_default().push(name);
            }
        }
    }
    for (text, users) in users {
        write!(notices, "\n# {}\n\n{text}\n", users.join(", "))?;
    }
    Ok(notices)
}
