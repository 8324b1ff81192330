//! The units that numbers are shown in. Lengths are in the user's units here, and in metres everywhere else.

use egui::{Context, Id};

/// A control that reaches no further than this is in centimetres.
const SMALL_M: f64 = 2.0;

/// How one number is shown.
#[derive(Clone, Copy)]
pub struct Unit {
    /// The number shown for a value of 1.
    pub scale: f64,
    pub suffix: &'static str,
    pub decimals: usize,
}

pub fn use_inches(context: &Context, inches: bool) {
    context.data_mut(|data| data.insert_temp(Id::unique("inches"), inches));
}

impl Unit {
    /// For a value that is shown in the unit that it is kept in.
    pub fn plain(suffix: &'static str, decimals: usize) -> Self {
        Self { scale: 1.0, suffix, decimals }
    }

    /// For lengths of up to `largest_m`.
    pub fn of_length(context: &Context, largest_m: f64) -> Self {
        if context.data(|data| data.get_temp(Id::unique("inches"))) == Some(true) {
            Self { scale: 1.0 / 0.0254, suffix: " in", decimals: 1 }
        } else if largest_m <= SMALL_M {
            Self { scale: 100.0, suffix: " cm", decimals: 1 }
        } else {
            Self::plain(" m", 2)
        }
    }

    pub fn digits(self, value: f64) -> String {
        format!("{:.*}", self.decimals, value * self.scale)
    }

    pub fn text(self, value: f64) -> String {
        self.digits(value) + self.suffix
    }
}

/// A distance across the room.
pub fn distance_text(context: &Context, length_m: f64) -> String {
    Unit::of_length(context, f64::MAX).text(length_m)
}
