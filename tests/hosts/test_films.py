"""Surround, Ambisonics, tracks and pipes, checked against ffmpeg's decoding."""

import io
import shutil
import subprocess

import numpy as np
import pytest
import soundfile
from room import COMMAND, RATE, attempt, null_db, render
from test_ffmpeg_files import FRAMES, PLAIN, WITH_FFMPEG, encode, ffmpeg, play, tones

HALF = np.sqrt(0.5)
ALL_714 = "FL+FR+FC+LFE+BL+BR+SL+SR+TFL+TFR+TBL+TBR"


def found(folder):
    return soundfile.read(folder / "found.wav")[0].T


def to(*inputs):
    return [place if isinstance(place, dict) else {place: 1} for place in inputs]


@pytest.mark.parametrize(
    ("name", "options", "layout", "content", "places"),
    [
        *[(name, "", "5.1", "5.1", to(*range(6))) for name in ["a.wav", "a.flac", "a.m4a", "a.ogg", "a.opus"]],
        *[("a.mkv", f"-c:a {kind} -strict -2", "5.1(side)", "5.1", to(*range(6))) for kind in ["ac3", "eac3", "dca"]],
        *[(name, "", "7.1", "7.1", to(*range(8))) for name in ["a.wav", "a.flac"]],
        ("a.wav", "", "3.0", "5.1", to(0, 1, 2)),
        ("a.flac", "", "quad", "5.1", to(0, 1, 4, 5)),
        ("a.wav", "", "5.0", "5.1", to(0, 1, 2, 4, 5)),
        ("a.wav", "", "6.0", "7.1", to(0, 1, 2, {4: HALF, 5: HALF}, 6, 7)),
        ("a.wav", "", "7.1(wide)", "5.1", to(*range(6), {0: HALF, 2: HALF}, {1: HALF, 2: HALF})),
        ("a.wav", "", "FL+FR+FC+LFE+SL+SR+TFL+TFR", "7.1.4", to(0, 1, 2, 3, 6, 7, 8, 9)),
        ("a.wav", "", ALL_714, "7.1.4", to(*range(12))),
    ],
)
def test_channels_go_where_the_mask_says_with_no_setup(tmp_path, name, options, layout, content, places):
    path = encode(tmp_path, name, options, channels=len(places), layout=layout)
    decoded = np.frombuffer(ffmpeg("-i", path, "-f", "f32le", "-"), "<f4").reshape(-1, len(places)).T
    inputs = sum(map(int, content.split(".")))
    mix = np.array([[place.get(index, 0) for place in places] for index in range(inputs)])
    assert play(path, "", programs=WITH_FFMPEG).returncode == 0
    assert null_db(found(tmp_path), render(tmp_path, mix @ decoded, f"input.content = '{content}'")) < -60


@pytest.mark.parametrize(("channels", "content"), [(4, "ambisonic-1"), (9, "ambisonic-2"), (16, "ambisonic")])
def test_a_square_number_of_channels_with_no_mask_is_ambix(tmp_path, channels, content):
    soundfile.write(tmp_path / "scene.wav", tones(channels).T, RATE, "FLOAT")
    assert "AmbiX" in play(tmp_path / "scene.wav", "").stderr
    for key in (content, "ambisonic"):
        assert np.array_equal(found(tmp_path), render(tmp_path, tones(channels), f"input.content = '{key}'"))


def test_an_amb_file_is_converted(tmp_path):
    w, y, z, x = tones(4)
    soundfile.write(tmp_path / "a.amb", np.c_[HALF * w, x, y, z], RATE, "FLOAT", format="WAVEX")
    plain, b_format = bytes.fromhex("0000100080 0000aa00389b71"), bytes.fromhex("2107d31186 44c8c1ca000000")
    (tmp_path / "a.amb").write_bytes((tmp_path / "a.amb").read_bytes().replace(plain, b_format, 1))
    assert play(tmp_path / "a.amb", "").returncode == 0
    assert null_db(found(tmp_path), render(tmp_path, tones(4), "input.content = 'ambisonic'")) < -100


def test_the_advice_for_a_file_with_no_mask_works(tmp_path):
    for channels, words in [(12, 'content = "7.1.4"'), (6, 'content = "5.1"'), (5, "-channel_layout")]:
        soundfile.write(tmp_path / "a.wav", tones(channels).T, RATE, "FLOAT")
        outcome = play(tmp_path / "a.wav", "")
        assert outcome.returncode == 1 and words in outcome.stderr
        assert channels == 5 or play(tmp_path / "a.wav", f"input.{words}").returncode == 0


