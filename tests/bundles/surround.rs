//! The variants that play surround on a pair.

use crate::clap_host::{Plugin, entry};
use crate::support::{noise, null_db};
use crate::vst3_host::{OFFLINE, Vst3};
use clack_extensions::render::RenderMode::Offline;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::{IAudioProcessorTrait, SpeakerArr};
use nice_plug::wrapper::vst3::vst3::Steinberg::kResultOk;

#[test]
fn they_come_after_the_released_plugins_which_keep_their_defaults() {
    let entry = entry();
    let plugins = entry.get_plugin_factory().unwrap().plugin_descriptors();
    let ids: Vec<_> = plugins.map(|plugin| plugin.id().unwrap().to_str().unwrap().to_owned()).collect();
    assert_eq!(ids, ["stereo", "4", "8", "16", "32", "5.1", "7.1.4"].map(|id| format!("org.crossnull.{id}")));
    let mut released = Plugin::new(8);
    assert_eq!(["Content", "Speaker Layout"].map(|name| released.shown(name)), ["Binaural", "Line"]);
}

#[test]
fn as_soon_as_they_are_inserted_they_play_surround_on_a_pair() {
    for (channels, content) in [(6, ("Content", "5.1")), (12, ("Spatial Content", "7.1.4"))] {
        let input = noise(channels, 12_000, 1);
        let mut set_by_hand = Plugin::new(16).with(&[("Speaker Layout", "Pair"), content]).start(Offline);
        let wanted = set_by_hand.bounce(&input, &[], || 512);
        let clap = Plugin::new(channels).start(Offline).bounce(&input, &[], || 512);
        assert!(null_db(&clap[..2], &wanted[..2]) < -80.0, "{content:?}");
        assert!(clap[2..].iter().flatten().all(|&sample| sample == 0.0));

        let vst3 = Vst3::new(channels).started(OFFLINE).play(OFFLINE, &input, 512, || {});
        assert!(vst3.iter().zip(&clap).all(|(late, feed)| late[1152..] == feed[..12_000 - 1152]));
    }
}

#[test]
fn their_buses_have_the_true_arrangement() {
    for (channels, wanted) in [(6, SpeakerArr::k51), (12, SpeakerArr::k71_4)] {
        let plugin = Vst3::new(channels);
        let mut found = [0; 2];
        let [input, output] = &mut found;
        // SAFETY: each pointer is to one arrangement.
        unsafe {
            plugin.processor.getBusArrangement(0, 0, input);
            plugin.processor.getBusArrangement(1, 0, output);
            assert_eq!(plugin.processor.setBusArrangements(input, 1, output, 1), kResultOk);
        }
        assert_eq!(found, [wanted; 2]);
    }
}
