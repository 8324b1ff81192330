//! The TOML setup file.

use crate::text::{decode, excerpt, line_at, suggestion};
use crate::{MEBIBYTE, about, read_limited};
use anyhow::{Error, Result, anyhow, bail, ensure};
use crossnull_engine::limits::Invalid;
use crossnull_engine::setup::{SETUP_FORMAT, Setup, SetupFormat};
use serde::Deserialize;
use std::path::Path;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};

const BACKSLASHES: &str = "write a path with backslashes in single quotes, or use forward slashes";

/// Paths in the result start at the working folder, not the file's.
pub fn read(path: &Path) -> Result<Setup> {
    let mut setup = about(path, || parse(&decode(&read_limited(path, MEBIBYTE)?)?))?;
    for named in setup.files_mut() {
        let text = named.to_string_lossy();
        // In double quotes, the `\t` of `C:\tmp` is a tab.
        ensure!(
            !text.contains(['\t', '\n', '\r', '\u{8}', '\u{c}', '\u{1b}']),
            "{}: {BACKSLASHES}",
            path.display()
        );
        let folder = path.parent().unwrap_or(Path::new(""));
        // A setup that was written on Windows.
        if cfg!(unix) && !folder.join(&named).exists() {
            *named = text.replace('\\', "/").into();
        }
        *named = folder.join(&named);
    }
    Ok(setup)
}

/// Says so if the file sets nothing, which is seldom meant.
pub fn warning_if_blank(path: &Path) -> Option<String> {
    let text = decode(&read_limited(path.is_file().then_some(path)?, MEBIBYTE).ok()?).ok()?;
    let is_blank = DeTable::parse(&text).ok()?.get_ref().is_empty();
    is_blank.then(|| format!("{} is empty, so every setting has its default.", path.display()))
}

/// How to make a setup use the measured head at `path`.
pub fn how_to_use_head(path: &Path) -> String {
    let quoted = toml::Value::from(path.to_string_lossy().as_ref());
    format!("To use it, set under [head]: model = \"measured\", file = {quoted}")
}

pub fn parse(text: &str) -> Result<Setup> {
    let explain = |error: toml::de::Error| explain(text, &error);
    let document = DeTable::parse(text).map_err(explain)?;
    let table = Spanned::new(document.span(), lower_keys(text, document.into_inner())?);
    let locate = |invalid: Invalid| match offset_of(table.get_ref(), &invalid.key) {
        Some(offset) => anyhow!("line {}: {invalid}", line_at(text, offset)),
        None => invalid.into(),
    };
    // A later format may have keys unknown here, so its number is the error to give.
    let format =
        table.get_ref().get("format").and_then(|format| format.get_ref().as_integer()?.as_str().parse().ok());
    Setup { format: SetupFormat(format.unwrap_or(SETUP_FORMAT)), ..Setup::default() }
        .validate()
        .map_err(locate)?;
    let setup = Setup::deserialize(Deserializer::from(table.clone())).map_err(explain)?;
    setup.validate().and_then(|()| setup.validate_layout()).map_err(locate)?;
    Ok(setup.migrated(offset_of(table.get_ref(), "filter.voicing").is_some()))
}

/// Numbers are given to six figures, which hides their passage through the host's single precision.
pub fn format(setup: &Setup) -> Result<String> {
    fn round(value: &mut toml::Value) {
        match value {
            toml::Value::Float(number) => {
                *number = if number.abs() < 1e-5 && *number as f32 as f64 == *number {
                    0.0
                } else {
                    format!("{number:.5e}").parse().unwrap_or(*number)
                }
            }
            toml::Value::Array(items) => {
                for item in items.iter_mut() {
                    round(item);
                }
            }
            toml::Value::Table(table) => {
                for (_, value) in table.iter_mut() {
                    round(value);
                }
            }
            _ => {}
        }
    }
    let mut value = toml::Value::try_from(setup)?;
    round(&mut value);
    Ok(toml::to_string(&value)?)
}

fn lower_keys<'a>(text: &str, table: DeTable<'a>) -> Result<DeTable<'a>> {
    let mut lowered = DeTable::new();
    for (key, value) in table {
        let name = key.get_ref().to_lowercase();
        let span = value.span();
        let value = match value.into_inner() {
            DeValue::Table(inner) => DeValue::Table(lower_keys(text, inner)?),
            other => other,
        };
        if lowered.insert(Spanned::new(key.span(), name.clone().into()), Spanned::new(span, value)).is_some()
        {
            bail!("line {}: `{name}` is given twice", line_at(text, key.span().start));
        }
    }
    Ok(lowered)
}

fn offset_of(table: &DeTable, dotted: &str) -> Option<usize> {
    match dotted.split_once('.') {
        Some((section, key)) => offset_of(table.get(section)?.get_ref().as_table()?, key),
        None => Some(table.get(dotted)?.span().start),
    }
}

