//! Fields that take a typed number. What a field cannot take leaves its value alone, and the status bar says why.

use super::units::Unit;
use crate::session::quantity;
use egui::emath::Numeric;
use egui::{Context, DragValue, Id};
use std::ops::RangeInclusive;

fn refusal_id() -> Id {
    Id::unique("refused entry")
}

/// Why the last entry was not taken.
pub fn refusal(context: &Context) -> Option<String> {
    context.data(|data| data.get_temp(refusal_id()))
}

pub fn refuse(context: &Context, words: String) {
    context.data_mut(|data| data.insert_temp(refusal_id(), words));
    context.request_repaint();
}

pub fn forget_refusal(context: &Context) {
    context.data_mut(|data| data.remove::<String>(refusal_id()));
}

fn read(text: &str, name: &str, range: &RangeInclusive<f64>, unit: Unit) -> Result<f64, String> {
    let text = text.trim();
    let [least, most] = [range.start(), range.end()].map(|&end| unit.text(end));
    let Some(shown) = quantity::read(text, unit.suffix) else {
        return Err(format!("\"{text}\" is not a value for {name}, which goes from {least} to {most}"));
    };
    let value = shown / unit.scale;
    let nearest = value.clamp(*range.start(), *range.end());
    // The range's ends are shown rounded, and must be accepted as they are shown.
    if unit.digits(nearest) == unit.digits(value) || nearest == value {
        return Ok(nearest);
    }
    Err(format!("{} is out of range for {name}, which goes from {least} to {most}", unit.text(value)))
}

/// Reads what is typed for the control called `name`.
pub fn parser(
    context: &Context,
    name: &str,
    range: RangeInclusive<f64>,
    unit: Unit,
) -> impl Fn(&str) -> Option<f64> + use<> {
    let (context, name) = (context.clone(), name.to_owned());
    move |text| {
        forget_refusal(&context);
        read(text, &name, &range, unit).map_err(|words| refuse(&context, words)).ok()
    }
}

pub fn field<'a>(
    context: &Context,
    name: &str,
    value: &'a mut impl Numeric,
    range: RangeInclusive<f64>,
    unit: Unit,
) -> DragValue<'a> {
    // A drag is rounded to the value's own decimals, and a length has more of those than it shows.
    let decimals = unit.decimals + unit.scale.log10().ceil() as usize;
    DragValue::new(value)
        .range(range.clone())
        .clamp_existing_to_range(false)
        .update_while_editing(false)
        .min_decimals(decimals)
        .max_decimals(decimals + 2)
        .custom_formatter(move |value, _| unit.digits(value))
        .custom_parser(parser(context, name, range, unit))
        .suffix(unit.suffix)
}
