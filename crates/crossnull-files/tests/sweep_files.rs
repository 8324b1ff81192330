//! Sweep files that earlier releases wrote.

use crossnull_engine::measure::played::Played;
use crossnull_files::audio_reader::read_audio;

#[test]
fn each_format_of_sweep_file_is_read() {
    for (format, first_s) in [(2, 0.5), (3, 3.0)] {
        let path = format!("{}/../../tests/fixtures/format-{format}/sweep.wav", env!("CARGO_MANIFEST_DIR"));
        let played = Played::in_file(&read_audio(path.as_ref(), 20.0).unwrap()).unwrap();
        assert_eq!(played.turns.iter().map(|turn| turn.source).collect::<Vec<_>>(), [0, 1, 0, 1, 0]);
        assert!((played.turns[0].start as f64 / played.rate_hz - first_s).abs() < 0.02);
    }
}
