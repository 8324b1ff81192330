"""The standalone and the exported filters on a private PipeWire."""

import subprocess
import time

import numpy as np
import pytest
import soundfile
from room import RATE, crossnull, noise, render
from servers import (
    aligned_null_db,
    choose_sink,
    default_sink,
    pipewire_objects,
    pipewire_server,
    plug_in,
    running,
    standalone,
    wait_for,
    wait_to_be_told,
)

pytestmark = pytest.mark.usefixtures("private_sound")
TAKES = 8
AUDIO = np.hstack([np.pad(take, ((0, 0), (4096, 4096))) for take in np.hsplit(noise(2, TAKES * 0.1), TAKES)])
OWN_SINK = "crossnull.standalone-2"


def heard_at(folder, sink, rate=RATE, channels=2, target="auto"):
    """What reaches a device while a program plays to the default output, or to another."""
    soundfile.write(folder / "song.wav", AUDIO.T, rate, "FLOAT")
    options = f"--target {sink} --rate {rate} --channels {channels} --format f32 -P".split()
    properties = "{ stream.capture.sink = true }"
    (folder / "heard.wav").unlink(missing_ok=True)
    with running(folder / "record.log", "pw-record", *options, properties, folder / "heard.wav"):
        wait_for(
            "the recording", lambda: (folder / "heard.wav").exists() and (folder / "heard.wav").stat().st_size > 9000
        )
        subprocess.run(["pw-play", "--target", target, folder / "song.wav"], check=True, timeout=30)
        time.sleep(0.2)
    return soundfile.read(folder / "heard.wav")[0].T


def clean_takes(recording, wanted):
    return sum(aligned_null_db(recording, take)[0] < -60 for take in np.hsplit(wanted, TAKES))


