use super::*;

/// A folder with these files, each with its text.
fn folder(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    folder
}

fn listing(folder: &Path, names: &[&str]) -> Result<Vec<String>> {
    let found = tracks(&names.iter().map(|name| folder.join(name)).collect::<Vec<_>>())?;
    Ok(found
        .iter()
        .map(|track| format!("{} {} {}", name_of(&track.path), track.start_s, track.title))
        .collect())
}

const CUE: &str = "TITLE \"Album\"\r\nFILE \"whole one.wav\" WAVE\r\n  TRACK 01 AUDIO\r\n    TITLE \"One\"\r\n    INDEX 01 00:00:32\r\n  TRACK 02 AUDIO\r\n    TITLE \"Two\"\r\n    INDEX 00 01:00:00\r\n    INDEX 01 01:02:15\r\n";

#[test]
fn a_folder_plays_in_order_of_number_without_its_pictures_and_lists() {
    let names =
        ["CD2/1 c.mp3", "CD1/10 b.FLAC", "CD1/2 a.flac", "CD1/._2 a.flac", "cover.jpg", "CD1/all.m3u"];
    let folder = folder(&names.map(|name| (name, "2 a.flac")));
    assert_eq!(
        listing(folder.path(), &[""]).unwrap(),
        ["2 a.flac 0 2 a.flac", "10 b.FLAC 0 10 b.FLAC", "1 c.mp3 0 1 c.mp3"]
    );
    assert_eq!(listing(folder.path(), &["cover.jpg", "CD2/1 c.mp3"]).unwrap(), ["1 c.mp3 0 1 c.mp3"]);
}

#[test]
fn lists_give_their_order_and_titles_wherever_they_were_written() {
    let m3u = "\u{feff}#EXTM3U\r\n#EXTINF:1,Two, too\r\nsub\\b.flac\r\n\r\nD:\\Music\\a b.flac\r\n";
    let pls = "[playlist]\nFile2=file:///gone/a%20b.flac\nTitle2=Later\nfile1=sub/b.flac\nNumberOfEntries=2";
    let folder = folder(&[("a b.flac", ""), ("sub/b.flac", ""), ("x.m3u8", m3u), ("x.PLS", pls)]);
    assert_eq!(listing(folder.path(), &["x.m3u8"]).unwrap(), ["b.flac 0 Two, too", "a b.flac 0 a b.flac"]);
    assert_eq!(listing(folder.path(), &["x.PLS"]).unwrap(), ["b.flac 0 b.flac", "a b.flac 0 Later"]);
    assert!(tracks(&[folder.path().join("x.m3u8")]).unwrap().iter().all(|track| track.path.is_file()));
}

#[test]
fn a_cue_sheet_parts_its_file_which_then_plays_only_once() {
    let folder = folder(&[("whole one.flac", ""), ("album.cue", CUE), ("broken.cue", "FILE")]);
    for names in [&["album.cue"][..], &[""], &["whole one.flac", "album.cue"]] {
        assert_eq!(
            listing(folder.path(), names).unwrap(),
            ["whole one.flac 0 One", "whole one.flac 62.2 Two"]
        );
    }
}

#[test]
fn what_cannot_be_played_is_named() {
    let bad_time = CUE.replace("01:02:15", "1.02");
    let folder = folder(&[
        ("radio.m3u", "http://example.org/a"),
        ("none.m3u", "#EXTM3U"),
        ("bad.cue", &bad_time),
        ("art/a.jpg", ""),
    ]);
    for (name, words) in [
        ("radio.m3u", "radio.m3u: it lists http://example.org/a, but only files"),
        ("none.m3u", "it lists no track"),
        ("bad.cue", "line 9: `1.02` is not a time"),
        ("art", "art: there is no sound file in it"),
    ] {
        let message = format!("{:#}", listing(folder.path(), &[name]).unwrap_err());
        assert!(message.contains(words), "{message}");
    }
}
