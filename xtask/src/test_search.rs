//! Finds tests by reading their source, so that only the targets that hold them need be built.

use anyhow::Result;
use std::path::{Path, PathBuf};

/// What Cargo builds a Rust test into.
#[derive(Clone, Debug, PartialEq)]
pub enum Target {
    /// The unit tests of the package with this name.
    Unit(String),
    /// The integration test with this name.
    Integration(String),
}

/// The tests whose names, with their modules or file, contain a filter.
#[derive(Default)]
pub struct Matches {
    /// Each target once, with the full names of its matching tests.
    pub rust: Vec<(Target, Vec<String>)>,
    /// As pytest names them.
    pub python: Vec<String>,
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = folder.read_dir().into_iter().flatten().flatten().map(|at| at.path()).collect();
    paths.sort();
    paths
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

fn name_after<'a>(line: &'a str, keyword: &str) -> Option<&'a str> {
    line.strip_prefix(keyword)?.split(|letter: char| !letter.is_alphanumeric() && letter != '_').next()
}

/// The tests in formatted Rust source, each after the inline module that holds it.
fn tests_in(source: &str) -> Vec<String> {
    let mut module = String::new();
    let mut is_test = false;
    let mut names = Vec::new();
    for line in source.lines() {
        if let Some(name) = name_after(line, "mod ").filter(|_| line.ends_with('{')) {
            module = format!("{name}::");
        } else if line == "}" {
            module.clear();
        }
        is_test |= line.trim() == "#[test]";
        if let Some(name) = name_after(line.trim(), "fn ").filter(|_| is_test) {
            names.push(format!("{module}{name}"));
            is_test = false;
        }
    }
    names
}

/// The tests in a file, or in all of a folder's files, whose modules begin with `prefix`.
fn tests_under(path: &Path, prefix: &str) -> Result<Vec<String>> {
    if path.extension().is_some_and(|extension| extension == "rs") {
        let names = tests_in(&std::fs::read_to_string(path)?);
        return Ok(names.into_iter().map(|name| format!("{prefix}{name}")).collect());
    }
    let mut names = Vec::new();
    for entry in entries(path) {
        let module = stem(&entry);
        let is_root = ["lib", "main", "mod"].contains(&module.as_str());
        names.extend(tests_under(
            &entry,
            &if is_root { prefix.into() } else { format!("{prefix}{module}::") },
        )?);
    }
    Ok(names)
}

/// Searches the workspace in the current folder.
pub fn matching(filter: &str) -> Result<Matches> {
    let mut matches = Matches::default();
    let members = entries("crates".as_ref()).into_iter().chain(["xtask".into()]);
    let packages = members.map(|folder| (stem(&folder), folder)).chain([("crossnull".into(), ".".into())]);
    for (package, folder) in packages {
        let integration = entries(&folder.join("tests"))
            .into_iter()
            .filter(|path| path.is_file() || path.join("main.rs").exists())
            .map(|path| (Target::Integration(stem(&path)), path));
        for (target, path) in integration.chain([(Target::Unit(package), folder.join("src"))]) {
            let mut names = tests_under(&path, "")?;
            names.retain(|name| name.contains(filter) || target == Target::Integration(filter.into()));
            if !names.is_empty() {
                matches.rust.push((target, names));
            }
        }
    }
    for file in entries("tests/hosts".as_ref()).iter().filter(|file| stem(file).starts_with("test_")) {
        let source = std::fs::read_to_string(file)?;
        let names = source.lines().filter_map(|line| name_after(line, "def test_"));
        let ids = names.map(|name| format!("{}::test_{name}", file.display()));
        matches.python.extend(ids.filter(|id| id.contains(filter)));
    }
    Ok(matches)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tests_are_named_as_cargo_names_them() {
        let folder = tempfile::tempdir().unwrap();
        let write = |path: &str, lines: &[&str]| {
            let path = folder.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, lines.join("\n")).unwrap();
        };
        write("lib.rs", &["mod dsp;", "#[test]", "#[ignore]", "fn slow() {", "}", "fn helper() {}"]);
        write("dsp/mod.rs", &["mod tests {", "    #[test]", "    fn inner() {", "    }", "}"]);
        write("dsp/delay.rs", &["proptest! {", "    #[test]", "    fn any(seed: u64) {}", "}"]);
        assert_eq!(tests_under(folder.path(), "").unwrap(), ["dsp::delay::any", "dsp::tests::inner", "slow"]);
    }
}
