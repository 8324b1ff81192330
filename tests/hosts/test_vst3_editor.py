"""The VST3 editor in DawDreamer's window, on a display of its own."""

import ctypes
import subprocess
import sys
import time

from room import RATE, VST3, installed


def colours(window):
    counted = subprocess.run(["import", "-window", window, "-format", "%k", "info:"], capture_output=True, check=False)
    return int(counted.stdout or 0)


def close_when_drawn():
    for _ in range(600):
        time.sleep(0.1)
        if colours("root") > 500:
            subprocess.run(["xdotool", "key", "alt+F4"], check=True)
            return
    raise AssertionError("the editor never drew")


def host():
    import dawdreamer

    # On closing, JUCE asks about the window manager's frame after it has gone. JUCE applications ignore the error.
    ignore = ctypes.CFUNCTYPE(ctypes.c_int)(lambda: 0)
    ctypes.CDLL("libX11.so.6").XSetErrorHandler(ignore)
    engine = dawdreamer.RenderEngine(RATE, 512)
    plugin = engine.make_plugin_processor("crossnull", VST3)
    for _ in range(2):
        plugin.open_editor()
        print("closed", flush=True)


def session():
    manager = subprocess.Popen(["openbox"])
    child = subprocess.Popen([sys.executable, __file__, "host"], stdout=subprocess.PIPE, text=True)
    try:
        for _ in range(2):
            close_when_drawn()
            assert child.stdout and child.stdout.readline() == "closed\n"
        assert child.wait(60) == 0
    finally:
        child.kill()
        manager.kill()


def test_the_editor_draws_closes_and_opens_again():
    for tool in ("openbox", "xdotool", "import"):
        installed(tool)
    display = [installed("xvfb-run"), "--auto-servernum", "--server-args=-screen 0 1400x900x24"]
    subprocess.run([*display, sys.executable, __file__, "session"], check=True, timeout=300)


if __name__ == "__main__":
    {"host": host, "session": session}[sys.argv[1]]()