fn explain(text: &str, error: &toml::de::Error) -> Error {
    let number = line_at(text, error.span().map_or(0, |span| span.start));
    let line = text.lines().nth(number - 1).unwrap_or("");
    let message = error.message();
    // Serde writes "unknown field `a`, expected one of `b`, `c`".
    let quoted: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
    let value =
        line.split('#').next().and_then(|line| line.split_once('=')).map_or("", |parts| parts.1.trim());
    let cause = match quoted.split_first() {
        Some((wrong, known)) if message.starts_with("unknown field") => format!(
            "unknown key `{}`; {}",
            excerpt(wrong),
            where_it_belongs(wrong).unwrap_or(suggestion(wrong, known))
        ),
        Some((wrong, known)) if message.starts_with("unknown variant") => {
            format!("unknown value `{}`; {}", excerpt(wrong), suggestion(wrong, known))
        }
        _ if value.starts_with('"') && value.contains('\\') && message.contains("escape") => {
            BACKSLASHES.into()
        }
        _ if value.contains(',') && value.replace(',', ".").parse::<f64>().is_ok() => {
            format!("write {} with a decimal point", excerpt(value))
        }
        _ => format!(
            "{} in `{}`",
            message.replace("f64", "a number").replace("usize", "a whole number").replace('\n', "; "),
            excerpt(line)
        ),
    };
    anyhow!("line {number}: {cause}")
}

/// For a real key under the wrong heading.
fn where_it_belongs(key: &str) -> Option<String> {
    // Some keys are written only when they are set.
    let mut setup = Setup::default();
    (setup.speakers.outputs, setup.subwoofer.output, setup.filter.width_db) = (vec![1], Some(1), 1.0);
    let defaults = serde_json::to_value(setup).ok()?;
    let section = defaults.as_object()?.iter().find(|(_, keys)| keys.get(key).is_some())?.0;
    Some(format!("it belongs under [{section}]"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn errors_name_the_line_and_the_cause() {
        for (text, expected) in [
            ("[speakers]\nspan_dg = 3", "line 2: unknown key `span_dg`; did you mean `span_deg`?"),
            ("[filter]\n\nspan_deg = 3", "line 3: unknown key `span_deg`; it belongs under [speakers]"),
            ("[head]\nmodel = \"kemer\"", "line 2: unknown value `kemer`; did you mean `kemar`?"),
            ("[head]\nradius_m = 8.75", "line 2: head.radius_m is 8.75, but must be from 0.05 to 0.125"),
            ("[head]\nyaw_deg = nan", "line 2: head.yaw_deg is NaN"),
            ("[speakers]\ndistance_m = 1,4", "line 2: write 1,4 with a decimal point"),
            ("[filter]\namount = \"all\"", "line 2: invalid type: string \"all\", expected a number"),
            (
                "format = 3\n[novel]",
                "line 1: format is 3, but this version of crossnull reads formats 1 to 2",
            ),
            ("[speakers]\ntrim_db = [1]", "line 2: speakers.trim_db lists 1 values for 2 loudspeakers"),
            (
                "[speakers]\noutputs = [3, 3]",
                "line 2: speakers.outputs has output 3, which is already loudspeaker 1's",
            ),
            ("[speakers]\noutputs = [0, 1]", "line 2: speakers.outputs is 0, but must be from 1 to 32"),
            ("[subwoofer]\noutput = 2", "line 2: subwoofer.output is 2, which is loudspeaker 2's"),
            (
                "[speakers]\ncrossover_hz = 80",
                "line 2: unknown key `crossover_hz`; it belongs under [subwoofer]",
            ),
            ("[walls]\nleft_m = 0.5", "line 2: walls.left_m puts loudspeaker 1 behind the wall"),
            ("[head]\nfile = \"C:\\Me\\me.sofa\"", "line 2: write a path with backslashes in single quotes"),
            ("[speakers]\nlayout = \"custom\"", "speakers.positions_m lists 0 positions"),
        ] {
            let message = parse(text).unwrap_err().to_string();
            assert!(message.starts_with(expected), "{message}");
        }
    }

    #[test]
    fn only_format_1_has_the_original_voicing_unasked_and_it_survives_saving() {
        use crossnull_engine::setup::Voicing::{Even, Original};
        for (text, voicing) in [
            ("", Even),
            ("format = 2", Even),
            ("format = 1", Original),
            ("format = 1\nfilter.voicing = 'even'", Even),
            ("filter.voicing = 'original'", Original),
        ] {
            let setup = parse(text).unwrap();
            assert_eq!(setup.filter.voicing, voicing, "{text}");
            assert_eq!(parse(&format(&setup).unwrap()).unwrap(), setup);
        }
    }

    #[test]
    fn a_suggested_setup_names_the_file_whatever_its_letters() {
        for name in ["Sofa\u{301}.wav", "C:\\it's \"me\".wav", "a\u{200b}.wav"] {
            let advice = how_to_use_head(name.as_ref());
            let setup = parse(&format!("head = {{ {} }}", advice.split_once(": ").unwrap().1)).unwrap();
            assert_eq!(setup.head.file.unwrap(), Path::new(name));
        }
    }

    #[test]
    fn letter_case_does_not_matter() {
        assert_eq!(parse("[HEAD]\nModel = \"KEMAR\"").unwrap(), parse("[head]\nmodel = \"kemar\"").unwrap());
    }
}
