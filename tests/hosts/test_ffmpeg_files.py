"""What ffmpeg plays whole is played whole. Without ffmpeg, what needs it is refused by name."""

import os
import subprocess

import numpy as np
import pytest
import soundfile
from room import COMMAND, RATE, installed, null_db, render

FRAMES = 30_011
WITH_FFMPEG = os.environ["PATH"]
# With no cancellation the feeds are the decoded audio.
PLAIN = "filter.amount = 0\noutput.limiter = false"
TAGS = "-metadata title=Sofá -metadata artist=Zwei"
ID3V1 = b"TAG" + b"A title".ljust(125, b"\0")
APE_ITEM = b"\x02\0\0\0\0\0\0\0Title\0Hi"
APE = APE_ITEM + b"APETAGEX" + np.array([2000, len(APE_ITEM) + 32, 1, 0, 0, 0], "<u4").tobytes()
ID3V2 = b"ID3\x03\0\0\0\0\x02\0" + bytes(256)


def tones(channels, seed=1):
    random, time = np.random.default_rng(seed), np.arange(FRAMES) / RATE
    swell = 0.05 * (0.3 + np.hanning(FRAMES))
    return swell * np.sin(2 * np.pi * random.uniform(200, 3000, (channels, 4, 1)) * time).sum(1)


def ffmpeg(*words):
    return subprocess.run([installed("ffmpeg"), "-v", "error", "-y", *words], check=True, stdout=subprocess.PIPE).stdout


def encode(folder, name, options, seed=1, channels=2, layout="stereo"):
    """Options that end in a dash write to a pipe, where no header can be corrected."""
    (folder / "source.raw").write_bytes(tones(channels, seed).T.astype("<f4").tobytes())
    source = ["-f", "f32le", "-ar", str(RATE), "-ac", str(channels), "-channel_layout", layout, "-i"]
    if options.endswith(" -"):
        (folder / name).write_bytes(ffmpeg(*source, folder / "source.raw", *options.split()))
    else:
        ffmpeg(*source, folder / "source.raw", *options.split(), folder / name)
    return folder / name


def play(path, setup=PLAIN, *flags, programs=""):
    """`programs` is the command's search path, which by default has no ffmpeg."""
    path.with_name("plain.toml").write_text(setup)
    words = [COMMAND, "render", path, path.with_name("found.wav"), "--setup", path.with_name("plain.toml"), *flags]
    return subprocess.run(words, capture_output=True, text=True, check=False, env={**os.environ, "PATH": programs})


def assert_plays_as_in_ffmpeg(path, frames=None, programs=""):
    """Without `frames`, the length is ffmpeg's."""
    outcome = play(path, programs=programs)
    assert outcome.returncode == 0, outcome.stderr
    found = soundfile.read(path.with_name("found.wav"))[0].T
    decoded = np.frombuffer(ffmpeg("-i", path, "-f", "f32le", "-"), "<f4").reshape(-1, 2).T
    assert found.shape[1] == (frames or decoded.shape[1])
    shared = min(found.shape[1], decoded.shape[1]) - 1024
    assert null_db(found[:, :shared], render(path.parent, decoded, PLAIN)[:, :shared]) < -50


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *[("a.wav", f"-c:a pcm_{kind} {TAGS}") for kind in ["u8", "s16le", "s24le", "f32le", "alaw", "mulaw"]],
        *[("a.wav", options) for options in ["-f wav -", "-rf64 always", "-write_bext 1 -write_peak on"]],
        ("a.w64", "-c:a pcm_f32le"),
        *[("a.aiff", options) for options in [f"-write_id3v2 1 {TAGS}", "-c:a pcm_f32be"]],
        *[("a.caf", options) for options in ["-c:a pcm_s16le", "-c:a pcm_s24be", "-c:a alac"]],
        *[("a.flac", options) for options in [TAGS, "-sample_fmt s32", "-f flac -"]],
        *[("a.mp3", options) for options in [TAGS, "-q:a 4", f"-write_id3v1 1 -id3v2_version 3 {TAGS}"]],
        *[("a.m4a", options) for options in [TAGS, "-movflags +faststart", "-c:a alac"]],
        ("a.mp4", "-f lavfi -i color=s=16x16:d=1 -c:v mpeg4"),
        ("a.mov", "-c:a pcm_s16le"),
        *[("a.ogg", options) for options in [f"-c:a libvorbis {TAGS}", "-c:a flac"]],
        *[("a.mka", options) for options in ["-c:a flac", "-c:a pcm_s16le"]],
    ],
)
def test_a_file_that_states_its_length_has_the_sources(tmp_path, name, options):
    assert_plays_as_in_ffmpeg(encode(tmp_path, name, options), FRAMES)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.wav", "-c:a adpcm_ms"),
        ("a.w64", "-c:a pcm_s24le"),
        ("a.mp3", "-write_xing 0"),
        ("a.mp3", "-q:a 4 -write_xing 0"),
        ("a.mp3", "-f mp3 -"),
        ("a.mp2", "-b:a 256k"),
        ("a.aac", "-b:a 192k"),
        ("a.m4a", "-movflags frag_keyframe+empty_moov -frag_duration 200000"),
        ("a.mka", "-c:a aac"),
    ],
)
def test_a_file_that_does_not_has_ffmpegs(tmp_path, name, options):
    assert_plays_as_in_ffmpeg(encode(tmp_path, name, options))


@pytest.mark.parametrize("name", ["a.flac", "a.mp3", "a.wav", "a.ogg", "a.m4a"])
@pytest.mark.parametrize("tag", [ID3V1, APE, APE + ID3V1], ids=["id3v1", "ape", "both"])
def test_tags_at_the_end_change_nothing(tmp_path, name, tag):
    path = encode(tmp_path, name, TAGS)
    play(path)
    wanted = (tmp_path / "found.wav").read_bytes()
    path.write_bytes((ID3V2 if name == "a.flac" else b"") + path.read_bytes() + tag)
    assert play(path).returncode == 0 and (tmp_path / "found.wav").read_bytes() == wanted


