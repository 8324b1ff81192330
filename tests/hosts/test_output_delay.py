"""The application counts the delay that an output states, and follows a change of device."""

import json
import re
import socket
import subprocess
from contextlib import ExitStack

import pytest
from room import RATE, attempt
from servers import choose_sink, jack_server, pipewire_server, running, standalone, wait_for, wait_to_be_told

pytestmark = pytest.mark.usefixtures("private_sound")
LATE_MS, BLOCK = 200, 256


@pytest.fixture
def tracking(tmp_path):
    """The flags for settings that have a tracker on."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        tracker = {"enabled": True, "port": probe.getsockname()[1]}
    (tmp_path / "settings.json").write_text(json.dumps({"format": 3, "setup": {"tracker": tracker}}))
    return ["--settings", str(tmp_path / "settings.json")]


def assert_counted(folder, device):
    """A sound server adds up to two blocks of its own."""

    def told_ms():
        found = re.findall(rf'through "{device}" is about (\d+) ms late', (folder / "standalone.log").read_text())
        return int(found[-1]) if found else 0

    wait_for(f"the delay of {device}", lambda: -3 <= told_ms() - LATE_MS <= 2000 * BLOCK / RATE + 3)


def test_on_jack(tmp_path, tracking):
    late_client = running(tmp_path / "latent.log", "jack_latent_client", str(LATE_MS * RATE // 1000))
    # That client dies without leaving the server, which would then wait for it. So the server ends first.
    with ExitStack() as outliving, jack_server(tmp_path, RATE, BLOCK):
        outliving.enter_context(late_client)
        wait_for("the late client", lambda: "latent" in attempt("devices", "--backend", "jack").stdout)
        with standalone(tmp_path, *tracking, "--backend", "jack", "--output-device", "latent"):
            assert_counted(tmp_path, "latent")


def test_on_pipewire_after_a_change_of_device(tmp_path, tracking):
    # A null sink cannot state a delay, so this is ALSA's null device, on the clock of the other sinks.
    soundbar = {
        "factory.name": "api.alsa.pcm.sink",
        "api.alsa.path": "null",
        "node.name": "soundbar",
        "node.driver": False,
        "priority.driver": 0,
        "media.class": "Audio/Sink",
        "object.linger": True,
        "audio.position": "FL,FR",
        "audio.channels": 2,
        "audio.rate": RATE,
        "audio.format": "S16LE",
        "latency.internal.ns": LATE_MS * 1_000_000,
    }
    with pipewire_server(tmp_path, RATE, BLOCK), standalone(tmp_path, *tracking):
        wait_to_be_told(tmp_path, "PipeWire at")
        assert "ms late" not in (tmp_path / "standalone.log").read_text()
        subprocess.run(["pw-cli", "create-node", "adapter", json.dumps(soundbar)], check=True)
        choose_sink("soundbar")
        assert_counted(tmp_path, "soundbar")
