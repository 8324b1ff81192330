"""Score crossnull as someone at home meets it: a real head, unequal loudspeakers, a room, a tape measure.

Shares no code with the product. Needs what earsim.py needs. Prints one JSON object.

  roomsim.py score  SCENE HEAD.sofa [--setup SETUP.toml] [--seed N] [--move X Y Z YAW]
  roomsim.py record SCENE HEAD.sofa PLAYED.wav HEARD.wav [--seed N] [--move ...] [--microphone WHICH] [--drift-ppm P]
                    [--off-ear-m D]

SCENE is "desk" or "living-room"; setups/SCENE.toml is what its owner would type. The seed draws the
errors that the owner does not know of, and is the same for `score` and `record`. Seed 0 has none.
"""

import argparse
import itertools
import json
import tempfile
from dataclasses import dataclass
from functools import cache
from math import gcd
from pathlib import Path

import earsim
import h5py
import numpy as np
import soundfile
from scipy.interpolate import make_interp_spline
from scipy.signal import fftconvolve, resample_poly
from scipy.spatial import ConvexHull
from scipy.special import i0, spherical_jn, spherical_yn

RATE, SIZE = 48000, 32768
FREQS, COARSE = np.fft.rfftfreq(SIZE, 1 / RATE), np.fft.rfftfreq(1024, 1 / RATE)
HEAD_RADIUS_M, MOST_ORDER, LONGEST_S = 0.0875, 14, 0.15
SEAT = np.zeros(6)


@dataclass(frozen=True)
class Scene:
    span_deg: float
    distance_m: float
    low_corner_m: tuple[float, float, float]
    high_corner_m: tuple[float, float, float]
    reverberation_s: float
    desk_z_m: float | None = None


SCENES = {
    "desk": Scene(55, 0.8, (-2.4, -1.9, -1.2), (1.2, 1.5, 1.3), 0.3, desk_z_m=-0.42),
    "living-room": Scene(60, 2.3, (-2.2, -2.4, -1.0), (2.9, 2.0, 1.6), 0.4),
}


def sphere_delays_s(directions: np.ndarray) -> np.ndarray:
    """Woodworth's arrival time at [left, right] for each unit vector."""
    cosine = np.clip(directions[..., 1, None] * np.array([1, -1]), -1, 1)
    return np.where(cosine > 0, -cosine, np.arccos(cosine) - np.pi / 2) * HEAD_RADIUS_M / earsim.SOUND_SPEED


@cache
def sphere_modes(radius_m: float) -> np.ndarray:
    """A plane wave's pressure near a rigid sphere, as [Legendre order, frequency in COARSE]."""
    k, orders = 2 * np.pi * np.maximum(COARSE, 1) / earsim.SOUND_SPEED, np.arange(80)[:, None]

    def hankel(x: np.ndarray, derivative: bool = False) -> np.ndarray:
        return spherical_jn(orders, x, derivative) - 1j * spherical_yn(orders, x, derivative)

    with np.errstate(all="ignore"):
        scattered = spherical_jn(orders, k * HEAD_RADIUS_M, True) / hankel(k * HEAD_RADIUS_M, True)
        terms = (2 * orders + 1) * 1j**orders * (spherical_jn(orders, k * radius_m) - scattered * hankel(k * radius_m))
    return np.where(np.isfinite(terms), terms, 0)


def off_ear(directions: np.ndarray, freqs: np.ndarray, gap_m: float) -> np.ndarray:
    """What a microphone `gap_m` outside each ear hears, over what the ear does: [..., ear, frequency]."""
    if not gap_m:
        return np.ones((2, 1))
    legendre = np.polynomial.legendre.legvander(directions[..., 1, None] * np.array([1, -1]), 79)
    ratio = legendre @ sphere_modes(HEAD_RADIUS_M + gap_m) / (legendre @ sphere_modes(HEAD_RADIUS_M))
    return make_interp_spline(COARSE, ratio, k=1, axis=-1)(freqs)


