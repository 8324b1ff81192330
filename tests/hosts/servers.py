"""Private sound servers with no hardware, and the standalone running on them."""

import json
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pytest
from room import COMMAND, Samples, attempt, installed, null_db

Found = TypeVar("Found")

JACK_SERVER = "crossnull-test"
PATIENCE_S = 30

NO_HARDWARE = {
    "main.lua.d/80-test.lua": "alsa_monitor.enabled = false\nv4l2_monitor.enabled = false\n"
    "libcamera_monitor.enabled = false\ndefault_access.properties['enable-flatpak-portal'] = false",
    "bluetooth.lua.d/80-test.lua": "bluez_monitor.enabled = false",
    # WirePlumber 0.5 reads this instead.
    "wireplumber.conf.d/80-test.conf": "wireplumber.profiles = { main = { hardware.audio = disabled"
    " hardware.bluetooth = disabled hardware.video-capture = disabled support.dbus = disabled } }",
}


def wait_for(what: str, condition: Callable[[], Found]) -> Found:
    """Gives the first true value of `condition`."""
    end = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < end, f"never came: {what}"
        time.sleep(0.05)
    return found


def needs_sound_card_support() -> None:
    if "this build" in attempt("devices", "--backend", "dummy").stderr:
        assert "CROSSNULL_REQUIRE_TOOLS" not in os.environ
        pytest.skip("the command was built without the standalone")


@contextmanager
def running(log: Path, *words: str | Path) -> Iterator[subprocess.Popen[bytes]]:
    with log.open("wb") as file:
        process = subprocess.Popen([installed(str(words[0])), *words[1:]], stdout=file, stderr=file)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(PATIENCE_S)
        finally:
            process.kill()


@contextmanager
def jack_server(folder: Path, rate: int, block: int) -> Iterator[subprocess.Popen[bytes]]:
    """In synchronous mode it waits for slow clients, so a busy machine loses no block."""
    options = f"--no-realtime --sync --timeout 5000 --name {JACK_SERVER} -d dummy -r {rate} -p {block}"
    with running(folder / "jackd.log", "jackd", *options.split()) as server:
        wait_for("jackd", lambda: attempt("devices", "--backend", "jack").returncode == 0)
        yield server


def plug_in(name: str, priority: int = 1000, positions: str = "FL,FR", kind: str = "Audio/Sink") -> None:
    """A device with no hardware."""
    properties = {"node.name": name, "media.class": kind, "priority.session": priority, "object.linger": True}
    node = {"factory.name": "support.null-audio-sink", "audio.position": positions, **properties}
    subprocess.run(["pw-cli", "create-node", "adapter", json.dumps(node)], check=True)


@contextmanager
def cores_awake(folder: Path) -> Iterator[None]:
    """A virtual machine's idle core can take longer than a block to wake, and PipeWire does not wait."""
    with ExitStack() as spinners:
        for _ in range(min(len(os.sched_getaffinity(0)), 4)):
            spinners.enter_context(running(folder / "spin.log", "nice", "-n", "19", "sh", "-c", "while :; do :; done"))
        yield


@contextmanager
def pipewire_server(folder: Path, rate: int, block: int) -> Iterator[None]:
    """The user's loudspeakers are not the output that the session manager would pick by itself."""
    home = Path(os.environ["XDG_CONFIG_HOME"])
    clock = {"rate": rate, "quantum": block, "min-quantum": block, "max-quantum": block}
    config = {"context.properties": {"support.dbus": False} | {f"default.clock.{key}": clock[key] for key in clock}}
    files = {f"wireplumber/{name}": text for name, text in NO_HARDWARE.items()}
    for name, text in (files | {"pipewire/pipewire.conf.d/test.conf": json.dumps(config)}).items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(text)
    with cores_awake(folder), running(folder / "pipewire.log", "pipewire"):
        wait_for("pipewire", pipewire_objects)
        plug_in("television", 2000, "FL,FR,FC,LFE,RL,RR")
        plug_in("speakers")
        with running(folder / "wireplumber.log", "wireplumber"):
            wait_for("wireplumber", default_sink)
            choose_sink("speakers")
            yield


def pipewire_objects() -> list[dict[str, Any]]:
    dump = subprocess.run(["pw-dump"], capture_output=True, text=True, check=False).stdout
    return list(json.JSONDecoder().raw_decode(dump)[0]) if dump.startswith("[") else []


def default_sink() -> str | None:
    entries = [entry for found in pipewire_objects() for entry in found.get("metadata", [])]
    return next((entry["value"]["name"] for entry in entries if entry["key"] == "default.audio.sink"), None)


def choose_sink(name: str) -> None:
    choice = ["default.configured.audio.sink", json.dumps({"name": name}), "Spa:String:JSON"]
    subprocess.run(["pw-metadata", "0", *choice], check=True, stdout=subprocess.DEVNULL)
    wait_for(f"{name} as the default", lambda: default_sink() == name)


@contextmanager
def standalone(folder: Path, *flags: str) -> Iterator[subprocess.Popen[bytes]]:
    with running(folder / "standalone.log", COMMAND, "standalone", "--no-window", *flags) as process:
        yield process
        assert process.poll() in (None, -9), (folder / "standalone.log").read_text()


def wait_to_be_told(folder: Path, words: str, times: int = 1) -> None:
    wait_for(words, lambda: (folder / "standalone.log").read_text().count(words) >= times)


def aligned_null_db(recording: Samples, wanted: Samples) -> tuple[float, int]:
    """The null against `wanted`, and where in the recording that starts."""
    size = recording.shape[1] + wanted.shape[1]
    likeness = np.fft.irfft(np.fft.rfft(recording[0], size) * np.fft.rfft(wanted[0], size).conj(), size)
    start = int(np.argmax(likeness[: recording.shape[1]]))
    found = np.pad(recording, ((0, 0), (0, wanted.shape[1])))[:, start : start + wanted.shape[1]]
    return null_db(found, wanted), start
