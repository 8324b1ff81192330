//! What a channel can hold, and how that is known.

use std::f32::consts::SQRT_2;

/// The places of a WAV file's channel mask, from its lowest bit.
pub const MASK: [&str; 18] = [
    "FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC", "SL", "SR", "TC", "TFL", "TFC", "TFR", "TBL",
    "TBC", "TBR",
];

/// What one channel holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// A loudspeaker's feed, by the name that `names` gives its place.
    Place(&'static str),
    /// A component of Ambisonics by its ACN number, and the gain that makes it SN3D.
    Component(usize, f32),
    /// One side of the stereo that comes with some Ambisonics. Left is 1, and right is -1.
    Beside(f32),
    /// Such as a stereo mix of the other channels.
    Unused,
}

/// What is known of a file's channels.
#[derive(Clone, Debug, PartialEq)]
pub enum Claim {
    /// The file says so, in the part that is named.
    Stated(&'static str, Vec<Role>),
    /// Its coding gives each number of channels one layout.
    Implied(Vec<Role>),
    /// It is likely, for the reason that is given.
    Guessed(&'static str, Vec<Role>),
    /// The user has overruled the file.
    Chosen(Vec<Role>),
    /// It says that it is something that cannot be played, which is named.
    Unplayable(&'static str),
    /// It is a WAV file with no mask. Those hold all kinds of things, so surround is not guessed.
    NoMask,
    Nothing,
}

/// None unless the mask places every channel.
pub fn of_mask(mask: u64, channels: usize) -> Option<Vec<Role>> {
    let places = (0..MASK.len()).filter(|bit| mask >> bit & 1 == 1).map(|bit| Role::Place(MASK[bit]));
    Some(places.collect::<Vec<_>>()).filter(|places| places.len() == channels)
}

/// The largest whole order that fits, and then a stereo pair if there is room for just that.
pub fn ambix(channels: usize) -> Vec<Role> {
    let components = channels.isqrt().pow(2);
    let mut roles: Vec<Role> = (0..components).map(|number| Role::Component(number, 1.0)).collect();
    if channels == components + 2 {
        roles.extend([Role::Beside(1.0), Role::Beside(-1.0)]);
    }
    roles.resize(channels, Role::Unused);
    roles
}

/// W, X, Y and Z, of which the first is 3 dB down. Any further channels are left out.
pub fn furse_malham(channels: usize) -> Vec<Role> {
    let mut roles = [(0, SQRT_2), (3, 1.0), (1, 1.0), (2, 1.0)]
        .map(|(number, gain)| Role::Component(number, gain))
        .to_vec();
    if [3, 5, 7].contains(&channels) {
        // These have no height.
        roles.pop();
    }
    roles.resize(channels, Role::Unused);
    roles
}

impl Claim {
    /// One for each channel, if any are known.
    pub fn roles(&self) -> Option<&[Role]> {
        match self {
            Self::Stated(_, roles) | Self::Implied(roles) | Self::Guessed(_, roles) | Self::Chosen(roles) => {
                Some(roles)
            }
            _ => None,
        }
    }

    /// Whether it could be true of a file of so many channels.
    pub fn fits(&self, channels: usize) -> bool {
        self.roles()
            .is_none_or(|roles| roles.len() == channels && roles.iter().any(|role| *role != Role::Unused))
    }

    /// Whether any channel is a component of Ambisonics.
    pub fn is_ambisonic(&self) -> bool {
        self.roles().unwrap_or_default().iter().any(|role| matches!(role, Role::Component(..)))
    }
}
