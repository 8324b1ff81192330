//! Damaged copies of good input give an error or a usable value, never a panic. CI runs a few hundred
//! seeded cases of each; `PROPTEST_CASES` asks for more.

use crate::album::lists;
use crate::layout::{self, Claim, Placing};
use crate::state::StoredState;
use crate::wav_reader::WavReader;
use crate::{motion_file, rew, setup_file, sofa, text};
use crossnull_engine::design::Designer;
use crossnull_engine::setup::{Content, Setup};
use crossnull_testing::RATE_HZ;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use std::io::Cursor;

const AWKWARD: &[&[u8]] = &[
    b"NaN",
    b"inf",
    b"-1",
    b"0",
    b"1e308",
    b"1e-320",
    b"99999999999",
    b"\xff\xff\xff\xff",
    b"\0\0\0\0",
    b"\n",
    b"\"",
    b",",
    b";",
    "é".as_bytes(),
];

fn damaged(good: &[u8], seed: u64) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut bytes = good.to_vec();
    for _ in 0..random.usize(1..4) {
        // Half of the damage goes near the start, where headers are.
        let reach = if random.bool() { bytes.len().min(1500) } else { bytes.len() };
        let at = random.usize(..=reach);
        let awkward = AWKWARD[random.usize(..AWKWARD.len())];
        let rest = &bytes[at..];
        let digit = at + rest.iter().position(u8::is_ascii_digit).unwrap_or(0);
        let number =
            digit..digit + bytes[digit..].iter().take_while(|byte| b"0123456789.".contains(byte)).count();
        match random.u8(..8) {
            0 => bytes.truncate(at),
            1 => drop(bytes.drain(at..bytes.len().min(at + random.usize(..40)))),
            2 => drop(bytes.splice(at..bytes.len().min(at + awkward.len()), awkward.iter().copied())),
            3 | 4 => {
                for byte in bytes.iter_mut().skip(at).take(1) {
                    *byte = random.u8(..);
                }
            }
            _ => drop(bytes.splice(number, awkward.iter().copied())),
        }
    }
    bytes
}

fn damaged_text(good: &str, seed: u64) -> String {
    text::decode(&damaged(good.as_bytes(), seed)).unwrap_or_default()
}

