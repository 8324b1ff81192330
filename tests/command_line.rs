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
    let folder = Folder::new();
    let mono = noise(1, 3000, 1);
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
    folder.write(
        "three.wav",
        crossnull_files::wav_writer::float_bytes(&crossnull_testing::noise(3, 100, 0.1, 1), 48_000),
    );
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
        ("three.wav out.wav", "three.wav: it has 3 channels and no channel mask"),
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
#[cfg(unix)]
fn a_full_disk_or_a_kill_leaves_the_old_output_whole() {
    let folder = Folder::new();
    folder.write_wav("in.wav", &noise(2, 2_000_000, 1));
    folder.write("out.wav", "precious");
    // Past the size limit a write fails, as on a full disk, or with the signal left on, kills in mid-write.
    for (signal, status) in [("trap '' XFSZ;", Some(1)), ("", None)] {
        let script = format!("{signal} ulimit -c 0; ulimit -f 2000; exec \"$0\" render in.wav out.wav");
        let mut shell = std::process::Command::new("sh");
        let run = shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_crossnull")])
            .current_dir(folder.path(""))
            .output()
            .unwrap();
        assert_eq!(run.status.code(), status);
        assert_eq!(
            status.is_some(),
            String::from_utf8_lossy(&run.stderr).contains("out.wav: cannot write it")
        );
        assert_eq!(folder.read("out.wav"), b"precious");
    }
}

#[test]
#[cfg(windows)]
fn an_output_that_a_player_has_open_stays_whole_and_the_error_says_why() {
    use std::os::windows::fs::OpenOptionsExt;
    const SHARE_READ: u32 = 1;
    let folder = Folder::new();
    folder.write_wav("in.wav", &noise(2, 100, 1));
    folder.write("out.wav", "precious");
    let player = std::fs::File::options().read(true).share_mode(SHARE_READ).open(folder.path("out.wav"));
    folder.fail("render in.wav out.wav", "another program has it open");
    assert!(
        folder.read("out.wav") == b"precious" && std::fs::read_dir(folder.path("")).unwrap().count() == 2
    );
    drop(player);
    folder.succeed("render in.wav out.wav");
}

#[test]
fn names_beyond_ascii_and_either_kind_of_slash_are_found() {
    let folder = Folder::new();
    let input = noise(2, 2000, 1);
    std::fs::create_dir(folder.path("Köpfe")).unwrap();
    folder.write("Köpfe/頭.sofa", include_bytes!("fixtures/two-points.sofa"));
    let [forward, back] = ['/', '\\'].map(|slash| {
        folder.render(&input, &format!("head = {{ model = 'sofa', file = 'Köpfe{slash}頭.sofa' }}"), None)
    });
    folder.succeed("render in.wav Köpfe/Ñandú-音.wav --setup setup.toml");
    assert!(forward == back && folder.read_wav("Köpfe/Ñandú-音.wav") == back);
    folder.write("setup.toml", r#"head = { model = "sofa", file = "C:\tmp\new.sofa" }"#);
    folder.fail("render in.wav out.wav --setup setup.toml", "single quotes");
}

#[test]
fn a_profile_stands_for_a_setup_file() {
    let folder = Folder::new();
    std::fs::create_dir_all(folder.path("config/profiles")).unwrap();
    folder.write("config/profiles/Study.json", include_bytes!("fixtures/format-1/user/profiles/Study.json"));
    folder.write("measured.wav", include_bytes!("fixtures/format-1/measured.wav"));
    let wanted = folder.render(&noise(2, 6000, 1), include_str!("fixtures/format-1/setup.toml"), None);
    folder.succeed("render in.wav found.wav --profile Study");
    assert!(null_db(&folder.read_wav("found.wav"), &wanted) < -80.0);
    folder.fail("render in.wav found.wav --profile Den", "there is no profile \"Den\"; you have Study");
}

#[test]
fn export_spares_its_inputs_and_refuses_what_it_cannot_write() {
    let folder = Folder::new();
    folder.write("filters.wav", include_bytes!("fixtures/format-1/measured.wav"));
    folder.write("setup.toml", "head = { model = 'measured', file = 'filters.wav' }");
    folder.fail("export . --format wav --setup setup.toml", "would overwrite the input");
    folder.fail("export a\"b --format brutefir", "cannot hold a folder name with quotes");
    folder.fail("export out --format wav --rate 100", "the sample rate is 100");
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 2);
}

