"""The built product, and a moving listener who shares no code with it."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.typing import NDArray

Samples = NDArray[np.floating]

TARGET = Path(os.environ.get("CROSSNULL_TARGET", Path(__file__).parents[2] / "target"))
VST3 = str(TARGET / "bundled" / "Crossnull.vst3")
COMMAND = TARGET / "release" / "crossnull"
RATE = 48000
PAIR = 1.4 * np.array([[np.cos(np.pi / 6), 0.5], [np.cos(np.pi / 6), -0.5]])


def crossnull(*arguments: str | Path) -> None:
    subprocess.run([COMMAND, *arguments], check=True)


def attempt(*arguments: str | Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run([COMMAND, *arguments], capture_output=True, text=True, check=False)


def installed(program: str) -> str:
    """Skips the test without it, except in CI."""
    if not shutil.which(program) and "CROSSNULL_REQUIRE_TOOLS" not in os.environ:
        pytest.skip(f"{program} is not installed")
    return program


def render(folder: Path, audio: Samples, setup: str, motion: str = "time_s\n0", rate: int = RATE) -> Samples:
    """The command line's feeds, as [channel, sample]."""
    soundfile.write(folder / "in.wav", audio.T, rate, subtype="FLOAT")
    (folder / "setup.toml").write_text(setup)
    (folder / "motion.csv").write_text(motion)
    options = ["--setup", folder / "setup.toml", "--motion", folder / "motion.csv"]
    crossnull("render", folder / "in.wav", folder / "out.wav", *map(str, options))
    return np.asarray(soundfile.read(folder / "out.wav")[0].T)


def noise(channels: int, seconds: float) -> Samples:
    return 0.02 * np.random.default_rng(1).standard_normal((channels, int(seconds * RATE)), np.float32)


def null_db(found: Samples, wanted: Samples) -> float:
    return float(10 * np.log10(np.sum((found - wanted) ** 2) / np.sum(wanted**2) + 1e-30))


def sway(time: Samples) -> tuple[Samples, Samples]:
    """Sideways position in metres and yaw in degrees."""
    return 0.15 * np.sin(2.5 * time), 15 * np.sin(3.1 * time)


def free_field_separation_db(feeds: Samples) -> float:
    """Left ear over right for two bare ears on the sway, in third octaves capped at 40 dB."""
    length = feeds.shape[1]
    time = np.arange(length) / RATE
    y, yaw = sway(time)
    to_left_ear = 0.0875 * np.array([-np.sin(np.radians(yaw)), np.cos(np.radians(yaw))])
    fine = 32 * np.fft.irfft(np.fft.rfft(feeds), 32 * length)
    fine_time = np.arange(32 * length) / (32 * RATE)
    powers = []
    for side in (1, -1):
        ear = np.array([0 * y, y]) + side * to_left_ear
        ranges = np.linalg.norm(PAIR[:, :, None] - ear, axis=1)
        heard = np.sum(
            [np.interp(time - r / 343, fine_time, feed) / r for feed, r in zip(fine, ranges, strict=True)], 0
        )
        spectrum = abs(np.fft.rfft(heard * np.hanning(length))) ** 2
        edges = (1000 * 2 ** (np.arange(-6.5, 10) / 3) * length / RATE).astype(int)
        powers.append(np.add.reduceat(spectrum, edges)[:-1])
    return float(np.minimum(10 * np.log10(powers[0] / powers[1]), 40).mean())


def sway_csv(seconds: float) -> str:
    time = np.arange(0, seconds + 0.1, 0.005)
    return "time_s,y_m,yaw_deg\n" + "\n".join(",".join(map(str, row)) for row in np.c_[time, *sway(time)])
