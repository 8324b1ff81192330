"""Score crossnull's loudspeaker feeds at the ears of a simulated listener.

The acoustics here share no code with the product, so a sign or axis error that
the product makes in both its design and its own simulator still shows up.
Needs Python 3.11, numpy, scipy, soundfile and h5py. Prints one JSON object.

  earsim.py still  SETUP.toml [--sofa HEAD.sofa] [--actual OTHER.toml]
  earsim.py moving SETUP.toml MOTION.csv [--untracked]

The listener is the setup's rigid sphere (two bare points for "free-field"), or
the nearest measured direction of --sofa. Side walls reflect fully, once.
"""

import argparse
import json
import os
import subprocess
import tempfile
import tomllib
from functools import cache
from math import gcd
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import soundfile
from scipy.signal import resample_poly
from scipy.signal.windows import blackmanharris, tukey
from scipy.spatial.transform import Rotation
from scipy.special import spherical_jn, spherical_yn

Setup = dict[str, Any]

SOUND_SPEED = 343.0
POSE_KEYS = ("x_m", "y_m", "z_m", "yaw_deg", "pitch_deg", "roll_deg")
BAND_CENTRES = 1000 * 2 ** (np.arange(-6, 10) / 3)  # third octaves, 250 Hz to 8 kHz
CEILING_DB = 40.0


def speaker_positions(setup: Setup) -> np.ndarray:
    """Loudspeaker positions in output-channel order."""
    s = setup.get("speakers", {})
    layout, distance = s.get("layout", "pair"), s.get("distance_m", 1.4)
    if layout == "custom":
        return np.array(s["positions_m"], float)
    if layout == "line":
        y = ((s["count"] - 1) / 2 - np.arange(s["count"])) * s["spacing_m"]
        return np.c_[np.full_like(y, distance), y, 0 * y]
    a = np.radians(s.get("span_deg", 60) / 2) * np.array([1, -1])
    return distance * np.c_[np.cos(a), np.sin(a), 0 * a]


def with_images(setup: Setup) -> list[np.ndarray]:
    """The real loudspeakers, then their mirror image in each side wall."""
    real, walls = speaker_positions(setup), setup.get("walls", {})
    planes = [sign * walls[key] for key, sign in (("left_m", 1), ("right_m", -1)) if key in walls]
    return [real] + [real * [1, -1, 1] + [0, 2 * y, 0] for y in planes]


def seen_from_head(points: np.ndarray, pose: np.ndarray) -> np.ndarray:
    yaw, pitch, roll = pose[3:]
    turn = Rotation.from_euler("ZYX", [yaw, -pitch, roll], degrees=True)
    return turn.inv().apply(points - pose[:3])


class Analytic:
    """Point source to both ears of a rigid sphere, or to two bare points."""

    def __init__(self, radius: float, freqs: np.ndarray, rigid: bool):
        self.radius, self.rigid = radius, rigid
        self.k = 2 * np.pi * np.maximum(freqs, 1.0) / SOUND_SPEED
        self.order = int(self.k[-1] * radius) + 20
        self._radial = cache(self._radial_terms)

    def _radial_terms(self, centimetres: int) -> np.ndarray:
        n, k, r = np.arange(self.order + 1)[:, None], self.k, centimetres / 100

        def hankel(x: np.ndarray, derivative: bool = False) -> np.ndarray:
            return spherical_jn(n, x, derivative) - 1j * spherical_yn(n, x, derivative)

        with np.errstate(all="ignore"):
            ratio = hankel(k * r) / hankel(k * self.radius, True)
        ratio[~np.isfinite(ratio)] = 0
        return -(2 * n + 1) * ratio / (k * self.radius**2) * r * np.exp(1j * k * r)

    def __call__(self, source: np.ndarray) -> np.ndarray:
        if not self.rigid:
            ears = np.array([[0, self.radius, 0], [0, -self.radius, 0]])
            r = np.linalg.norm(source - ears, axis=1)[:, None]
            return np.exp(-1j * self.k * r) / r
        r = np.linalg.norm(source)
        legendre = np.polynomial.legendre.legvander(np.array([1, -1]) * source[1] / r, self.order)
        return legendre @ self._radial(round(r * 100)) * np.exp(-1j * self.k * r) / r


