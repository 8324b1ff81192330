//! The CSV motion file.

use crate::text::{decode, excerpt, suggestion};
use crate::{MEBIBYTE, about, read_limited};
use anyhow::{Context, Result, bail, ensure};
use crossnull_engine::geometry::{Motion, Origin, Placement, Pose};
use crossnull_engine::limits::within;
use crossnull_engine::measure::Tracked;
use std::path::Path;

pub(crate) const TIME: &str = "time_s";

/// A line that starts so gives the mark for the origin of the rows after it.
pub const ORIGIN_COMMENT: &str = "# origin ";

/// Missing columns keep their values in `fixed`.
pub fn read(path: &Path, fixed: Placement) -> Result<Motion> {
    about(path, || parse(&decode(&read_limited(path, 512 * MEBIBYTE)?)?, fixed))
}

/// The same for what `crossnull track` printed, with the origin that it names. Its poses are added to `seat`, as in the plugin.
pub fn read_tracked(path: &Path, seat: Placement) -> Result<Tracked> {
    about(path, || {
        let text = decode(&read_limited(path, 512 * MEBIBYTE)?)?;
        let motion = parse(&text, Placement { pose: Pose::default(), ..seat })?.added_to(seat);
        let mut origin = Origin::Unmarked;
        for mark in text.lines().filter_map(|line| line.strip_prefix(ORIGIN_COMMENT)?.trim().parse().ok()) {
            ensure!(
                !origin.conflicts_with(Origin::Marked(mark)),
                "the tracker's origin changed while it was written; measure again"
            );
            origin = Origin::Marked(mark);
        }
        Ok(Tracked { motion, origin })
    })
}

/// What a column of a motion file holds.
#[derive(Clone, Copy, PartialEq)]
enum Column {
    Time,
    /// By its place among the names that are looked for.
    Value(usize),
    /// Remarks, and the nameless columns that spreadsheets leave at the edges.
    Ignored,
}

/// What a row has under one of the names that are looked for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Cell {
    /// The file has no such column.
    Absent,
    Blank,
    Number(f64),
}

impl Cell {
    fn parse(text: &str, name: &str) -> Result<Self> {
        if text.is_empty() {
            return Ok(Self::Blank);
        }
        let value = text.replacen(',', ".", 1).parse::<f64>().ok().filter(|value| value.is_finite());
        value
            .map(Self::Number)
            .with_context(|| format!("{name} is `{}`, which is not a number", excerpt(text)))
    }

    pub(crate) fn number(self, name: &str) -> Result<f64> {
        match self {
            Self::Number(value) => Ok(value),
            _ => bail!("{name} has no value"),
        }
    }
}

fn column_name(cell: &str) -> String {
    cell.trim_matches(['"', ' ', '#', '\t']).to_lowercase().replace([' ', '-'], "_")
}

/// The header's line, counted from 0, and the delimiter it uses. Titles may stand above it.
fn find_header(text: &str, wanted: &[&str]) -> Option<(usize, char)> {
    let known = |cell: &str| cell == TIME || wanted.contains(&cell);
    text.lines().enumerate().find_map(|(index, line)| {
        let names =
            |delimiter: char| line.split(delimiter).map(column_name).filter(|name| known(name)).count();
        let delimiter = ['|', '\t', ';', ','].into_iter().max_by_key(|&delimiter| names(delimiter))?;
        (names(delimiter) > 0).then_some((index, delimiter))
    })
}

/// A spreadsheet's errors, such as `#VALUE!`, start as comments do.
fn is_comment(first_cell: &str) -> bool {
    let is_error = first_cell == "#N/A" || (first_cell.ends_with(['!', '?']) && !first_cell.contains(' '));
    first_cell.starts_with('#') && !is_error
}

pub fn parse(text: &str, fixed: Placement) -> Result<Motion> {
    let placement = |cells: &[Cell]| {
        let mut placement = fixed;
        for (axis, cell) in cells.iter().enumerate().filter(|(_, cell)| **cell != Cell::Absent) {
            placement[axis] = cell.number(Placement::AXES[axis])?;
            within(Placement::AXES[axis], placement[axis], Placement::range(axis))?;
        }
        Ok(placement)
    };
    Motion::new(rows(text, &Placement::AXES, placement)?).context("it has no rows")
}