def assert_heard(folder, wanted, sink="speakers", rate=RATE):
    """PipeWire does not wait for a busy machine, so we are judged against a program that plays straight to a device.

    A block that the machine drops spoils one take, and may fall in either run.
    """
    control = clean_takes(heard_at(folder, "speakers", rate, target="speakers"), AUDIO)
    ours = clean_takes(heard_at(folder, sink, rate, len(wanted)), wanted)
    assert ours >= max(control - 1, TAKES // 2), f"{ours} of {TAKES} takes were clean, and {control} without us"


def node_id(name):
    nodes = (found for found in pipewire_objects() if found.get("type", "").endswith("Node"))
    return next((node["id"] for node in nodes if node["info"]["props"]["node.name"] == name), None)


@pytest.mark.parametrize("rate", [44100, 48000, 96000])
@pytest.mark.parametrize("block", [256, 1024])
def test_system_sound_is_what_render_writes(tmp_path, rate, block):
    with pipewire_server(tmp_path, rate, block), standalone(tmp_path, "--system-sound"):
        wait_to_be_told(tmp_path, f"PipeWire at {rate} Hz, in blocks of {block}")
        assert_heard(tmp_path, render(tmp_path, AUDIO, "", rate=rate), rate=rate)


def test_an_array_plays_on_a_devices_first_channels_in_order(tmp_path):
    wanted = render(tmp_path, AUDIO, "speakers = { layout = 'line', count = 4 }")
    flags = ["--channels", "4", "--system-sound", "--output-device", "television"]
    with pipewire_server(tmp_path, RATE, 1024), standalone(tmp_path, *flags):
        wait_to_be_told(tmp_path, "PipeWire at")
        assert_heard(tmp_path, np.pad(wanted, ((0, 2), (0, 0))), "television")


def test_loudspeakers_that_a_stereo_device_cannot_reach_are_named(tmp_path):
    with pipewire_server(tmp_path, RATE, 1024), standalone(tmp_path, "--channels", "8"):
        wait_to_be_told(tmp_path, "loudspeakers 3 to 8 have no output")


def test_six_channels_play_surround_on_a_stereo_device_and_eight_say_what_they_ignore(tmp_path):
    centre = np.pad(noise(1, 1), ((2, 3), (0, 0)))
    soundfile.write(tmp_path / "centre.wav", centre.T, RATE, "FLOAT")
    for channels in (6, 8):
        sink = f"crossnull.standalone-{channels}"
        with pipewire_server(tmp_path, RATE, 1024), standalone(tmp_path, "--channels", str(channels)):
            wait_to_be_told(tmp_path, "PipeWire at")
            options = ["--target", "speakers", "-P", "{ stream.capture.sink = true }", tmp_path / "heard.wav"]
            with running(tmp_path / "record.log", "pw-record", *options):
                play = ["pw-play", "--target", sink, "--channel-map", "FL,FR,FC,LFE,RL,RR", tmp_path / "centre.wav"]
                subprocess.run(play, check=True, timeout=30)
            if channels == 6:
                assert (abs(soundfile.read(tmp_path / "heard.wav")[0]).max(0) > 0.01).all()
                assert "warning" not in (tmp_path / "standalone.log").read_text()
            else:
                wait_to_be_told(tmp_path, "input 3 has sound that is not played, since Content is Binaural")


@pytest.mark.parametrize("end", ["terminate", "kill"])
def test_quitting_or_crashing_gives_the_sound_back(tmp_path, end):
    with pipewire_server(tmp_path, RATE, 1024):
        for _ in range(2):
            with standalone(tmp_path, "--system-sound") as process:
                wait_for("system sound", lambda: default_sink() == OWN_SINK)
                if end == "kill":
                    process.kill()
            wait_for("the loudspeakers", lambda: default_sink() == "speakers")
        assert_heard(tmp_path, AUDIO)


def test_no_loop_forms_through_the_default_or_through_another_program(tmp_path):
    with pipewire_server(tmp_path, RATE, 1024), standalone(tmp_path):
        wait_to_be_told(tmp_path, "PipeWire at")
        choose_sink(OWN_SINK)
        assert_heard(tmp_path, render(tmp_path, AUDIO, ""))
        monitor = "{ target.object = speakers stream.capture.sink = true }"
        with running(tmp_path / "loop.log", "pw-loopback", "--capture-props", monitor):
            subprocess.run(["pw-link", "speakers:monitor_FL", f"{OWN_SINK}:playback_FL"], check=True)
            wait_to_be_told(tmp_path, "routed back to its input")
            assert not heard_at(tmp_path, "speakers").any()


def test_it_comes_back_with_its_device_its_server_and_a_new_rate(tmp_path):
    with standalone(tmp_path, "--system-sound", "--output-device", "usb"):
        wait_to_be_told(tmp_path, "PipeWire is not running")
        for start in (1, 2):
            with pipewire_server(tmp_path, RATE, 1024):
                wait_to_be_told(tmp_path, '"usb" is not there', 2 * start - 1)
                plug_in("usb")
                wait_for("system sound", lambda: default_sink() == OWN_SINK)
                subprocess.run(["pw-metadata", "-n", "settings", "0", "clock.force-rate", "96000"], check=True)
                wait_to_be_told(tmp_path, "PipeWire at 96000 Hz", start)
                assert_heard(tmp_path, render(tmp_path, AUDIO, "", rate=96000), "usb", 96000)
                subprocess.run(["pw-cli", "destroy", str(node_id("usb"))], check=True)
                wait_for("the loudspeakers", lambda: default_sink() == "speakers")
                wait_to_be_told(tmp_path, '"usb" is not there', 2 * start)
            wait_to_be_told(tmp_path, "PipeWire is not running", start + 1)


def test_a_missing_microphone_does_not_stop_the_music_and_is_taken_when_it_comes(tmp_path):
    (tmp_path / "settings.json").write_text('{"format": 1, "setup": {"adapt": {"mode": "monitor"}}}')
    flags = ["--system-sound", "--microphone-device", "usb", "--settings", str(tmp_path / "settings.json")]
    with pipewire_server(tmp_path, RATE, 1024), standalone(tmp_path, *flags):
        wait_to_be_told(tmp_path, 'the input "usb" is not there')
        assert_heard(tmp_path, render(tmp_path, AUDIO, ""))
        plug_in("usb", kind="Audio/Source/Virtual")
        wait_for("the microphone", lambda: node_id("crossnull.microphones"))


def test_the_export_plays_on_the_fronts_of_the_device_that_was_the_default(tmp_path):
    wanted = render(tmp_path, AUDIO, "head = { model = 'kemar', y_m = 0.07, yaw_deg = 9 }")
    (tmp_path / "pipewire/pipewire.conf.d").mkdir(parents=True)
    for flags, sink, silent in [([], "speakers", 0), (["--output-device", "television"], "television", 4)]:
        with pipewire_server(tmp_path, RATE, 1024):
            crossnull(
                "export", tmp_path / "my filters", "--format", "pipewire", "--setup", tmp_path / "setup.toml", *flags
            )
        (tmp_path / "my filters/pipewire.conf").rename(tmp_path / "pipewire/pipewire.conf.d/crossnull.conf")
        with pipewire_server(tmp_path, RATE, 1024):
            choose_sink("crossnull")
            assert_heard(tmp_path, np.pad(wanted, ((0, silent), (0, 0))), sink)


def test_the_sound_returns_to_loudspeakers_that_slept_but_is_not_taken_from_headphones(tmp_path):
    with pipewire_server(tmp_path, RATE, 1024), standalone(tmp_path, "--system-sound"):
        wait_to_be_told(tmp_path, "PipeWire at")
        subprocess.run(["pw-cli", "destroy", str(node_id("speakers"))], check=True)
        wait_to_be_told(tmp_path, '"speakers" is not there')
        plug_in("speakers")
        wait_for("system sound", lambda: default_sink() == OWN_SINK)
        assert_heard(tmp_path, render(tmp_path, AUDIO, ""))

        plug_in("headphones", 500)
        choose_sink("headphones")
        subprocess.run(["pw-metadata", "-n", "settings", "0", "clock.force-rate", "96000"], check=True)
        wait_to_be_told(tmp_path, "PipeWire at 96000 Hz")
        assert default_sink() == "headphones"


def test_the_default_is_taken_and_given_back_while_other_programs_keep_asking(tmp_path):
    polling = running(tmp_path / "poll.log", "sh", "-c", "while :; do pw-metadata >/dev/null; done")
    with pipewire_server(tmp_path, RATE, 1024), polling:
        for _ in range(10):
            with standalone(tmp_path, "--system-sound"):
                wait_to_be_told(tmp_path, "PipeWire at")
                assert "warning" not in (tmp_path / "standalone.log").read_text()
                # The polling makes pw-dump miss the table too.
                wait_for("system sound", lambda: default_sink() == OWN_SINK)
            wait_for("the loudspeakers", lambda: default_sink() == "speakers")
