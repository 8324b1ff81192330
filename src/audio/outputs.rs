//! The settings that belong to each output. One that was never set up gets its sound untouched.

use super::route::Backend;
use crate::session::Session;
use crate::user_folder::with_profile;
use crossnull_engine::scene::Scene;
use std::collections::BTreeMap;

/// Any of these in what the system says of an output makes it headphones.
const HEADPHONE_WORDS: [&str; 6] = ["headphone", "headset", "earphone", "earbud", "airpods", "hands-free"];

/// Where sound is going. A sound card's headphone socket is another output than its loudspeakers.
#[derive(Clone, Debug, PartialEq)]
pub struct Output {
    pub backend: Backend,
    pub device: String,
    /// Which of the device's sockets is in use, if the sound system says.
    pub socket: Option<String>,
    pub name: String,
    pub seems_headphones: bool,
}

/// What is remembered of one output.
#[derive(Clone, Default, PartialEq)]
pub struct KnownOutput {
    /// None while the session holds it.
    pub scene: Option<Scene>,
    /// The name of the profile that it was last loaded from or saved as.
    pub profile: Option<String>,
    /// The user has said that it is not loudspeakers after all.
    pub is_left_alone: bool,
}

/// The outputs that have been set up, by their [`Output::key`].
#[derive(Clone, Default, PartialEq)]
pub struct KnownOutputs {
    pub all: BTreeMap<String, KnownOutput>,
    /// The one whose scene the session holds.
    pub current: Option<String>,
}

pub fn seems_headphones(description: &str) -> bool {
    let description = description.to_lowercase();
    HEADPHONE_WORDS.iter().any(|word| description.contains(word))
}

impl Output {
    /// For a device of which only its name is known.
    pub fn named(backend: Backend, name: &str) -> Self {
        Self {
            backend,
            device: name.into(),
            socket: None,
            name: name.into(),
            seems_headphones: seems_headphones(name),
        }
    }

    fn backend_key(&self) -> String {
        format!("{}|", self.backend.key())
    }

    fn device_key(&self) -> String {
        format!("{}{}|", self.backend_key(), self.device)
    }

    /// It is stored in the application's settings.
    pub fn key(&self) -> String {
        self.device_key() + self.socket.as_deref().unwrap_or("")
    }
}

impl KnownOutputs {
    fn knows_any(&self, prefix: &str) -> bool {
        self.all.keys().any(|key| key.starts_with(prefix))
    }

    /// The user's own word on whether `output` is loudspeakers. A new one starts from the present settings.
    pub fn set_up(&mut self, output: &Output, is_loudspeakers: bool) {
        self.all.entry(output.key()).or_default().is_left_alone = !is_loudspeakers;
    }

    /// The name of the profile that the session's scene came from.
    pub fn profile(&self) -> Option<&str> {
        self.all.get(self.current.as_ref()?)?.profile.as_deref()
    }

    pub fn set_profile(&mut self, name: String) {
        if let Some(known) = self.current.as_ref().and_then(|key| self.all.get_mut(key)) {
            known.profile = Some(name);
        }
    }

    /// Gives the session the settings of `output`, and returns false if it has none and is to be left alone.
    ///
    /// Two kinds of output need no setting up: a device that the user chose `by_name`, and the very first,
    /// unless that seems to be headphones.
    pub fn play_on(&mut self, output: &Output, by_name: bool, session: &Session) -> bool {
        let is_first = !self.knows_any(&output.backend_key()) && !output.seems_headphones;
        if is_first || (by_name && !self.knows_any(&output.device_key())) {
            self.set_up(output, true);
        }
        let key = output.key();
        let Some(known) = self.all.get_mut(&key).filter(|known| !known.is_left_alone) else { return false };
        if self.current.as_ref() != Some(&key) {
            let own = known.scene.take();
            let present = session.scene();
            if let Some(own) = own {
                // What is playing stays. The level is the loudspeakers' own.
                let level = own.setup.output.clone();
                let mut scene = with_profile(&present, own);
                scene.setup.output = level;
                session.load(scene);
            }
            if let Some(left) = self.current.replace(key).and_then(|left| self.all.get_mut(&left)) {
                left.scene = Some(present);
            }
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crossnull_testing::scene;

    fn output(name: &str) -> Output {
        Output::named(Backend::Pipewire, name)
    }

    #[test]
    fn only_the_first_or_a_named_output_needs_no_setting_up() {
        let session = Session::new(Scene::default());
        let mut known = KnownOutputs::default();
        let socket = Output { socket: Some("front".into()), ..output("amplifier") };
        for (output, by_name, plays) in [
            (output("USB Headset"), false, false),
            (output("speakers"), false, true),
            (output("television"), false, false),
            (output("amplifier"), true, true),
            (socket, true, false),
            (Output::named(Backend::Native, "card"), false, true),
        ] {
            assert_eq!(known.play_on(&output, by_name, &session), plays, "{output:?}");
        }
        known.set_up(&output("speakers"), false);
        assert!(!known.play_on(&output("speakers"), true, &session));
    }

    #[test]
    fn each_output_comes_back_to_its_own_settings_and_what_is_playing_stays() {
        let session = Session::new(scene("speakers.span_deg = 40\noutput.gain_db = -6"));
        let mut known = KnownOutputs::default();
        known.play_on(&output("desk"), false, &session);
        known.set_profile("Study".into());
        known.set_up(&output("sofa"), true);
        known.play_on(&output("sofa"), false, &session);
        session.load(scene("speakers.span_deg = 70\nsubwoofer.output = 4\ninput.content = 'stereo'"));
        for (name, span_deg, gain_db, subwoofer, profile) in
            [("desk", 40.0, -6.0, None, Some("Study")), ("sofa", 70.0, 0.0, Some(4), None)]
        {
            assert!(!known.play_on(&output("headphones"), false, &session));
            assert!(known.play_on(&output(name), false, &session));
            let setup = session.scene().setup;
            assert_eq!([setup.speakers.span_deg.round(), setup.output.gain_db.round()], [span_deg, gain_db]);
            assert_eq!((setup.subwoofer.output, known.profile()), (subwoofer, profile));
            assert_eq!(setup.input.content, crossnull_engine::setup::Content::Stereo);
        }
    }
}