#[test]
fn no_output_replaces_an_input() {
    let folder = Folder::new();
    let head = include_bytes!("fixtures/format-1/measured.wav");
    let profile = br#"{"format": 3, "setup": {}}"#;
    std::fs::create_dir_all(folder.path("config/profiles")).unwrap();
    folder.write("config/profiles/Study.json", profile);
    folder.write("me.wav", head);
    folder.write("room.wav", head);
    folder.write("me.toml", "head = { model = 'measured', file = 'me.wav' }\ninput.target = 'room.wav'");
    folder.write_wav("in.wav", &noise(2, 4800, 1));
    let input = folder.read("in.wav");
    for arguments in [
        "measure sweep me.wav --setup me.toml",
        "measure sweep me.wav --sway --setup me.toml",
        "measure sweep room.wav --check --setup me.toml",
        "measure import room.wav me.wav --setup me.toml",
        "render in.wav me.wav --setup me.toml",
        "report config/profiles/Study.json --profile Study",
    ] {
        folder.fail(arguments, "would overwrite the input");
    }
    let open = || std::fs::File::options().read(true).append(true).open(folder.path("in.wav")).unwrap();
    let from_itself = folder.command("render - in.wav").stdin(open()).output();
    let onto_itself = folder.command("render in.wav -").stdout(open()).output();
    for refused in [from_itself, onto_itself].map(Result::unwrap) {
        assert_eq!(refused.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&refused.stderr).contains("would overwrite the input"));
    }
    for (name, content) in [
        ("me.wav", &head[..]),
        ("room.wav", head),
        ("in.wav", &input),
        ("config/profiles/Study.json", profile),
    ] {
        assert!(folder.read(name) == content, "{name}");
    }
}

#[test]
fn completions_know_the_commands() {
    assert!(Folder::new().succeed("completions bash").contains("equalizer-apo"));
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
    assert!(
        printed.starts_with("Separation to expect") && figure("crossnull, sitting still") < 15.0,
        "{printed}"
    );
    folder.succeed("render shown/binaural.wav again.wav --setup shown/setup.toml --motion shown/motion.csv");
    assert_eq!(folder.read("again.wav"), folder.read("shown/speakers-moving.wav"));
}

#[test]
fn a_sofa_file_is_used_or_refused_with_its_reason() {
    let folder = Folder::new();
    let input = noise(2, 4000, 1);
    let sofa = include_bytes!("fixtures/two-points.sofa");
    folder.write("me.sofa", sofa);
    // The file is of two bare points, so its filter must be nearer to theirs than to a head's.
    let own =
        folder.render(&input, "head = { model = 'sofa', file = 'me.sofa' }\nfilter.tone = 'flat'", None);
    let distance = |model: &str| {
        null_db(&own, &folder.render(&input, &format!("head.model = '{model}'\nfilter.tone = 'flat'"), None))
    };
    assert!(distance("free-field") < distance("sphere") - 6.0);

    folder.write("cut.sofa", &sofa[..sofa.len() / 2]);
    for (file, expected) in [
        ("gone.sofa", "gone.sofa: cannot open it"),
        ("in.wav", "in.wav: it is not a SOFA file"),
        ("cut.sofa", "cut.sofa: "),
    ] {
        folder.write("setup.toml", format!("head = {{ model = 'sofa', file = '{file}' }}"));
        folder.fail("render in.wav out.wav --setup setup.toml", expected);
    }
}

#[test]
fn the_report_stands_alone_and_keeps_text_as_text() {
    let folder = Folder::new();
    folder.write("a&b.toml", "head = { model = 'sphere', file = '</pre><script>alert(1)</script>' }\nwalls.left_m = 2\nspeakers.model = 'cap'");
    folder.succeed("report out.html --setup a&b.toml");
    let page = String::from_utf8(folder.read("out.html")).unwrap();
    assert!(
        page.contains("a&amp;b.toml") && page.contains("&lt;script&gt;") && page.contains("three-sphere")
    );
    assert!(["<script", "src=", "href=", "NaN"].iter().all(|unwanted| !page.contains(unwanted)));
    assert_eq!(page.matches("<svg").count(), 6);
}

