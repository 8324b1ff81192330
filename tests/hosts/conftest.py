"""Keeps every test away from the user's own profiles and devices."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pytest
from room import TARGET
from servers import JACK_SERVER, needs_sound_card_support


def pytest_sessionfinish(session: pytest.Session) -> None:
    """CI sets the variable, so that it cannot pass by skipping."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if "CROSSNULL_REQUIRE_TOOLS" in os.environ and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(autouse=True)
def private_settings(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("CROSSNULL_CONFIG", str(tmp_path / "config"))


@pytest.fixture
def private_sound(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Iterator[None]:
    if sys.platform != "linux":
        pytest.skip("the private sound servers are for Linux")
    needs_sound_card_support()
    # A socket's path must be short.
    with tempfile.TemporaryDirectory() as sockets:
        for name in ["XDG_RUNTIME_DIR", "PIPEWIRE_RUNTIME_DIR"]:
            monkeypatch.setenv(name, sockets)
        for name in ["HOME", "XDG_CONFIG_HOME", "XDG_STATE_HOME"]:
            monkeypatch.setenv(name, str(tmp_path))
        for name in ["PIPEWIRE_REMOTE", "DBUS_SESSION_BUS_ADDRESS", "DISPLAY"]:
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("JACK_DEFAULT_SERVER", JACK_SERVER)
        monkeypatch.setenv("JACK_NO_AUDIO_RESERVATION", "1")
        yield


@pytest.fixture(params=["installed", "1.x"])
def each_pipewire(request: pytest.FixtureRequest, monkeypatch: pytest.MonkeyPatch, private_sound: None) -> None:
    """The second is what `.ci/pipewire-1` unpacks. Servers, tools and the application all use it then."""
    if request.param == "installed":
        return
    root = TARGET / "pipewire-1" / "usr"
    if not root.exists():
        pytest.skip(f"run .ci/pipewire-1 {root.parent}")
    (libraries,) = root.glob("lib/*-linux-gnu")
    monkeypatch.setenv("PATH", str(root / "bin"), prepend=os.pathsep)
    for name, folder in {
        "LD_LIBRARY_PATH": libraries,
        "SPA_PLUGIN_DIR": libraries / "spa-0.2",
        "PIPEWIRE_MODULE_DIR": libraries / "pipewire-0.3",
        "WIREPLUMBER_MODULE_DIR": libraries / "wireplumber-0.5",
        "WIREPLUMBER_DATA_DIR": root / "share/wireplumber",
    }.items():
        monkeypatch.setenv(name, str(folder))
    # Its own configurations go where a user's would, which comes before those that are installed.
    for name in ("pipewire", "wireplumber"):
        shutil.copytree(root / "share" / name, Path(os.environ["XDG_CONFIG_HOME"]) / name, dirs_exist_ok=True)
    shutil.copy(root / "share/pipewire/client.conf", Path(os.environ["XDG_CONFIG_HOME"]) / "pipewire/client-rt.conf")