@pytest.mark.parametrize("name", ["a.mp3", "a.ogg", "a.aac"])
def test_joined_files_play_to_the_end_of_the_last(tmp_path, name):
    path = tmp_path / f"joined-{name}"
    path.write_bytes(b"".join(encode(tmp_path, name, TAGS, seed).read_bytes() for seed in (1, 2)))
    outcome = play(path)
    assert outcome.returncode == 0, outcome.stderr
    found, last = soundfile.read(tmp_path / "found.wav")[0].T, tones(2, 2)
    assert 2 * FRAMES <= found.shape[1] < 2 * FRAMES + 5000
    start = np.argmax(np.correlate(found[0, FRAMES:], last[0], "valid")) + FRAMES
    assert null_db(found[:, start : start + FRAMES], last) < -15


def test_the_gapless_tag_of_itunes_cuts_off_what_the_encoder_added(tmp_path):
    def box(name, content):
        return (len(content) + 8).to_bytes(4, "big") + name + content

    path = encode(tmp_path, "a.m4a", "-use_editlist 0")
    facts = f" 00000000 {1024:08X} {-FRAMES % 1024:08X} {FRAMES:016X}".encode()
    parts = [(b"mean", b"com.apple.iTunes"), (b"name", b"iTunSMPB"), (b"data", bytes(4) + facts)]
    tag = box(b"----", b"".join(box(name, bytes([0, 0, 0, name == b"data"]) + content) for name, content in parts))
    file = bytearray(path.read_bytes())
    # Each of these boxes ends the one before, and the first ends the file.
    for name in (b"moov", b"udta", b"meta", b"ilst"):
        start = file.rindex(name) - 4
        file[start : start + 4] = (len(file) - start + len(tag)).to_bytes(4, "big")
    path.write_bytes(file + tag)
    assert play(path).returncode == 0
    found = soundfile.read(path.with_name("found.wav"))[0].T
    assert found.shape[1] == FRAMES and null_db(found, tones(2)) < -15


def test_headers_that_miscount(tmp_path):
    mp3 = bytearray(encode(tmp_path, "a.mp3", "").read_bytes())
    mp3[mp3.index(b"Info") + 8 : mp3.index(b"Info") + 12] = bytes(4)
    files, wav = [mp3], encode(tmp_path, "a.wav", "").read_bytes()
    for size in [0, 4 * FRAMES + 8, 4 * FRAMES + 44]:
        at = wav.index(b"data") + 4
        files.append(wav[:at] + size.to_bytes(4, "little") + wav[at + 4 :])
    for content in files:
        (tmp_path / "miscounted").write_bytes(content)
        assert play(tmp_path / "miscounted").returncode == 0
        found = soundfile.read(tmp_path / "found.wav")[0].T
        assert found.shape[1] == FRAMES and null_db(found, tones(2)) < -15


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("a.opus", "", "Opus"),
        ("a.webm", "-c:a libopus", "Opus"),
        ("a.wv", "", "WavPack"),
        ("a.wma", "", "Windows Media"),
        ("a.ac3", "", "AC-3"),
        ("a.mp4", "-c:a eac3", "E-AC-3"),
        ("a.au", "", "Sun AU"),
        ("a.ts", "-c:a mp3", "transport stream"),
        ("a.avi", "-c:a mp3", "AVI"),
        ("a.flv", "-c:a mp3", "Flash"),
        ("a.wav", "-c:a adpcm_yamaha", "compressed WAV"),
    ],
)
def test_other_kinds_play_through_ffmpeg_and_are_named_without_it(tmp_path, name, options, words):
    path = encode(tmp_path, name, options)
    outcome = play(path)
    assert outcome.returncode == 1 and words in outcome.stderr and "install ffmpeg" in outcome.stderr
    assert not (tmp_path / "found.wav").exists()
    assert_plays_as_in_ffmpeg(path, programs=WITH_FFMPEG)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *[(name, "") for name in ["a.wav", "a.w64", "a.aiff", "a.caf", "a.flac"]],
        ("a.m4a", "-movflags +faststart"),
        ("a.mka", "-c:a ac3 -cluster_time_limit 50"),
    ],
)
def test_a_file_cut_short_of_its_stated_length_is_refused(tmp_path, name, options):
    path = encode(tmp_path, name, options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    for programs in ["", WITH_FFMPEG]:
        assert play(path, programs=programs).returncode == 1 and not (tmp_path / "found.wav").exists()


def test_faults_of_a_header_that_do_no_harm(tmp_path):
    for name, at, fault in [("a.aiff", 4, (1 << 24).to_bytes(4, "big")), ("a.flac", 8, bytes(2))]:
        whole = encode(tmp_path, name, "").read_bytes()
        (tmp_path / name).write_bytes(whole[:at] + fault + whole[at + len(fault) :])
        assert_plays_as_in_ffmpeg(tmp_path / name, FRAMES)


def test_what_would_play_wrongly_is_left_to_ffmpeg(tmp_path):
    path = encode(tmp_path, "a.flac", "")
    path.write_bytes(2 * path.read_bytes())
    assert "several FLAC files" in play(path).stderr
    path = encode(tmp_path, "a.ogg", "", channels=6, layout="5.1")
    assert "Vorbis of more than two channels" in play(path).stderr
    path = encode(tmp_path, "a.aac", "-ar 22050")
    assert "HE-AAC" in play(path).stderr and play(path, programs=WITH_FFMPEG).stderr == ""
