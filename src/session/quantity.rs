//! Reads a number as a person types it, with any unit of its kind.

use Kind::*;

/// What a unit measures.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Length,
    Angle,
    Level,
    Time,
    Frequency,
    Speed,
    Share,
}

/// Each unit's spellings in lower case, its kind, and its size.
const UNITS: [(&[&str], Kind, f64); 14] = [
    (&["m", "metre", "metres", "meter", "meters"], Length, 1.0),
    (&["cm"], Length, 0.01),
    (&["mm"], Length, 0.001),
    (&["in", "inch", "inches", "\"", "″"], Length, 0.0254),
    (&["ft", "foot", "feet", "'", "′"], Length, 0.3048),
    (&["°", "º", "deg", "degree", "degrees"], Angle, 1.0),
    (&["db", "dbfs"], Level, 1.0),
    (&["s"], Time, 1.0),
    (&["ms"], Time, 0.001),
    (&["hz"], Frequency, 1.0),
    (&["khz"], Frequency, 1000.0),
    (&["m/s"], Speed, 1.0),
    (&[""], Share, 1.0),
    (&["%"], Share, 0.01),
];

/// A length in a larger unit and a smaller one, as in "6 ft 2 in".
fn two_lengths(text: &str, size: f64) -> Option<f64> {
    let starts_number = |(at, letter): &(usize, char)| {
        letter.is_ascii_digit() && text[..*at].ends_with(|last: char| !last.is_ascii_digit() && last != '.')
    };
    let (larger, smaller) = text.split_at(text.char_indices().rfind(starts_number)?.0);
    let [larger, smaller] = [larger, smaller].map(|part| with_unit(part.trim(), Length, size));
    Some(larger? + smaller?.copysign(larger?))
}

/// `text` ends with a unit of `kind`. The result is in the unit of `size`.
fn with_unit(text: &str, kind: Kind, size: f64) -> Option<f64> {
    UNITS.iter().filter(|unit| unit.1 == kind).find_map(|(names, _, typed_size)| {
        let number = names.iter().find_map(|name| text.strip_suffix(name)?.trim().parse::<f64>().ok())?;
        Some(number * (typed_size / size))
    })
}

/// The value of `text` in `unit`, which a bare number is taken to be in. A decimal comma is accepted.
/// None if it is not a finite number, or has a unit of another kind.
pub fn read(text: &str, unit: &str) -> Option<f64> {
    let text = text.trim().to_lowercase().replace(',', ".").replace('−', "-");
    let unit = unit.trim().to_lowercase();
    let converted = || match UNITS.iter().find(|(names, ..)| names.contains(&unit.as_str())) {
        Some(&(_, Length, size)) => with_unit(&text, Length, size).or_else(|| two_lengths(&text, size)),
        Some(&(_, kind, size)) => with_unit(&text, kind, size),
        None => text.strip_suffix(&unit)?.trim().parse().ok(),
    };
    text.parse().ok().or_else(converted).filter(|value| value.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_unit_of_the_right_kind_is_read() {
        for (text, unit, wanted) in [
            ("2.2 m", " m", 2.2),
            ("210 cm", " m", 2.1),
            ("2,1M", " cm", 210.0),
            ("−85mm", " m", -0.085),
            ("22", " in", 22.0),
            ("6 ft 2 in", " in", 74.0),
            ("-5'10.5\"", " in", -70.5),
            ("1 m 20 cm", " m", 1.2),
            ("15 deg", "°", 15.0),
            ("+3 DB", " dB", 3.0),
            ("0,2 s", " ms", 200.0),
            ("1.2 kHz", " Hz", 1200.0),
            ("343 m/s", " m/s", 343.0),
            ("50 %", "", 0.5),
            ("1e-3", "", 0.001),
        ] {
            assert!((read(text, unit).expect(text) - wanted).abs() < 1e-9, "{text}");
        }
    }

    #[test]
    fn anything_else_is_not_guessed_at() {
        for text in ["", "m", "2 dB", "15°", "two", "nan", "inf m", "1 2", "1.2.3 m", "2 m 3", "5 ms"] {
            assert_eq!(read(text, " m"), None, "{text}");
        }
    }
}
