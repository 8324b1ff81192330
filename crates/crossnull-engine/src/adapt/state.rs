//! What adaptation is doing, in words for the user.

/// What adaptation is doing, or why it is not.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum AdaptationState {
    #[default]
    Off,
    Searching,
    Silence,
    MicrophonesLost,
    MicrophonesSwapped,
    Disturbed,
    Listening,
    Adapting,
    FellBack,
    LacksDelay,
    LacksTaps,
    LoopClosed,
    LoopOpened,
    NoCertificate,
    NeedsBinaural,
}

impl AdaptationState {
    pub fn describe(self) -> &'static str {
        match self {
            Self::Off => "off",
            Self::Searching => "looking for the music in the microphones",
            Self::Silence => "paused: nothing is playing",
            Self::MicrophonesLost => "paused: a microphone is silent",
            Self::MicrophonesSwapped => "paused: the microphones are swapped",
            Self::Disturbed => "paused: the microphones hear something besides the music",
            Self::Listening => "listening",
            Self::Adapting => "adapting",
            Self::FellBack => "went back to the last good filter",
            Self::LacksDelay => "adapting, but short of delay: choose a longer latency",
            Self::LacksTaps => {
                "adapting, but the room rings for longer than this method's filter: measure with sweeps at long latency"
            }
            Self::LoopClosed => "the loop is closed",
            Self::LoopOpened => "the howl guard has opened the loop",
            Self::NoCertificate => "the loop stays open: it cannot be shown stable with this much boost",
            Self::NeedsBinaural => "this mode needs binaural content or a target response",
        }
    }
}