class Measured:
    """The nearest direction of a SimpleFreeFieldHRIR file, moved to the source's distance."""

    def __init__(self, path: str, freqs: np.ndarray, rate: int):
        with h5py.File(path) as sofa:
            azimuth, elevation = np.radians(sofa["SourcePosition"][:, :2]).T
            self.irs, self.rate = sofa["Data.IR"][:], int(sofa["Data.SamplingRate"][0])
            self.delays = np.broadcast_to(sofa["Data.Delay"][:], self.irs.shape[:2]) / self.rate
        flat = np.cos(elevation)
        self.directions = np.c_[flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)]
        self.freqs, self.out_rate = freqs, rate

    def __call__(self, source: np.ndarray) -> np.ndarray:
        r, nearest = np.linalg.norm(source), np.argmax(self.directions @ source)
        common = gcd(self.rate, self.out_rate)
        padded = np.pad(self.irs[nearest], ((0, 0), (64, 64)))
        ir = resample_poly(padded, self.out_rate // common, self.rate // common, axis=1)
        delay = r / SOUND_SPEED + self.delays[nearest][:, None]
        spectrum = np.fft.rfft(ir, 2 * (len(self.freqs) - 1))
        return spectrum * np.exp(-2j * np.pi * self.freqs * delay) / r


def analytic_head(setup: Setup, freqs: np.ndarray) -> Analytic:
    head = setup.get("head", {})
    return Analytic(head.get("radius_m", 0.0875), freqs, head.get("model") != "free-field")


def plant(setup: Setup, head: Analytic | Measured, pose: np.ndarray) -> np.ndarray:
    """Transfer functions as [frequency, ear, loudspeaker]."""
    rows = with_images(setup)
    return np.sum([[head(p) for p in seen_from_head(row, pose)] for row in rows], axis=0).T


def band_power(spectrum: np.ndarray, freqs: np.ndarray) -> np.ndarray:
    edges = BAND_CENTRES[:, None] * 2 ** np.array([-1 / 6, 1 / 6])
    return np.array([np.mean(abs(spectrum[(freqs >= lo) & (freqs < hi)]) ** 2) for lo, hi in edges])


def band_ratio_db(a: np.ndarray, b: np.ndarray, freqs: np.ndarray) -> np.ndarray:
    return 10 * np.log10((band_power(a, freqs) + 1e-30) / (band_power(b, freqs) + 1e-30))


def separation_db(ears: np.ndarray, freqs: np.ndarray) -> float:
    """Mean over bands and both inputs; `ears` is [frequency, ear, input]."""
    ratios = [band_ratio_db(ears[:, i, i], ears[:, 1 - i, i], freqs) for i in (0, 1)]
    return float(np.minimum(ratios, CEILING_DB).mean())


def render(signal: np.ndarray, rate: int, setup: str, motion: str | None = None) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        source, feeds = Path(folder, "in.wav"), Path(folder, "out.wav")
        soundfile.write(source, signal, rate, subtype="FLOAT")
        program = os.environ.get("CROSSNULL", "target/release/crossnull")
        command = [program, "render", str(source), str(feeds), "--setup", setup]
        subprocess.run(command + (["--motion", motion] if motion else []), check=True, stdout=2)
        return soundfile.read(feeds, always_2d=True)[0]


def load(path: str) -> Setup:
    return tomllib.loads(Path(path).read_text())


def measure_filters(setup: str, rate: int) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and what `render` does at each as [frequency, loudspeaker, input]."""
    size = 2 ** int(np.ceil(np.log2(rate / 2)))
    clicks = np.zeros((2 * size, 2))
    clicks[size // 2, 0] = clicks[size + size // 2, 1] = 0.03
    feeds = render(clicks, rate, setup)[: 2 * size] / 0.03
    return np.fft.rfftfreq(size, 1 / rate), np.fft.rfft(feeds.reshape(2, size, -1), axis=1).transpose(1, 2, 0)


def score_still(setup: str, rate: int = 48000, sofa: str | None = None, actual: str | None = None) -> dict[str, float]:
    room, (freqs, filters) = load(actual or setup), measure_filters(setup, rate)
    head = Measured(sofa, freqs, rate) if sofa else analytic_head(room, freqs)
    paths = plant(room, head, np.array([room.get("head", {}).get(k, 0.0) for k in POSE_KEYS]))
    ears = paths @ filters
    fine = np.geomspace(500, 6000, 400)
    levels = [np.interp(fine, freqs, 20 * np.log10(abs(ears[:, i, i]) + 1e-15)) for i in (0, 1)]
    result = {"separation_db": separation_db(ears, freqs), "ripple_db": np.std(levels, axis=1).mean()}
    if paths.shape[2] == 2:  # a centred source, against the same pair playing plain stereo
        tone = np.array([band_ratio_db(ears[:, e].sum(1), paths[:, e].sum(1), freqs) for e in (0, 1)])
        peak = np.linalg.svd(filters[(freqs > 20) & (freqs < 20000)], compute_uv=False).max()
        result["colouration_db"] = tone.std(axis=1).mean()
        result["boost_db"] = 20 * np.log10(peak) - tone.mean()
        result["stereo_separation_db"] = separation_db(paths, freqs)
    return result


def score_moving(setup: str, motion: str, rate: int = 48000, untracked: bool = False) -> dict[str, float]:
    table = np.genfromtxt(motion, delimiter=",", names=True)
    length, hop, size = int(table["time_s"][-1] * rate), 64, 2048
    window = tukey(length, 0.1)
    noise = 0.01 * window * np.random.default_rng(1).standard_normal(length)
    followed = None if untracked else motion
    feeds = np.stack([render(np.outer(noise, side), rate, setup, followed)[:length] for side in np.eye(2)], -1)
    feeds = np.pad(feeds, ((size, size), (0, 0), (0, 0)))

    room, freqs = load(setup), np.fft.rfftfreq(size, 1 / rate)
    head, ears = analytic_head(room, freqs), np.zeros((length + 3 * hop, 2, 2))
    rolloff = np.cos(np.pi / 2 * np.clip((freqs - 12000) / 6000, 0, 1))[:, None, None] ** 2
    fade = (1 - abs(np.arange(-hop, hop)) / hop)[:, None, None]
    ahead = 256  # samples after "now" in each frame, for the band-limited responses' precursors
    for now in range(0, length, hop):
        pose = [
            np.interp(now / rate, table["time_s"], table[k]) if k in (table.dtype.names or ()) else 0 for k in POSE_KEYS
        ]
        frame = np.fft.rfft(feeds[now + ahead : now + ahead + size], axis=0)
        heard = np.fft.irfft(rolloff * plant(room, head, np.array(pose)) @ frame, axis=0)
        ears[now : now + 2 * hop] += fade * heard[size - ahead - hop : size - ahead + hop]
    separation = separation_db(np.fft.rfft(ears, axis=0), np.fft.rfftfreq(len(ears), 1 / rate))

    # Zipper noise: whatever a steady 1 kHz tone gains more than 100 Hz away from itself.
    tone = 0.03 * window * np.sin(2 * np.pi * 1000 * np.arange(length) / rate)
    played = render(np.outer(tone, [1, 0]), rate, setup, followed)[:length]
    power = (abs(np.fft.rfft(played * blackmanharris(length)[:, None], axis=0)) ** 2).sum(1)
    away = abs(np.fft.rfftfreq(length, 1 / rate) - 1000) > 100
    return {"separation_db": separation, "zipper_db": 10 * np.log10(power[away].sum() / power.sum())}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    modes = parser.add_subparsers(required=True)
    still, moving = modes.add_parser("still"), modes.add_parser("moving")
    for mode, score in ((still, score_still), (moving, score_moving)):
        mode.add_argument("setup")
        mode.add_argument("--rate", type=int, default=48000)
        mode.set_defaults(score=score)
    still.add_argument("--sofa", help="the listener's measured head")
    still.add_argument("--actual", help="a setup file with the geometry as it really is")
    moving.add_argument("motion")
    moving.add_argument("--untracked", action="store_true", help="hide the motion from crossnull")
    args = vars(parser.parse_args())
    print(json.dumps({k: round(float(v), 2) for k, v in args.pop("score")(**args).items()}))


if __name__ == "__main__":
    main()
