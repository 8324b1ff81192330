//! Lengths in the user's units. Everywhere else they are in metres.

use egui::{Context, DragValue, Id};
use std::ops::RangeInclusive;

/// A control that reaches no further than this is in centimetres.
const SMALL_M: f64 = 2.0;

/// How one length is shown.
#[derive(Clone, Copy)]
pub struct LengthUnit {
    pub per_m: f64,
    pub suffix: &'static str,
    pub decimals: usize,
}

pub fn use_inches(context: &Context, inches: bool) {
    context.data_mut(|data| data.insert_temp(Id::unique("inches"), inches));
}

impl LengthUnit {
    /// For lengths of up to `largest_m`.
    pub fn up_to(context: &Context, largest_m: f64) -> Self {
        if context.data(|data| data.get_temp(Id::unique("inches"))) == Some(true) {
            Self { per_m: 1.0 / 0.0254, suffix: " in", decimals: 1 }
        } else if largest_m <= SMALL_M {
            Self { per_m: 100.0, suffix: " cm", decimals: 1 }
        } else {
            Self { per_m: 1.0, suffix: " m", decimals: 2 }
        }
    }

    pub fn text(self, length_m: f64) -> String {
        format!("{:.*}{}", self.decimals, length_m * self.per_m, self.suffix)
    }

    /// A field that shows and takes this unit. A decimal comma is accepted.
    pub fn field(self, length_m: &mut f64, range_m: RangeInclusive<f64>) -> DragValue<'_> {
        DragValue::new(length_m)
            .range(range_m)
            .max_decimals(6)
            .min_decimals(4)
            .custom_formatter(move |length_m, _| format!("{:.*}", self.decimals, length_m * self.per_m))
            .custom_parser(move |text| Some(text.trim().replace(',', ".").parse::<f64>().ok()? / self.per_m))
            .suffix(self.suffix)
    }
}

/// A distance across the room.
pub fn distance_text(context: &Context, length_m: f64) -> String {
    LengthUnit::up_to(context, f64::MAX).text(length_m)
}