fn many() -> Config {
    let cases = std::env::var("PROPTEST_CASES").ok().and_then(|cases| cases.parse().ok()).unwrap_or(300);
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

proptest! {
    #![proptest_config(many())]

    #[test]
    fn motion(seed: u64) {
        let good = "time_s,y_m,yaw_deg,left_m\n0,0.1,170,1.2\n0.5,-0.1,-170,1.3\n2,0,0,1\n";
        if let Ok(motion) = motion_file::parse(&damaged_text(good, seed), Setup::default().placement()) {
            prop_assert!([0.0, 0.3, 9.0].iter().all(|&time_s| motion.at(time_s).axes().iter().all(|value| value.is_finite())));
        }
    }

    #[test]
    fn setup(seed: u64) {
        if let Ok(setup) = setup_file::parse(&damaged_text(include_str!("../../../tests/fixtures/format-1/setup.toml"), seed)) {
            let written = setup_file::format(&setup).unwrap();
            prop_assert_eq!(setup_file::format(&setup_file::parse(&written).unwrap()).unwrap(), written);
        }
    }

    #[test]
    fn lists(seed: u64) {
        let good = "#EXTINF:1,é\nFile1=a.wav\nTitle1=A\nFILE \"a.wav\" WAVE\nTRACK 01 AUDIO\nINDEX 01 00:00:00\nTRACK 02 AUDIO\nTITLE \"B\"\nINDEX 01 01:02:15\n";
        let text = damaged_text(good, seed);
        for track in lists::m3u(&text).into_iter().chain(lists::pls(&text)).chain(lists::cue(&text).unwrap_or_default()) {
            prop_assert!(!track.location.is_empty() && track.start_s.is_finite());
        }
    }

    #[test]
    fn rew_text(seed: u64) {
        let good = "* Impulse Response data saved by REW\n* IR is normalised\n0.5 // Peak value before normalisation\n1 // Peak index\n4 // Response length\n2.0833333333333333E-5 // Sample interval (seconds)\n0.004 // Start time (seconds)\n* Data start\n0.1\n1.0\n-0.3\n0.0\n";
        prop_assert!(rew::parse(good).is_ok());
        if let Err(error) = rew::parse(&damaged_text(good, seed)) {
            prop_assert!(error.to_string().len() < 400);
        }
    }

    #[test]
    fn sofa_file(seed: u64) {
        if let Ok(set) = sofa::SofaFile::parse(damaged(include_bytes!("../../../tests/fixtures/two-points.sofa"), seed)).and_then(|file| file.measurements()) {
            prop_assert_eq!(set.responses.channels(), 2 * set.directions.len());
            prop_assert!(set.responses.iter().flatten().all(|tap| tap.is_finite()));
        }
    }

    #[test]
    fn wav(seed: u64) {
        let (bytes, mut samples) = (damaged(&include_bytes!("../../../tests/fixtures/format-1/measured.wav")[..200], seed), Vec::new());
        if let Ok(mut reader) = WavReader::new(std::io::Cursor::new(&bytes)) {
            prop_assert!(reader.read(&mut samples).is_err() || samples.len() <= bytes.len());
        }
    }

    #[test]
    fn layouts(seed: u64) {
        let chunk = |name: &[u8], size: &[u8], content: &[u8]| [name, size, content].concat();
        let riff = |name: &[u8], content: &[u8]| chunk(name, &(content.len() as u32).to_le_bytes(), &[content, &vec![0; content.len() % 2]].concat());
        let boxed = |name: &[u8], content: &[u8]| chunk(&(content.len() as u32 + 8).to_be_bytes(), name, content);
        let labels = [&[0; 11][..], &[4], &[1u8, 2, 5, 33].map(|label| [&[0, 0, 0, label][..], &[0; 16]].concat()).concat()].concat();
        let adm = (1..=4).map(|channel| format!("{}\0ATU_00000001AT_0001{}00{channel}_01AP_00010003\0", char::from(channel), channel % 2)).collect::<String>();
        let axml = [1, 3].map(|id| format!("<c audioChannelFormatID='AC_0001100{id}'><speakerLabel>RC_Lss</speakerLabel></c>")).concat();
        let ixml = ["W", "X", "Y", "Z"].map(|name| format!("<TRACK><NAME>{name}</NAME></TRACK>")).concat();
        let movie = |entry: &[u8]| {
            let stsd = [b"stsd", b"stbl", b"minf"].iter().fold([&[0; 8], entry].concat(), |inner, name| boxed(*name, &inner));
            let media = boxed(b"mdia", &[boxed(b"hdlr", b"\0\0\0\0\0\0\0\0soun"), stsd].concat());
            let track = boxed(b"trak", &[boxed(b"tkhd", &[0; 16]), media].concat());
            [boxed(b"ftyp", &[0; 8]), boxed(b"moov", &[boxed(b"mvhd", &[0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1]), track].concat())].concat()
        };
        for good in [
            [&b"RIFF\0\0\0\0WAVE"[..], &riff(b"chna", format!("\x04\0\x04\0{adm}").as_bytes()), &riff(b"axml", format!("<a>{axml}</a>").as_bytes())].concat(),
            [&b"RIFF\0\0\0\0WAVE"[..], &riff(b"bext", b"zTRK1=W\r\n"), &riff(b"iXML", format!("<a>{ixml}</a>").as_bytes())].concat(),
            [&b"caff\0\x01\0\0"[..], &chunk(b"desc", &12u64.to_be_bytes(), b"\0\0\0\0\0\0\0\0lpcm"), &chunk(b"chan", &92u64.to_be_bytes(), &labels)].concat(),
            [&b"FORM\0\0\0\0AIFF"[..], &chunk(b"CHAN", &12u32.to_be_bytes(), b"\0\x74\0\x04\0\0\0\0\0\0\0\0")].concat(),
            movie(&boxed(b"mp4a", &boxed(b"SA3D", b"\0\0\0\0\0\x01\0\0\0\0\0\x04\0\0\0\0\0\0\0\x02\0\0\0\x03\0\0\0\x01"))),
            movie(&boxed(b"lpcm", &boxed(b"chan", &[&[0; 4][..], &labels].concat()))),
        ] {
            prop_assert!(matches!(layout::stated_by(&mut Cursor::new(&good), 0, 4, false), Some(Claim::Stated(..))));
            let claim = layout::stated_by(&mut Cursor::new(damaged(&good, seed)), 0, 4, false).unwrap_or(Claim::Nothing);
            if let Ok(Placing { content, routes: Some(routes), .. }) = Placing::new(&claim, 4, Content::Binaural, false) {
                prop_assert_eq!(routes.len(), 4);
                prop_assert!(routes.iter().flatten().all(|&(input, gain)| input < content.channels() && gain.abs() < 1.5));
            }
        }
        let _mask = layout::flac_mask(&mut Cursor::new(damaged(b"fLaC\x28\0\0\0WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0x560f", seed)));
    }

    #[test]
    fn plugin_state(seed: u64) {
        let project: serde_json::Value = serde_json::from_slice(&include_bytes!("../../../tests/fixtures/format-1/plugin.state")[8..]).unwrap();
        if let Ok(scene) = StoredState::decode(&damaged_text(project["fields"]["crossnull"].as_str().unwrap(), seed)) {
            prop_assert!(StoredState::decode(&StoredState::encode(&scene)).is_ok());
            let _refusal = scene.spec(RATE_HZ).and_then(|spec| Designer::default().design(&spec).map(drop));
        }
    }
}
