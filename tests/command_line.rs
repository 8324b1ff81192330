mod support;

use support::{Folder, noise, null_db};

#[test]
fn render_keeps_the_length_and_removes_the_latency() {
    for frames in [1, 127, 5000] {
        let input = noise(2, frames, 1);
        assert!(null_db(&Folder::new().render(&input, "filter.amount = 0", None), &input) < -100.0);
    }
}

#[test]
fn mono_plays_as_a_centred_source() {
    let (folder, mono) = (Folder::new(), noise(1, 3000, 1));
    assert_eq!(folder.render(&mono, "", None), folder.render(&[mono[0].clone(), mono[0].clone()], "", None));
}

#[test]
fn integer_output_is_the_float_output_to_within_its_dither() {
    let folder = Folder::new();
    let float = folder.render(&noise(2, 3001, 1), "[speakers]\nlayout = 'line'\ncount = 3", None);
    for bits in [16, 24] {
        folder.succeed(&format!("render in.wav int.wav --setup setup.toml --bits {bits}"));
        let samples: Vec<i32> = hound::WavReader::open(folder.path("int.wav"))
            .unwrap()
            .into_samples()
            .map(Result::unwrap)
            .collect();
        assert_eq!(samples.len(), 3 * 3001);
        let error = |(index, &sample): (usize, &i32)| {
            (sample as f32 - float[index % 3][index / 3] * (1 << (bits - 1)) as f32).abs()
        };
        assert!(samples.iter().enumerate().map(error).all(|steps| steps < 1.6));
    }
}

#[test]
fn a_bad_file_gets_one_message_and_the_old_output_stays() {
    let folder = Folder::new();
    folder.write_wav("in.wav", &noise(2, 48_000, 1));
    folder.write_wav("three.wav", &noise(3, 100, 1));
    folder.write("cut.wav", &folder.read("in.wav")[..200_000]);
    folder.write("text.wav", "not audio");
    folder.write("bad.toml", "[head]\n\nradius = 0.09");
    folder.write("bad.csv", "time_s,y_m\n0,0\n1,left");
    folder.write("out.wav", "precious");
    for (arguments, expected) in [
        (
            "in.wav out.wav --setup bad.toml",
            "bad.toml: line 3: unknown key `radius`; did you mean `radius_m`?",
        ),
        ("in.wav out.wav --motion bad.csv", "bad.csv: line 3: y_m is `left`"),
        ("absent.wav out.wav", "absent.wav: cannot open it"),
        ("text.wav out.wav", "text.wav: it is not WAV"),
        ("three.wav out.wav", "three.wav: it has 3 channels, but binaural content has 2"),
        ("cut.wav out.wav", "cut.wav: at 0.521 s: the file is cut short"),
        ("in.wav nowhere/out.wav", "the folder nowhere does not exist"),
        ("in.wav ./in.wav", "would overwrite the input"),
    ] {
        folder.fail(&format!("render {arguments}"), expected);
        assert_eq!(folder.read("out.wav"), b"precious");
    }
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 7, "no partial file is left");
    assert_eq!(folder.command("render in.wav").output().unwrap().status.code(), Some(2));
}

#[test]
fn the_demo_shows_what_tracking_is_worth() {
    let folder = Folder::new();
    let printed = folder.succeed("demo shown");
    let figure = |name: &str| -> f64 {
        printed
            .lines()
            .find(|line| line.contains(name))
            .unwrap()
            .split_whitespace()
            .nth_back(1)
            .unwrap()
            .parse()
            .unwrap()
    };
    assert!(
        figure("plain stereo") < 10.0 && figure("head not tracked") < 15.0 && figure("head tracked") >= 35.0,
        "{printed}"
    );
    folder.succeed("render shown/binaural.wav again.wav --setup shown/setup.toml --motion shown/motion.csv");
    assert_eq!(folder.read("again.wav"), folder.read("shown/speakers-moving.wav"));
}
