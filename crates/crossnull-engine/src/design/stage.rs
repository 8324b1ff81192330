//! Where the content's channels are heard from. They stand still in the room as the head moves.

use crate::acoustics::SofaHead;
use crate::frozen::Frozen;
use crate::geometry::{Point, at_azimuth};
use crate::setup::Content;
use std::f64::consts::FRAC_1_SQRT_2 as HALF_POWER;

const HEIGHT_DEG: f64 = 45.0;

/// What the inputs hold, and through whose ears their virtual loudspeakers are heard.
#[derive(Clone, PartialEq)]
pub struct Stage {
    pub content: Content,
    /// The angle between the front left and right virtual loudspeakers.
    pub width_deg: f64,
    /// How many of the first inputs are heard through the head that cancels. The others need pinnae.
    pub own_inputs: usize,
    /// The listener's SOFA head. KEMAR's pinnae serve without one.
    pub pinnae: Option<Frozen<SofaHead>>,
}

/// One input's virtual loudspeaker.
#[derive(Clone, Copy)]
struct Channel {
    direction: Point,
    /// To the left and the right, in a plain stereo mix.
    plain_gains: [f64; 2],
}

fn pair(azimuth_deg: f64, elevation_deg: f64, gain: f64) -> [Channel; 2] {
    let (height, reach) = elevation_deg.to_radians().sin_cos();
    [(azimuth_deg, [gain, 0.0]), (-azimuth_deg, [0.0, gain])].map(|(azimuth_deg, plain_gains)| Channel {
        direction: at_azimuth(azimuth_deg, reach) + height * Point::z(),
        plain_gains,
    })
}

impl Stage {
    /// In WAV order. Ambisonics has none.
    fn channels(&self) -> Vec<Channel> {
        let front = pair(self.width_deg / 2.0, 0.0, 1.0);
        let centre_and_bass = [Channel { direction: Point::x(), plain_gains: [HALF_POWER; 2] }; 2];
        let [surround, back, side] =
            [110.0, 145.0, 90.0].map(|azimuth_deg| pair(azimuth_deg, 0.0, HALF_POWER));
        let [top_front, top_back] =
            [45.0, 135.0].map(|azimuth_deg| pair(azimuth_deg, HEIGHT_DEG, HALF_POWER));
        match self.content {
            Content::Binaural | Content::Stereo => front.into(),
            Content::Surround51 => [front, centre_and_bass, surround].concat(),
            Content::Surround71 => [front, centre_and_bass, back, side].concat(),
            Content::Surround714 => [front, centre_and_bass, back, side, top_front, top_back].concat(),
            Content::Ambisonic | Content::Ambisonic2 | Content::Ambisonic1 => Vec::new(),
        }
    }

    /// Where each input's virtual loudspeaker is, as seen from the seat.
    pub fn directions(&self) -> Vec<Point> {
        self.channels().iter().map(|channel| channel.direction).collect()
    }

    /// `[left or right][input]`: the content on two loudspeakers, without cancellation.
    pub fn plain_mix(&self) -> [Vec<f64>; 2] {
        let content = self.content;
        if content.ambisonic_order().is_some() {
            // Two cardioids, back to back.
            return [0.5, -0.5]
                .map(|leftwards| [vec![0.5, leftwards], vec![0.0; content.channels() - 2]].concat());
        }
        [0, 1].map(|side| self.channels().iter().map(|channel| channel.plain_gains[side]).collect())
    }
}
