"""What a listener does on a PipeWire desktop, and what reaches their loudspeakers meanwhile."""

import json
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
from room import RATE, Samples
from servers import default_sink, pipewire_objects, running, wait_for

OWN_SINK = "crossnull.standalone-2"


def node(name: str) -> dict[str, Any] | None:
    nodes = (found for found in pipewire_objects() if found.get("type", "").endswith("Node"))
    return next((found for found in nodes if found["info"]["props"].get("node.name") == name), None)


def node_id(name: str) -> str:
    return str(wait_for(f"the node {name}", lambda: node(name))["id"])  # type: ignore[index]


def wpctl(*words: str) -> str:
    return subprocess.run(["wpctl", *words], capture_output=True, text=True, check=True, timeout=30).stdout


def add_device(
    name: str, positions: str = "FL,FR", priority: int = 1000, more: dict[str, object] | None = None
) -> None:
    """One whose monitor gives what its loudspeakers would play, with the volume applied."""
    properties = {
        "factory.name": "support.null-audio-sink",
        "node.name": name,
        "media.class": "Audio/Sink",
        "priority.session": priority,
        "audio.position": positions,
        "monitor.channel-volumes": True,
        "object.linger": True,
    } | (more or {})
    subprocess.run(["pw-cli", "create-node", "adapter", json.dumps(properties)], check=True, stdout=subprocess.DEVNULL)
    wait_for(f"the ports of {name}", lambda: f"{name}:monitor" in ports())


def ports() -> str:
    return subprocess.run(["pw-link", "--output", "--input"], capture_output=True, text=True, check=False).stdout


def wait_for_system_sound() -> None:
    wait_for("system sound", lambda: default_sink() == OWN_SINK)


def write(path: Path, audio: Samples) -> Path:
    soundfile.write(path, audio.T, RATE, "FLOAT")
    return path


def tone(seconds: float, hz: float = 1000) -> Samples:
    """The same on both channels, at -20 dBFS."""
    return np.tile(0.1 * np.sin(2 * np.pi * hz * np.arange(int(seconds * RATE)) / RATE), (2, 1))


class Recorder:
    """Records the given monitor ports, all on one clock."""

    def __init__(self, path: Path, channels: int) -> None:
        self.path, self.channels = path, channels

    def so_far(self) -> Samples:
        data = self.path.read_bytes()
        samples = data[data.find(b"data") + 8 :] if b"data" in data[:200] else b""
        whole = len(samples) // (4 * self.channels) * 4 * self.channels
        return np.frombuffer(samples[:whole], np.float32).reshape(-1, self.channels).T

    def next(self, seconds: float) -> Samples:
        start = self.so_far().shape[1]
        wait_for("the recording", lambda: self.so_far().shape[1] >= start + seconds * RATE)
        return self.so_far()[:, start:]


@contextmanager
def recording(folder: Path, *sources: str) -> Iterator[Recorder]:
    name = f"recorder-{time.monotonic_ns()}"
    recorder = Recorder(folder / f"{name}.wav", len(sources))
    positions = [f"AUX{index}" for index in range(len(sources))]
    options = f"--target 0 --rate {RATE} --format f32 --channels {len(sources)} --channel-map {','.join(positions)}"
    with running(
        folder / "record.log", "pw-record", *options.split(), "-P", f"{{ node.name = {name} }}", recorder.path
    ):
        wait_for("the recorder's ports", lambda: ports().count(f"{name}:input") == len(sources))
        own = [port.strip() for port in ports().splitlines() if f"{name}:input" in port]
        for source, port in zip(sources, own, strict=True):
            subprocess.run(["pw-link", source, port], check=True, timeout=30)
        recorder.next(0.1)
        yield recorder


def monitors(device: str, positions: str = "FL,FR") -> list[str]:
    return [f"{device}:monitor_{position}" for position in positions.split(",")]


def levels_db(audio: Samples, window_s: float = 0.02) -> Samples:
    """Of the loudest channel, in each window, relative to `tone`."""
    size = int(window_s * RATE)
    windows = audio[:, : audio.shape[1] // size * size].reshape(len(audio), -1, size)
    return np.asarray(10 * np.log10((windows.astype(float) ** 2).mean(2).max(0) / 0.005 + 1e-20))
