//! The way from the outputs back to the microphone inputs.

/// The delay from the feeds to the microphones, and the filters that undo their colouring.
pub struct RoundTrip {
    pub lag: i64,
    pub equalisers: [Vec<f64>; 2],
    /// The microphones' energy beyond the prediction, relative to it: reverberation, noise and model error.
    pub unexplained: f64,
}