#[test]
fn the_report_s_json_sets_the_expected_figure_apart_from_the_ideal() {
    let figures: serde_json::Value =
        serde_json::from_str(&Folder::new().succeed("report out.html --json")).unwrap();
    let [stereo_db, expected_db, best_db] =
        ["stereo_db", "expected_db", "best_db"].map(|key| figures[key].as_f64().unwrap());
    assert!(stereo_db + 3.0 < expected_db && expected_db < 14.0 && best_db > 35.0, "{figures}");
}

#[test]
fn reproduce_prints_claims_as_json() {
    let claims: Vec<serde_json::Value> =
        serde_json::from_str(&Folder::new().succeed("reproduce simon-galvez --json")).unwrap();
    assert!(claims.len() > 10);
    assert!(claims.iter().all(|row| row["paper"] == "simon-galvez"
        && row["claim"].is_string()
        && row["published"].is_string()
        && row["measured"].is_number()
        && row["holds"].is_boolean()));
}

#[test]
fn track_records_reports_with_their_ages_and_render_follows_them() {
    use std::io::BufRead;
    use std::process::Stdio;
    let folder = Folder::new();
    let mut command = folder.command("track --port 0 --seconds 2 --reports");
    let mut track = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut greeting = String::new();
    let mut messages = std::io::BufReader::new(track.stderr.take().unwrap());
    messages.read_line(&mut greeting).unwrap();
    let port: u16 = greeting.split_whitespace().last().unwrap().parse().unwrap();
    let values = [0.0, 0.1, 0.0, 20.0, 0.0, 0.0, 0.043].map(f32::to_be_bytes).concat();
    let packet = [&b"/crossnull/pose\0,fffffff\0\0\0\0"[..], &values].concat();
    std::net::UdpSocket::bind("127.0.0.1:0").unwrap().send_to(&packet, ("127.0.0.1", port)).unwrap();
    let reports = String::from_utf8(track.wait_with_output().unwrap().stdout).unwrap();
    assert!(reports.contains("roll_deg,age_s\n") && reports.ends_with(",0.04300\n"), "{reports}");

    folder.write("reports.csv", &reports);
    let wanted = folder.render(&noise(2, 48_000, 1), "head = { y_m = 0.1, yaw_deg = 20 }", None);
    folder.succeed("render in.wav out.wav --reports reports.csv");
    let later = |feeds: Vec<Vec<f32>>| feeds.iter().map(|feed| feed[36_000..].to_vec()).collect::<Vec<_>>();
    assert!(support::null_db(&later(folder.read_wav("out.wav")), &later(wanted)) < -80.0);
    folder.fail("render in.wav reports.csv --reports reports.csv", "reports.csv");
    assert_eq!(folder.read("reports.csv"), reports.as_bytes());
}

#[test]
fn track_prints_a_motion_file_that_render_reads() {
    use std::io::BufRead;
    use std::process::Stdio;
    let folder = Folder::new();
    let mut track = folder
        .command("track --port 0 --seconds 2")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut greeting = String::new();
    let mut messages = std::io::BufReader::new(track.stderr.take().unwrap());
    messages.read_line(&mut greeting).unwrap();
    let port: u16 = greeting.split_whitespace().last().unwrap().parse().unwrap();
    let socket = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    for left_cm in [10.0, 12.0] {
        socket
            .send_to(
                &[left_cm, 0.0, 0.0, -30.0, 0.0, 0.0].map(f64::to_le_bytes).concat(),
                ("127.0.0.1", port),
            )
            .unwrap();
    }
    let motion = String::from_utf8(track.wait_with_output().unwrap().stdout).unwrap();
    assert!(motion.starts_with("time_s,x_m,y_m,z_m,yaw_deg,pitch_deg,roll_deg\n0.000000,0.00000,0.10000,0.00000,30.000,0.000,0.000\n") && motion.contains(",0.12000,"), "{motion}");
    folder.render(&noise(2, 100, 1), "", Some(&motion));
    folder
        .fail(&format!("track --port {}", socket.local_addr().unwrap().port()), "in use by another program");
}
