"""A private display with a window manager, and the hands and eyes of someone in front of it."""

import os
import re
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest
from room import installed
from servers import running, wait_for

Point = tuple[int, int]


def output(*words: object) -> str:
    return subprocess.run([str(word) for word in words], capture_output=True, text=True, check=False).stdout.strip()


def xdotool(*words: object) -> str:
    return output("xdotool", *words)


@contextmanager
def display(folder: Path, monkeypatch: pytest.MonkeyPatch) -> Iterator[subprocess.Popen[bytes]]:
    """Gives the window manager, once it manages windows."""
    for tool in ("xdotool", "import", "xwininfo"):
        installed(tool)
    log = folder / "xvfb.log"
    with running(log, "Xvfb", "-displayfd", "1", "-noreset", "-screen", "0", "1600x1000x24"):
        wait_for("the display", lambda: re.search(r"^\d+$", log.read_text(), re.MULTILINE))
        monkeypatch.setenv("DISPLAY", ":" + re.findall(r"^\d+$", log.read_text(), re.MULTILINE)[0])
        with running(folder / "openbox.log", "openbox", "--startup", f"touch {folder / 'managed'}") as manager:
            wait_for("openbox", (folder / "managed").exists)
            # What reaches it while it starts lies unread until something else does.
            xdotool("set_num_desktops", 1, "sleep", 0.5)
            yield manager


def picture(path: Path) -> None:
    output("import", "-window", "root", path)


@contextmanager
def busy_cores(folder: Path) -> Iterator[None]:
    with ExitStack() as spinners:
        for _ in os.sched_getaffinity(0):
            spinners.enter_context(running(folder / "busy.log", "sh", "-c", "while :; do :; done"))
        yield


def windows_named(pattern: str) -> list[str]:
    """Those that are on the screen."""
    return xdotool("search", "--onlyvisible", "--name", pattern).split()


@dataclass
class Window:
    """Points are in pixels from its top left corner."""

    id: str

    @classmethod
    def named(cls, pattern: str) -> "Window":
        # A search finds nothing if any window closes meanwhile, so the one that succeeded is not repeated.
        return cls(wait_for(f"the window {pattern}", lambda: windows_named(pattern))[0])

    def title(self) -> str:
        return xdotool("getwindowname", self.id)

    def size(self) -> Point:
        width, height = re.findall(r"(?:Width|Height): (\d+)", output("xwininfo", "-id", self.id))
        return int(width), int(height)

    def on_screen(self, point: Point) -> Point:
        left, top = re.findall(r"Absolute upper-left .: +(-?\d+)", output("xwininfo", "-id", self.id))
        return int(left) + point[0], int(top) + point[1]

    def is_drawn(self) -> bool:
        return int(output("import", "-window", self.id, "-format", "%k", "info:") or 0) > 500

    def activate(self) -> None:
        xdotool("windowactivate", "--sync", self.id)

    def press(self, *keys: str) -> None:
        self.activate()
        xdotool("key", *keys)

    def click(self, point: Point, times: int = 1) -> None:
        xdotool("mousemove", *self.on_screen(point), "sleep", 0.3, "click", "--repeat", times, 1, "sleep", 0.5)

    def drag(self, start: Point, by: Point, seconds: float) -> None:
        left, top = self.on_screen(start)
        xdotool("mousemove", left, top, "sleep", 0.3, "mousedown", 1, "sleep", 0.3)
        for step in range(1, 21):
            xdotool("mousemove", left + by[0] * step // 20, top + by[1] * step // 20)
            time.sleep(seconds / 20)
        xdotool("sleep", 0.3, "mouseup", 1)

    def close(self) -> None:
        self.press("alt+F4")
        wait_for("the window to close", lambda: "IsViewable" not in output("xwininfo", "-id", self.id))
