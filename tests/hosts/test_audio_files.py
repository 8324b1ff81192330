"""Audio as libsndfile and streaming tools write it gives the clean file's feeds."""

import numpy as np
import pytest
import soundfile
from room import RATE, crossnull, noise, null_db, render

AUDIO = 4 * noise(2, 0.5)
INTEGERS = ["PCM_16", "PCM_24", "PCM_32"]
KINDS = [
    *[("WAV", subtype) for subtype in ["PCM_U8", *INTEGERS, "DOUBLE"]],
    *[("AIFF", subtype) for subtype in ["PCM_S8", *INTEGERS, "FLOAT"]],
    *[("WAVEX", "PCM_24"), ("WAVEX", "FLOAT"), ("RF64", "PCM_24"), ("FLAC", "PCM_16"), ("FLAC", "PCM_24")],
    *[("OGG", "VORBIS"), ("MP3", "MPEG_LAYER_III")],
]


def feeds_of(path):
    crossnull("render", path, path.with_name("found.wav"))
    return soundfile.read(path.with_name("found.wav"))[0].T


@pytest.mark.parametrize(("format", "subtype"), KINDS)
def test_each_kind_whatever_its_name(tmp_path, format, subtype):
    path = tmp_path / "música 1.WAV"
    soundfile.write(path, AUDIO.T, RATE, subtype, format=format)
    wanted = render(tmp_path, soundfile.read(path)[0].T, "")
    assert null_db(feeds_of(path), wanted) < -80


@pytest.mark.parametrize("size", [None, 0, 0x7FFFFFFF, 0xFFFFFFFF])
def test_extra_chunks_and_streamed_headers(tmp_path, size):
    wanted, clean = render(tmp_path, AUDIO, ""), (tmp_path / "in.wav").read_bytes()
    header, samples = clean[8 : clean.index(b"data")], clean[clean.index(b"data") + 8 :]
    odd_chunk = b"LIST\x05\0\0\0INFOx\0"
    body = header + odd_chunk + b"data" + (len(samples) if size is None else size).to_bytes(4, "little") + samples
    body += odd_chunk if size is None else b""
    (tmp_path / "odd.wav").write_bytes(b"RIFF" + (len(body) if size is None else size).to_bytes(4, "little") + body)
    assert np.array_equal(feeds_of(tmp_path / "odd.wav"), wanted)