/// Each row's time, and what `make` makes of its cells, which are in the order of `names`. The times must rise.
pub(crate) fn rows<T>(
    text: &str,
    names: &[&str],
    mut make: impl FnMut(&[Cell]) -> Result<T>,
) -> Result<Vec<(f64, T)>> {
    let Some((header_index, delimiter)) = find_header(text, names) else {
        bail!("line 1: no header row; it needs {TIME} and any of {}", names.join(", "));
    };
    let table = &text[text.split_inclusive('\n').take(header_index).map(str::len).sum::<usize>()..];
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter as u8)
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(table.as_bytes());
    let columns = columns(reader.headers()?, names).with_context(|| format!("line {}", header_index + 1))?;
    let mut rows: Vec<(f64, T)> = Vec::new();
    for record in reader.records() {
        let record = record?;
        if record.iter().all(str::is_empty) || is_comment(&record[0]) {
            continue;
        }
        let row = parse_row(&record, &columns, names).and_then(|(time_s, cells)| Ok((time_s, make(&cells)?)));
        let row = row.and_then(|row| match rows.last() {
            Some(last) if row.0 <= last.0 => {
                bail!("{TIME} is {}, but must be later than the {} before it", row.0, last.0)
            }
            _ => Ok(row),
        });
        rows.push(row.with_context(|| {
            // The reader's position is that of any blank lines before the record.
            let start = record.position().map_or(0, |position| position.byte() as usize);
            let blank = table.bytes().skip(start).take_while(|&byte| byte == b'\n').count();
            format!("line {}", header_index + super::text::line_at(table, start + blank))
        })?);
    }
    ensure!(!rows.is_empty(), "line {}: the header has no rows under it", header_index + 1);
    Ok(rows)
}

fn columns(header: &csv::StringRecord, names: &[&str]) -> Result<Vec<Column>> {
    let mut columns = Vec::new();
    for name in header.iter().map(column_name) {
        let column = match names.iter().position(|known| *known == name) {
            Some(index) => Column::Value(index),
            None if name == TIME => Column::Time,
            None if ["", "note", "comment", "remark"].contains(&name.trim_end_matches('s')) => {
                Column::Ignored
            }
            None => bail!(
                "unknown column `{}`; {}",
                excerpt(&name),
                suggestion(&name, &[&[TIME][..], names].concat())
            ),
        };
        ensure!(
            column == Column::Ignored || !columns.contains(&column),
            "the column `{name}` is there twice"
        );
        columns.push(column);
    }
    ensure!(columns.contains(&Column::Time), "the header has no {TIME} column");
    Ok(columns)
}

fn parse_row(record: &csv::StringRecord, columns: &[Column], names: &[&str]) -> Result<(f64, Vec<Cell>)> {
    let extra = record.iter().skip(columns.len()).any(|cell| !cell.is_empty());
    ensure!(
        !extra,
        "it has {} values for {} columns; decimal commas need semicolons between the values",
        record.len(),
        columns.len()
    );
    let mut time_s = 0.0;
    let mut cells = vec![Cell::Absent; names.len()];
    for (index, column) in columns.iter().enumerate() {
        let text = record.get(index).unwrap_or("").trim_matches('"');
        match *column {
            Column::Time => time_s = Cell::parse(text, TIME)?.number(TIME)?,
            Column::Value(place) => cells[place] = Cell::parse(text, names[place])?,
            Column::Ignored => {}
        }
    }
    Ok((time_s, cells))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fixed() -> Placement {
        Placement::from([0.5, 0.0, 0.0, 0.0, 0.0, 0.0, 2.0, 10.0])
    }

    #[test]
    fn rows_are_joined_the_short_way_and_held_past_the_ends() {
        let motion = parse("time_s,y_m,yaw_deg\n1,0.1,170\n3,0.3,-170\n", fixed()).unwrap();
        assert_eq!(motion.at(2.0), Placement::from([0.5, 0.2, 0.0, 180.0, 0.0, 0.0, 2.0, 10.0]));
        assert_eq!((motion.at(-5.0).pose.position_m.y, motion.at(9.0).pose.position_m.y), (0.1, 0.3));
    }

    #[test]
    fn spreadsheet_habits_give_the_same_motion() {
        let clean = parse("time_s,y_m\n0,0.1\n1.5,-0.2\n", fixed()).unwrap();
        let messy = "My sway, take 2\r\n\r\nTime_S;Y_M;Notes;\r\n# Seated!\r\n0;0,1;start;\r\n;;\r\n\"1,5\";\u{2212}0,2;\r\n";
        let utf16: Vec<u8> =
            [0xfeff].into_iter().chain(messy.encode_utf16()).flat_map(u16::to_le_bytes).collect();
        assert_eq!(parse(&decode(&utf16).unwrap(), fixed()).unwrap(), clean);
    }

    #[test]
    fn errors_name_the_line_and_the_cause() {
        for (text, expected) in [
            ("time_s,yaw\n0,1", "line 1: unknown column `yaw`; did you mean `yaw_deg`?"),
            ("title\ntime_s,x_m\n0,1\n\n1,far", "line 5: x_m is `far`, which is not a number"),
            ("time_s,x_m\n1,0\n1,0", "line 3: time_s is 1, but must be later"),
            ("time_s,x_m\n0,0,1", "line 2: it has 3 values for 2 columns"),
            ("time_s,x_m\n0", "line 2: x_m has no value"),
            ("time_s,x_m\n0,150", "line 2: x_m is 150, but must be from -10 to 10"),
            ("time_s,x_m\n#VALUE!,0", "line 2: time_s is `#VALUE!`"),
            ("x_m\n0", "line 1: the header has no time_s column"),
            ("time_s,x_m\n", "line 1: the header has no rows"),
            ("0,1", "line 1: no header row"),
        ] {
            let message = format!("{:#}", parse(text, fixed()).unwrap_err());
            assert!(message.starts_with(expected), "{message}");
        }
    }
}
