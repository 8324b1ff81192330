"""Exported filters, played by the real convolvers where Debian has them and by their documented rules elsewhere."""

import json
import os
import re
import subprocess
import zipfile

import numpy as np
import pytest
import soundfile
import yaml
from room import RATE, attempt, crossnull, installed, noise, null_db, render

ASYMMETRIC = """[speakers]
layout = 'custom'
positions_m = [[1.1, 0.8, 0.1], [1.5, 0.1, 0], [1.3, -0.5, -0.1]]
[head]
model = 'kemar'
y_m = 0.07
yaw_deg = 9"""
LATENCY = 1152
AUDIO = np.pad(noise(2, 0.4), ((0, 0), (LATENCY, 8192)))


def export(tmp_path, format, folder="my filters; $HOME #1"):
    crossnull("export", tmp_path / folder, "--format", format, "--setup", tmp_path / "setup.toml")
    return tmp_path / folder


@pytest.fixture
def check(tmp_path):
    wanted = render(tmp_path, AUDIO, ASYMMETRIC)[:, :-4096]

    def check(feeds):
        residue_db = null_db(np.array(feeds)[:, LATENCY:][:, : wanted.shape[1]], wanted)
        print(f"{residue_db:.1f} dB")
        assert residue_db < -70

    return check


def convolved(signal, path, channel):
    return np.convolve(signal, soundfile.read(path)[0][:, int(channel)])[: len(signal)]


def test_the_wav_is_ordered_by_input_then_loudspeaker(tmp_path, check):
    path = export(tmp_path, "wav") / "filters.wav"
    check([sum(convolved(AUDIO[source], path, 3 * source + speaker) for source in (0, 1)) for speaker in range(3)])


def test_outputs_and_a_subwoofer_are_in_the_filters(tmp_path):
    wanted = render(tmp_path, AUDIO, "speakers.outputs = [5, 2]\nsubwoofer = { output = 4, delay_ms = 10 }")[:, :-4096]
    path = export(tmp_path, "wav") / "filters.wav"
    feeds = [sum(convolved(AUDIO[source], path, 5 * source + output) for source in (0, 1)) for output in range(5)]
    assert null_db(np.array(feeds)[:, LATENCY:][:, : wanted.shape[1]], wanted) < -70
    assert "audio.position = [ FL FR FC LFE RL ]" in (export(tmp_path, "pipewire") / "pipewire.conf").read_text()


@pytest.mark.parametrize("content", ["stereo", "5.1", "7.1", "7.1.4", "ambisonic-1", "ambisonic-2", "ambisonic"])
def test_every_format_takes_every_content(tmp_path, content):
    (tmp_path / "setup.toml").write_text(f"input.content = '{content}'")
    for format in ("wav", "camilladsp", "equalizer-apo", "brutefir", "jconvolver", "roon", "pipewire"):
        assert any(export(tmp_path, format, format).iterdir())
    lines = (tmp_path / "equalizer-apo/equalizer-apo.txt").read_text().splitlines()[2:]
    inputs = soundfile.info(tmp_path / "wav/filters.wav").channels // 2
    assert [lines[0], lines[-1]] == [f"If: sampleRate == {RATE} && inputChannelCount >= {inputs}", "EndIf:"]


def test_more_filters_than_brutefir_takes_are_refused(tmp_path):
    (tmp_path / "setup.toml").write_text("input.content = 'ambisonic'\nspeakers = { layout = 'line', count = 17 }")
    outcome = attempt("export", tmp_path / "filters", "--format", "brutefir", "--setup", tmp_path / "setup.toml")
    assert "BruteFIR takes 256 filters" in outcome.stderr


def test_brutefir_plays_it(tmp_path, check):
    command, folder = [installed("brutefir"), "-nodefault", "-quiet", "brutefir.conf"], export(tmp_path, "brutefir")
    (tmp_path / "in.raw").write_bytes(AUDIO.T.tobytes())
    with open(tmp_path / "in.raw") as source:
        played = subprocess.run(
            command, stdin=source, stdout=subprocess.PIPE, check=False, cwd=folder, env={"HOME": tmp_path}
        )
    check(np.frombuffer(played.stdout, np.float32).reshape(-1, 3).T)