def film(folder, name, codings, default):
    """With video, and track n holding the tones of seed n."""
    sources = [word for seed in (1, 2) for word in ("-i", encode(folder, f"{seed}.wav", "", seed))]
    video = ["-f", "lavfi", "-i", "color=s=64x64:d=0.6", "-map", "2", "-map", "0", "-map", "1"]
    choices = f"-c:a:0 {codings[0]} -c:a:1 {codings[1]} -disposition:a:{1 - default} 0 -disposition:a:{default} default"
    picture = "-c:v libx265 -x265-params log-level=none -tag:v hvc1" if name.endswith("mp4") else "-c:v mpeg4"
    ffmpeg(*sources, *video, *choices.split(), *picture.split(), folder / name)
    return folder / name


def seed_heard(folder):
    spectra = [abs(np.fft.rfft(audio[0], 1 << 15)) for audio in (found(folder), tones(2, 1), tones(2, 2))]
    return next(seed for seed in (1, 2) if np.corrcoef(spectra[0], spectra[seed])[0, 1] > 0.9)


@pytest.mark.parametrize("default", [0, 1])
@pytest.mark.parametrize(
    ("name", "coding", "programs"), [("a.mkv", "flac", ""), ("a.mp4", "aac", ""), ("a.mkv", "ac3", WITH_FFMPEG)]
)
def test_the_default_track_plays_unless_another_is_chosen(tmp_path, name, coding, programs, default):
    path = film(tmp_path, name, [coding, coding], default)
    for flags, seed in [([], default + 1), (["--track", "1"], 1), (["--track", "2"], 2)]:
        outcome = play(path, PLAIN, *flags, programs=programs)
        assert outcome.returncode == 0 and f"this is {seed}" in outcome.stderr, outcome.stderr
        assert seed_heard(tmp_path) == seed
    assert "no audio track 3" in play(path, PLAIN, "--track", "3", programs=programs).stderr


def test_without_ffmpeg_a_track_that_can_be_read_plays_with_a_note(tmp_path):
    outcome = play(film(tmp_path, "a.mkv", ["ac3", "aac"], 0))
    assert "AC-3" in outcome.stderr and "install ffmpeg" in outcome.stderr and seed_heard(tmp_path) == 2


@pytest.mark.parametrize("name", ["-y.opus", "concat:a|b.opus", "http:a.opus", "$(touch x); %d.opus"])
def test_a_name_is_only_a_name(tmp_path, name):
    encode(tmp_path, "a.opus", "").rename(tmp_path / name)
    subprocess.run([COMMAND, "render", "--", name, "found.wav"], cwd=tmp_path, check=True)
    assert found(tmp_path).shape == (2, FRAMES) and not (tmp_path / "x").exists()


def test_a_decoder_that_dies_midway_is_an_error(tmp_path):
    path = encode(tmp_path, "a.opus", "")
    (tmp_path / "ffmpeg").write_text(f'#!/bin/sh\n{shutil.which("ffmpeg")} "$@" | head -c 100000\nkill -9 $$')
    (tmp_path / "ffmpeg").chmod(0o755)
    (tmp_path / "found.wav").write_text("earlier")
    outcome = play(path, programs=f"{tmp_path}:{WITH_FFMPEG}")
    assert outcome.returncode == 1 and "stopped early" in outcome.stderr
    assert (tmp_path / "found.wav").read_text() == "earlier"


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.opus"])
def test_standard_input_and_output(tmp_path, name):
    path = encode(tmp_path, name, "")
    play(path, "", programs=WITH_FFMPEG)
    piped = subprocess.run([COMMAND, "render", "-", "-"], input=path.read_bytes(), capture_output=True, check=True)
    assert np.array_equal(soundfile.read(io.BytesIO(piped.stdout))[0].T, found(tmp_path))


@pytest.mark.usefixtures("private_sound")
def test_play_takes_a_pipe_and_seeks_in_every_kind(tmp_path):
    names = [encode(tmp_path, name, "") for name in ["a.wav", "a.flac", "a.mp3", "a.m4a", "a.ogg", "a.opus"]]
    subprocess.run([COMMAND, "play", "-", names[1], "--backend", "dummy"], input=names[0].read_bytes(), check=True)
    for path in names:
        outcome = attempt("play", path, "--start-s", "0.5", "--backend", "dummy")
        assert outcome.returncode == 0, outcome.stderr


def test_a_wav_is_not_given_another_kinds_name_and_an_empty_setup_is_noticed(tmp_path):
    path = encode(tmp_path, "a.wav", "")
    for words in [["render", path], ["measure", "sweep"]]:
        assert "WAV alone" in attempt(*words, tmp_path / "out.FLAC").stderr and not (tmp_path / "out.FLAC").exists()
    assert "is empty" in play(path, "# nothing").stderr
