"""Keeps every test away from the user's own profiles and devices."""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pytest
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