def test_jconvolver_plays_it(tmp_path, check):
    config = export(tmp_path, "jconvolver") / "jconvolver.conf"
    subprocess.run([installed("fconvolver"), config, tmp_path / "in.wav", tmp_path / "played.wav"], check=True)
    check(soundfile.read(tmp_path / "played.wav")[0].T)


@pytest.mark.parametrize(("name", "samples"), [("camilladsp.yml", "FLOAT32LE"), ("camilladsp-4.yml", "F32_LE")])
def test_the_camilladsp_pipeline(tmp_path, check, name, samples):
    folder = export(tmp_path, "camilladsp")
    config, channels = yaml.safe_load((folder / name).read_text()), list(AUDIO)
    assert [config["devices"][side]["format"] for side in ("capture", "playback")] == [samples] * 2
    for step in config["pipeline"]:
        if step["type"] == "Mixer":
            mixer = config["mixers"][step["name"]]
            assert mixer["channels"] == {"in": len(channels), "out": len(mixer["mapping"])}
            mapping = sorted(mixer["mapping"], key=lambda entry: entry["dest"])
            channels = [sum(channels[source["channel"]] for source in entry["sources"]) for entry in mapping]
        else:
            (channel,), response = step["channels"], config["filters"][step["names"][0]]["parameters"]
            path = folder / response["filename"].replace("$samplerate$", str(config["devices"]["samplerate"]))
            channels[channel] = convolved(channels[channel], path, response["channel"])
    check(channels)


def test_the_equalizer_apo_commands(tmp_path, check):
    folder, channels = export(tmp_path, "equalizer-apo"), {"L": AUDIO[0], "R": AUDIO[1]}
    for command, words in re.findall(r"^(\w+): (.*)$", (folder / "equalizer-apo.txt").read_text(), re.MULTILINE):
        if command == "If":
            assert words == f"sampleRate == {RATE} && inputChannelCount >= 3"
        elif command == "Copy":
            sums = dict(assignment.split("=") for assignment in words.split())
            channels |= {name: sum(channels[term] for term in terms.split("+")) for name, terms in sums.items()}
        elif command == "Channel":
            selected = words.split()
        else:
            channels |= {name: convolved(channels[name], folder / words, at) for at, name in enumerate(selected)}
    check([channels[name] for name in "123"])


def test_the_roon_archive(tmp_path, check):
    zipfile.ZipFile(export(tmp_path, "roon") / "roon.zip").extractall(tmp_path / "unzipped")
    lines, feeds = (tmp_path / "unzipped" / "convolver.cfg").read_text().splitlines(), np.zeros((3, AUDIO.shape[1]))
    assert lines[:3] == [f"{RATE} 2 3 0", "0 0", "0 0 0"]
    for name, channel, source, speaker in np.reshape(lines[3:], (-1, 4)):
        feeds[int(float(speaker))] += convolved(AUDIO[int(float(source))], tmp_path / "unzipped" / name, channel)
    check(feeds)


def test_the_pipewire_graph_with_a_folder_name_that_looks_like_syntax(tmp_path, check):
    # Windows allows neither a quote nor a backslash in a name.
    config = (
        export(tmp_path, "pipewire", "a b } c" if os.name == "nt" else 'a "b" } \\c') / "pipewire.conf"
    ).read_text()
    responses = re.findall(r'name = (\w+) config = { filename = ("(?:[^"\\]|\\.)*") channel = (\d+)', config)
    responses = {node: (json.loads(path), channel) for node, path, channel in responses}
    links = re.findall(r'output = "(\w+):Out" input = "(\w+):([\w ]+)"', config)
    assert len({link[1:] for link in links}) == len(links)

    def signal(node):
        sources = [signal(source) for source, sink, _ in links if sink == node]
        total = sum(sources) if sources else AUDIO[int(node.removeprefix("in"))]
        return convolved(total, *responses[node]) if node in responses else total

    check([signal(f"out{speaker}") for speaker in range(3)])