class Head:
    """Measured responses [direction, ear, tap], interpolated over triangles with a sphere's delays removed."""

    def __init__(self, directions: np.ndarray, irs: np.ndarray, rate: int):
        common = gcd(rate, RATE)
        self.irs = resample_poly(irs.astype(float), RATE // common, rate // common, axis=-1)
        self.directions = directions
        triangles = ConvexHull(directions).simplices
        self.triangles = triangles[abs(np.linalg.det(directions[triangles])) > 1e-9]
        self.inverses = np.linalg.inv(directions[self.triangles])

    @classmethod
    def from_sofa(cls, path: str) -> "Head":
        with h5py.File(path) as sofa:
            azimuth, elevation = np.radians(sofa["SourcePosition"][:, :2]).T
            flat = np.cos(elevation)
            directions = np.c_[flat * np.cos(azimuth), flat * np.sin(azimuth), np.sin(elevation)]
            return cls(directions, sofa["Data.IR"][:], int(sofa["Data.SamplingRate"][0]))

    def spectra(self, direction: np.ndarray) -> np.ndarray:
        weights = direction @ self.inverses
        best = weights.min(axis=1).argmax()
        corners, weights = self.triangles[best], weights[best] / weights[best].sum()
        shift = sphere_delays_s(direction) - sphere_delays_s(self.directions[corners])
        parts = np.fft.rfft(self.irs[corners], SIZE) * np.exp(-2j * np.pi * FREQS * shift[..., None])
        return np.tensordot(weights, parts, 1)


def minimum_phase(gain_db: np.ndarray) -> np.ndarray:
    cepstrum = np.fft.irfft(gain_db * np.log(10) / 20)
    cepstrum[1 : SIZE // 2] *= 2
    cepstrum[SIZE // 2 + 1 :] = 0
    return np.exp(np.fft.rfft(cepstrum))


def uneven(rng: np.random.Generator, deviation_db: float) -> np.ndarray:
    """A response that wanders from one half octave to the next."""
    knots = np.arange(5, 15, 0.5)
    return minimum_phase(np.interp(np.log2(FREQS + 1), knots, deviation_db * rng.standard_normal(len(knots))))


def images(scene: Scene, source: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Positions, mirror signs and strengths of a loudspeaker's reflections (Allen and Berkley)."""
    low, size = np.array(scene.low_corner_m), np.subtract(scene.high_corner_m, scene.low_corner_m)
    area = 2 * (size @ np.roll(size, 1))
    reflected = np.exp(-0.0805 * size.prod() / (area * scene.reverberation_s))  # Eyring
    cells = np.array(list(itertools.product(range(-MOST_ORDER, MOST_ORDER + 1), repeat=3)))
    order = abs(cells).sum(1)
    cells, order = cells[(order > 0) & (order <= MOST_ORDER)], order[(order > 0) & (order <= MOST_ORDER)]
    signs = 1 - 2 * (cells % 2)
    positions = low + (cells + 0.5) * size + signs * (source - low - size / 2)
    strengths = reflected**order
    if scene.desk_z_m is not None:  # the desk top takes the floor's place
        floor = (cells == [0, 0, -1]).all(1)
        positions[floor, 2], strengths[floor] = 2 * scene.desk_z_m - source[2], 0.8
    return positions, signs, strengths


class Room:
    """One listener's true acoustics. Responses are [frequency, ear, loudspeaker]."""

    def __init__(self, scene: str, head: Head, seed: int):
        self.scene, self.head = SCENES[scene], head
        rng, unknown = np.random.default_rng(seed), float(seed != 0)
        typed = {"speakers": {"span_deg": self.scene.span_deg, "distance_m": self.scene.distance_m}}
        self.speakers = earsim.speaker_positions(typed) + unknown * 0.01 * rng.standard_normal((2, 3))
        gains = 10 ** (unknown * 0.3 * rng.standard_normal(2) / 20)
        bass = minimum_phase(-10 * np.log10(1 + (55 / (FREQS + 5)) ** 4))
        self.drivers = np.array([gain * bass * uneven(rng, unknown * 0.4) for gain in gains]).T

    @staticmethod
    def directivity(cosine: np.ndarray | np.floating, freqs: np.ndarray | np.floating | float) -> np.ndarray:
        """A small monitor: the same all round at 100 Hz, 5 dB down at 60 degrees in the treble."""
        sharpness = 1.2 * freqs**2 / (freqs**2 + 500**2) + freqs / 12000
        return np.exp(-sharpness * np.minimum(1 - cosine, 1.3))

    def direct(self, pose: np.ndarray, gap_m: float = 0) -> np.ndarray:
        paths = []
        for source in earsim.seen_from_head(self.speakers, pose):
            r = np.linalg.norm(source)
            head = self.head.spectra(source / r) * off_ear(source / r, FREQS, gap_m)
            paths.append(head * np.exp(-2j * np.pi * FREQS * r / earsim.SOUND_SPEED) / r)
        return np.transpose(paths) * self.drivers[:, None, :]

    def reflected(self, pose: np.ndarray, gap_m: float = 0) -> np.ndarray:
        taps = np.zeros((2, 2, SIZE))
        for speaker, source in enumerate(self.speakers):
            positions, signs, strengths = images(self.scene, source)
            ranges = np.linalg.norm(positions - pose[:3], axis=1)
            near = ranges < LONGEST_S * earsim.SOUND_SPEED
            positions, signs, strengths, ranges = positions[near], signs[near], strengths[near], ranges[near]
            leaving = (pose[:3] - positions) / ranges[:, None]
            cosines = (leaving * signs) @ (-source / np.linalg.norm(source))
            arriving = earsim.seen_from_head(positions, pose) / ranges[:, None]
            nearest = (arriving @ self.head.directions.T).argmax(1)
            starts = (ranges / earsim.SOUND_SPEED * RATE).astype(int) - 64
            delays = (ranges / earsim.SOUND_SPEED - starts / RATE)[:, None]
            delays = delays + sphere_delays_s(arriving) - sphere_delays_s(self.head.directions[nearest])
            gains = (strengths / ranges)[:, None] * self.directivity(cosines[:, None], COARSE)
            parts = np.fft.rfft(self.head.irs[nearest], 1024) * np.exp(-2j * np.pi * COARSE * delays[..., None])
            parts = parts * off_ear(arriving, COARSE, gap_m)
            for start, part in zip(starts, np.fft.irfft(parts * gains[:, None])):
                taps[:, speaker, start : start + 1024] += part
        return np.fft.rfft(taps).transpose(2, 0, 1) * self.drivers[:, None, :]

    def record(
        self,
        played: np.ndarray,
        microphone: str,
        drift_ppm: float,
        seed: int,
        pose: np.ndarray = SEAT,
        gap_m: float = 0,
    ) -> np.ndarray:
        """Unmatched microphones on a clock of their own, started late, with room noise and hum."""
        rng = np.random.default_rng(seed)  # the same capsules in every take
        ears = {"both": [0, 1], "left": [0], "right": [1]}[microphone]
        capsules = np.array([uneven(rng, 1.0) * 10 ** (rng.normal(0, 1.5) / 20) for _ in ears]).T
        paths = (self.direct(pose, gap_m) + self.reflected(pose, gap_m))[:, ears] * capsules[..., None]
        rng = np.random.default_rng([seed, len(microphone), int(1000 * abs(pose.sum()))])
        heard = fftconvolve(played[:, None, :], np.fft.irfft(paths, axis=0), axes=0).sum(2)
        heard = np.pad(0.25 * heard / abs(heard).max(), ((int(rng.integers(RATE // 4, RATE)), RATE // 2), (0, 0)))
        heard = on_other_clock(heard, drift_ppm)
        hum = 3e-4 * np.sin(2 * np.pi * 50 * np.arange(len(heard)) / RATE)[:, None]
        return heard + hum + 2e-4 * rng.standard_normal(heard.shape)


def on_other_clock(signal: np.ndarray, drift_ppm: float) -> np.ndarray:
    times = np.arange(len(signal) - 2000) / (1 + 1e-6 * drift_ppm)
    whole, padded, out = times.astype(int), np.pad(signal, ((32, 32), (0, 0))), np.zeros(1)
    for tap in range(-23, 25):
        away = tap - (times - whole)
        weight = np.sinc(away) * i0(8 * np.sqrt(1 - (away / 24) ** 2)) / i0(8)
        out = out + weight[:, None] * padded[whole + tap + 32]
    return out


def early(ears: np.ndarray) -> np.ndarray:
    """Everything up to 4 ms after each input's main arrival, pre-echoes included, faded out by 6 ms."""
    taps = np.fft.irfft(ears, axis=0)
    for side in (0, 1):
        after_ms = (np.arange(SIZE) - abs(taps[:, side, side]).argmax() + SIZE // 2) % SIZE - SIZE // 2
        fade = np.clip((after_ms * 1000 / RATE - 4) / 2, 0, 1)
        taps[..., side] *= np.cos(np.pi / 2 * fade)[:, None] ** 2
    return np.fft.rfft(taps, axis=0)


def score(room: Room, filters: np.ndarray, pose: np.ndarray) -> dict[str, float]:
    """`early` counts the first sound, which sets where an image is heard; `room` counts everything."""
    paths = room.direct(pose) + room.reflected(pose)
    ears = paths @ filters
    seat = room.direct(SEAT) + room.reflected(SEAT) if pose.any() else paths
    tone = [earsim.band_ratio_db(ears[:, e].sum(1), seat[:, e].sum(1), FREQS) for e in (0, 1)]
    return {
        "early_db": earsim.separation_db(early(ears), FREQS),
        "room_db": earsim.separation_db(ears, FREQS),
        "colouration_db": np.std(tone, axis=1).mean(),
        "stereo_early_db": earsim.separation_db(early(paths), FREQS),
        "stereo_room_db": earsim.separation_db(paths, FREQS),
    }


def filters_at(setup: str, pose: np.ndarray, folder: Path) -> np.ndarray:
    """What `render` does while a motion file holds the head at `pose`."""
    motion = folder / "held.csv"
    row = ",".join(map(str, pose))
    motion.write_text(f"time_s,{','.join(earsim.POSE_KEYS)}\n0,{row}\n9,{row}\n")
    clicks = np.zeros((2 * SIZE, 2))
    clicks[SIZE // 2, 0] = clicks[SIZE + SIZE // 2, 1] = 0.01
    feeds = earsim.render(clicks, RATE, setup, str(motion))[: 2 * SIZE] / 0.01
    return np.fft.rfft(feeds.reshape(2, SIZE, -1), axis=1).transpose(1, 2, 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    modes = parser.add_subparsers(dest="mode", required=True)
    scoring, recording = modes.add_parser("score"), modes.add_parser("record")
    for mode in (scoring, recording):
        mode.add_argument("scene", choices=SCENES)
        mode.add_argument("head", help="a SimpleFreeFieldHRIR file with its delays in the responses")
        mode.add_argument("--seed", type=int, default=1)
        mode.add_argument("--move", type=float, nargs=4, default=[0] * 4, help="x y z in metres, yaw in degrees")
    scoring.add_argument("--setup")
    recording.add_argument("played", help="two channels at 48 kHz")
    recording.add_argument("heard")
    recording.add_argument("--microphone", choices=["both", "left", "right"], default="both")
    recording.add_argument("--drift-ppm", type=float, default=0)
    recording.add_argument("--off-ear-m", type=float, default=0, help="how far outside the ear the microphone is held")
    args = parser.parse_args()
    room, pose = Room(args.scene, Head.from_sofa(args.head), args.seed), np.array([*args.move, 0.0, 0.0])
    if args.mode == "record":
        played = soundfile.read(args.played, always_2d=True)[0]
        heard = room.record(played, args.microphone, args.drift_ppm, args.seed, pose, args.off_ear_m)
        soundfile.write(args.heard, heard, RATE, "PCM_24")
        return
    with tempfile.TemporaryDirectory() as folder:
        setup = args.setup or str(Path(__file__).parent / "setups" / f"{args.scene}.toml")
        result = score(room, filters_at(setup, pose, Path(folder)), pose)
    print(json.dumps({name: round(float(value), 2) for name, value in result.items()}))


if __name__ == "__main__":
    main()
