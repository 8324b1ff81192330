"""The editor in real windows, used with the mouse: in Ardour, and in the application."""

import os
import signal
import time

import numpy as np
import pytest
from ardour import ardour, prepare_home
from room import COMMAND, RATE, crossnull, noise, null_db, render
from screen import Window, busy_cores, display, windows_named, xdotool
from servers import running, wait_for

pytestmark = pytest.mark.usefixtures("private_sound")
SECONDS = 10
SIZE = (1180, 720)
# In the editor at that size.
HEAD, LISTEN_TAB, HEAR_IT, B = (625, 550), (218, 46), (38, 117), (1093, 18)
IN_BOUNCES, ITS_BYPASS = (260, 495), (220, 549)
# In the application, with no sound card.
AUDIO_TAB, KEEP_PLAYING, AT_LOGIN = (1048, 46), (100, 288), (100, 315)
HEAD_X_AND_Y = range(2)


def drawn_editor():
    frame = Window.named("Crossnull .by crossnull")
    xdotool("windowmove", frame.id, 400, 200)
    editor = Window.named("^Crossnull$")
    wait_for("the editor to draw", editor.is_drawn)
    frame.activate()
    return frame, editor


def hear_it_on_b(daw, frame, editor):
    frame.activate()
    for point in (LISTEN_TAB, HEAR_IT, B):
        editor.click(point)
    assert daw.master_level_db() > -40


def resize_with_the_grip(editor):
    wait_for("the editor's usual size", lambda: editor.size() == SIZE)
    for by, size in [((-400, -300), (880, 560)), ((300, 160), SIZE)]:
        editor.drag(tuple(side - 6 for side in editor.size()), by, 0.5)
        wait_for(f"the size {size}", lambda size=size: editor.size() == size)


def write_a_drag(daw, frame, editor):
    daw.set_automation(HEAD_X_AND_Y, "Write")
    daw.main.press("space")
    frame.activate()
    time.sleep(1)
    editor.drag(HEAD, (-40, -20), 2)
    daw.main.press("space", "Home")
    daw.set_automation(HEAD_X_AND_Y, "Play")


def test_ardour_exports_the_mix_along_a_dragged_head_and_no_test_sound(tmp_path, monkeypatch):
    mix = 2 * noise(2, SECONDS)
    exports = {}
    prepare_home(tmp_path)
    with display(tmp_path, monkeypatch):
        with ardour(tmp_path) as daw:
            daw.import_audio(mix)
            daw.insert_on_master("Crossnull")
            frame, editor = drawn_editor()
            resize_with_the_grip(editor)
            write_a_drag(daw, frame, editor)

            hear_it_on_b(daw, frame, editor)
            frame.close()
            wait_for("the test sound to end", lambda: daw.master_level_db() < -60)
            exports["closed"] = daw.export("closed", SECONDS * RATE)

            daw.open_editor()
            frame, editor = drawn_editor()
            hear_it_on_b(daw, frame, editor)
            exports["open"] = daw.export("open", SECONDS * RATE)
            frame.close()
            daw.save()
            lanes = [daw.saved_automation(parameter) for parameter in HEAD_X_AND_Y]

        with ardour(tmp_path) as daw:
            exports["reopened"] = daw.export("reopened", SECONDS * RATE)
            daw.open_editor()
            frame, editor = drawn_editor()
            daw.save()
            # Ardour passes on no edit of a parameter that cannot be automated, such as this one.
            frame.activate()
            for point in (LISTEN_TAB, IN_BOUNCES, ITS_BYPASS):
                editor.click(point)
            wait_for("a change to save", daw.has_unsaved_changes)
            bypassed = daw.export("bypassed", SECONDS * RATE)

    times = np.arange(0, SECONDS + 0.1, 0.005)
    x_m, y_m = (np.interp(times, *lane) for lane in lanes)
    assert y_m[0] == 0 and y_m.max() > 0.1 and x_m.max() > 0.05, "the drag was not recorded"
    rows = "\n".join(",".join(map(str, row)) for row in np.c_[times, x_m, y_m])
    wanted = render(tmp_path, mix, "filter.voicing = 'even'", "time_s,x_m,y_m\n" + rows)
    # Ardour fades the mix in and out, and its files have 16 bits.
    sample_s = np.arange(SECONDS * RATE) / RATE
    is_inside = (sample_s > 0.1) & (sample_s < SECONDS - 0.1)
    assert null_db(bypassed[:, is_inside], mix[:, is_inside]) < -60
    # It sends one pose a block, so it agrees closely with the lanes only while the head is at rest.
    nearby_motion = np.convolve(abs(np.gradient(y_m)) + abs(np.gradient(x_m)), np.ones(101), "same")
    is_resting = is_inside & (np.interp(sample_s, times, nearby_motion) == 0)
    for name, feeds in exports.items():
        whole_db, resting_db = (null_db(feeds[:, part], wanted[:, part]) for part in (is_inside, is_resting))
        print(f"{name}: {whole_db:.1f} dB, and {resting_db:.1f} dB at rest")
        assert whole_db < -20 and resting_db < -60, name


def test_the_application_draws_with_a_late_window_manager_on_a_busy_machine(tmp_path, monkeypatch):
    """`CROSSNULL_STARTS` sets how many times it is started."""
    with display(tmp_path, monkeypatch) as manager, busy_cores(tmp_path):
        for start in range(int(os.environ.get("CROSSNULL_STARTS", "4"))):
            manager.send_signal(signal.SIGSTOP)
            with running(tmp_path / "standalone.log", COMMAND, "standalone", "--backend", "dummy"):
                try:
                    wait_for("the window to be made", lambda: xdotool("search", "--name", "^Crossnull$"))
                    time.sleep([2, 1, 0.3, 0][start % 4])
                finally:
                    manager.send_signal(signal.SIGCONT)
                wait_for(f"start {start} to draw", Window.named("^Crossnull$").is_drawn)


def test_the_application_outlives_its_window_comes_back_and_can_start_at_login(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    entry = tmp_path / ".config/autostart/Crossnull.desktop"
    with display(tmp_path, monkeypatch):
        with running(tmp_path / "standalone.log", COMMAND, "standalone", "--backend", "dummy") as application:
            window = Window.named("^Crossnull$")
            wait_for("the window to draw", window.is_drawn)
            for point in (AUDIO_TAB, KEEP_PLAYING, AT_LOGIN):
                window.click(point)
            wait_for("the entry", entry.exists)
            window.close()
            crossnull("standalone")
            window = Window.named("^Crossnull$")
            wait_for("the window to draw again", window.is_drawn)
            assert application.poll() is None
            window.press("ctrl+q")
            assert application.wait(30) == 0

        (command,) = (line[5:] for line in entry.read_text().splitlines() if line.startswith("Exec="))
        with running(tmp_path / "standalone.log", "sh", "-c", f"exec {command} --backend dummy") as application:
            wait_for("it to play", lambda: "Playing through" in (tmp_path / "standalone.log").read_text())
            assert not windows_named("^Crossnull$")
            crossnull("standalone")
            Window.named("^Crossnull$").close()
            crossnull("standalone", "--quit")
            assert application.wait(30) == 0
