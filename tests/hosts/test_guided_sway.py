"""A newcomer's whole path in the real window: sway to the guide, refresh after a change, save, start again, and hear the gain.

The loudspeakers are late, as a television's are, and the sway must find by how much.
"""

import json
import os
import socket
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import pytest
from listener import click, early_separation_db
from room import COMMAND, RATE, installed, render
from servers import jack_server, running, standalone, wait_for, wait_to_be_told
from swaying import KNOCK, SwayingListener, responses_at, send_pose
from test_jack import THROUGH_DEVICE, Tape, device, wait_for_cables

pytestmark = pytest.mark.usefixtures("private_sound")
DESK = {"span_deg": 55, "distance_m": 0.8}
LATE_MS = 150
POSES = np.array([[0.08, 0.09, 10], [-0.11, 0.04, -12], [0.03, -0.12, 5]])
# The middle of each control, in pixels.
MEASURE, A_PAIR, RECORD, SAVE, NAME, SAVE_IT = (390, 45), (152, 209), (70, 663), (500, 45), (100, 156), (240, 156)
REFRESH = (230, 117)


@contextmanager
def display(folder):
    with running(folder / "x.log", "Xvfb", "-displayfd", "1", "-screen", "0", "1400x900x24"):
        wait_for("the display", lambda: (folder / "x.log").read_text().strip()[-1:].isdigit())
        os.environ["DISPLAY"] = ":" + (folder / "x.log").read_text().split()[-1]
        try:
            yield
        finally:
            del os.environ["DISPLAY"]


def xdotool(*words):
    return subprocess.run(
        [installed("xdotool"), *map(str, words)], capture_output=True, text=True, timeout=60, check=True
    ).stdout


def test_a_sway_made_and_refreshed_in_the_window_is_heard_after_a_restart(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    settings = tmp_path / "config" / "standalone-2.json"
    settings.parent.mkdir()
    settings.write_text(
        json.dumps({"format": 3, "setup": {"speakers": DESK, "tracker": {"enabled": True, "port": port}}})
    )
    flags = ["--backend", "jack", "--output-device", "device", "--microphone-device", "device"]
    listener = SwayingListener(port, LATE_MS / 1000)
    with (
        jack_server(tmp_path, RATE, 1024),
        device(listener) as client,
        display(tmp_path),
        running(tmp_path / "window.log", COMMAND, "standalone", *flags),
    ):
        window = xdotool("search", "--sync", "--onlyvisible", "--name", "Crossnull").split()[0]
        wait_for_cables(client)

        def press(*places):
            for x, y in places:
                xdotool("sleep", 1.5, "mousemove", "--window", window, x, y, "sleep", 0.5, "click", 1)

        def wait_until_saved(text):
            end = time.monotonic() + 120
            while text not in settings.read_text():
                assert time.monotonic() < end, f"the settings never held {text}"
                time.sleep(0.5)

        press(MEASURE, A_PAIR, RECORD)
        time.sleep(58)
        wait_until_saved('"model":"measured"')
        listener.is_rearranged = True
        press(REFRESH, RECORD)
        wait_until_saved('"change":')
        press(SAVE, NAME)
        xdotool("windowfocus", window, "sleep", 0.5, "type", "--delay", 200, "desk")
        press(SAVE_IT)
        wait_for("the profile", (tmp_path / "config" / "profiles" / "desk.json").exists)
    assert settings.stat().st_size < 5e6
    lag_ms = json.loads(settings.read_text())["setup"]["tracker"]["swayed_lag_ms"]
    print(f"the sway found a lag of {lag_ms} ms")
    assert abs(lag_ms - LATE_MS) < 20

    tape, figures_db = Tape(), []
    with jack_server(tmp_path, RATE, 1024), device(tape) as client, standalone(tmp_path, *THROUGH_DEVICE):
        wait_for_cables(client)
        wait_to_be_told(tmp_path, 'sound through "device" is about 1')
        for pose in POSES:
            for _ in range(60):
                send_pose(port, pose + KNOCK)
                time.sleep(0.02)
            head = f"x_m = {pose[0]}, y_m = {pose[1]}, yaw_deg = {pose[2]}"
            unmeasured = render(
                tmp_path, click(0), f"speakers = {{ span_deg = 55, distance_m = 0.8 }}\nhead = {{ {head} }}"
            )
            figures_db.append(
                [early_separation_db(feeds, responses_at(pose, True)) for feeds in (unmeasured, tape.play(click(0)))]
            )
    unmeasured_db, swayed_db = np.mean(figures_db, axis=0)
    print(f"{unmeasured_db:.1f} dB unmeasured, and {swayed_db:.1f} dB after the sway and the refresh")
    assert swayed_db > 20 and swayed_db > unmeasured_db + 8
