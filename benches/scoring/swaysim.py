"""Record a listener who sways before a webcam in one of roomsim.py's rooms, and score crossnull around the seat.

Shares no code with the product. Needs what earsim.py needs.

  swaysim.py record SCENE HEAD.sofa PLAYED.wav HEARD.wav TRACKED.csv --microphone WHICH [--seed N] [--drift-ppm P]
                    [--clutter] [--sideways-only] [--off-ear-m D]
  swaysim.py score  SCENE HEAD.sofa SETUP.toml [--seed N] [--clutter]

`record` plays any signal. TRACKED.csv is a motion file that lags, jitters, is out of scale, and starts 0.5 to 3 s
before the playing does. `score` prints one JSON object: means over ten poses within 15 cm and 15 degrees of the seat.
Give both the same --seed and --clutter: they fix the room and the tracker's scale.
"""

import argparse
import json
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import earsim
import numpy as np
import roomsim
import soundfile
from earsim import SOUND_SPEED
from roomsim import COARSE, FREQS, RATE, SEAT, SIZE
from scipy.fft import irfft, rfft
from scipy.ndimage import map_coordinates
from scipy.signal import lfilter, oaconvolve

EARS = {"left": [0], "right": [1], "both": [0, 1]}
HOP, EARLY_TAPS, MARGIN_TAPS, BLOCK_SIZE = 512, 1024, 64, 2048
EARLY_S, ROUGH_S, LONGEST_PLAYED_S = 0.011, 0.007, 60  # the first two count from the direct sound
TAIL_WAVES, FRAGMENTS, SCATTERERS, SCATTERED_DB = 12, 8, 40, -12
TRACKER_HZ, TRACKER_LAG_S, JITTER_MEMORY = 30, 0.06, 0.9
JITTER = np.array([0.0015, 0.0015, 0.0015, 0.5, 0.5, 0.5])  # metres and degrees, as in a pose
SWAY_HZ = np.array([0.071, 0.17, 0.113, 0.277, 0.19, 0.23])
SCORED_POSES, REACH_M, REACH_DEG = 10, 0.15, 15


class Echoes(NamedTuple):
    """What roomsim.images returns, and the length of any detour that the sound makes before it reaches each image."""

    positions: np.ndarray
    signs: np.ndarray
    strengths: np.ndarray
    detours_m: np.ndarray


def joined(*groups: Echoes) -> Echoes:
    return Echoes(*map(np.concatenate, zip(*groups)))


def reflections(scene: roomsim.Scene, source: np.ndarray, within_s: float) -> Echoes:
    positions, signs, strengths = roomsim.images(scene, source)
    near = np.linalg.norm(positions, axis=1) < scene.distance_m + within_s * SOUND_SPEED
    return Echoes(positions[near], signs[near], strengths[near], np.zeros(near.sum()))


def clutter_echoes(scene: roomsim.Scene, source: np.ndarray, objects: np.ndarray, rng: np.random.Generator) -> Echoes:
    """What to add to a bare room so that half of each first reflection's energy scatters, and small objects reflect."""
    walls = reflections(scene, source, ROUGH_S)
    positions, signs, strengths, _ = (np.repeat(column, FRAGMENTS, axis=0) for column in walls)
    positions = positions + rng.normal(0, 0.25, positions.shape)
    strengths = strengths * rng.choice([-1, 1], len(strengths)) * np.sqrt(0.5 / FRAGMENTS)
    fragments = Echoes(positions, signs, strengths, np.maximum(scene.distance_m + 0.1 - lengths(positions), 0))
    signs, ranges = np.sign(objects) * np.sign(source + 1e-9), lengths(objects)
    aim = roomsim.Room.directivity((objects * signs) @ source / (ranges * lengths(source)), 1000.0)
    strength = np.sqrt(10 ** (SCATTERED_DB / 10) / len(objects)) * ranges / scene.distance_m / aim
    scattered = Echoes(objects, signs, strength * rng.choice([-1, 1], len(objects)), lengths(objects - source))
    return joined(walls._replace(strengths=walls.strengths * (np.sqrt(0.5) - 1)), fragments, scattered)


def lengths(vectors: np.ndarray) -> np.ndarray:
    return np.linalg.norm(vectors, axis=-1)


def random_directions(rng: np.random.Generator, count: int) -> np.ndarray:
    vectors = rng.standard_normal((count, 3))
    return vectors / lengths(vectors)[:, None]


def delayed(delays_s: np.ndarray, freqs: np.ndarray) -> np.ndarray:
    """The spectrum of each delay, in single precision for speed."""
    phases = np.float32(-2 * np.pi * delays_s[..., None]) * np.float32(freqs)
    spectra = np.empty(phases.shape, np.complex64)
    spectra.real, spectra.imag = np.cos(phases), np.sin(phases)
    return spectra


def convolve_moving(signal: np.ndarray, spectra: np.ndarray) -> np.ndarray:
    """Filter by spectra[n] at sample n * HOP, crossfading in between."""
    padded = np.pad(np.float32(signal), (HOP, len(spectra) * HOP))
    blocks = np.lib.stride_tricks.sliding_window_view(padded, 2 * HOP)[::HOP][: len(spectra)]
    pieces = irfft(rfft(blocks * np.float32(1 - abs(np.arange(-HOP, HOP)) / HOP), BLOCK_SIZE) * spectra)
    out = np.zeros((len(spectra) + BLOCK_SIZE // HOP, HOP))
    for later, part in enumerate(np.split(pieces, BLOCK_SIZE // HOP, axis=1)):
        out[later : later + len(part)] += part
    return out.ravel()[HOP:]


def sway(times_s: np.ndarray, phases: np.ndarray, sideways_only: bool) -> np.ndarray:
    """Poses [time, axis]. Each axis keeps its own pace, and the head tilts as the body leans."""
    sizes = [0.015, 0.14, 0.005, 3, 3, 2] if sideways_only else [0.14, 0.14, 0.04, 17, 3, 2]
    x, y, z, yaw, pitch, roll = (sizes * np.sin(2 * np.pi * SWAY_HZ * times_s[:, None] + phases)).T
    return np.c_[x, y, z, yaw - 60 * y * sideways_only, pitch - 20 * x, roll - 25 * y]


def longer(ears: np.ndarray) -> np.ndarray:
    """As roomsim.early, but up to 9 ms after the main arrival, faded out by 11 ms."""
    taps = irfft(ears, axis=0)
    for side in (0, 1):
        after = (np.arange(SIZE) - abs(taps[:, side, side]).argmax() + SIZE // 2) % SIZE - SIZE // 2
        taps[..., side] *= np.cos(np.pi / 2 * np.clip((after * 1000 / RATE - 9) / 2, 0, 1))[:, None] ** 2
    return rfft(taps, axis=0)


class Listener:
    """One head, room and tracker. A pose is an array in the order of earsim.POSE_KEYS."""

    def __init__(self, scene: str, head: roomsim.Head, seed: int = 1, clutter: bool = False):
        self.room, self.head, self.seed = roomsim.Room(scene, head, seed), head, seed
        self._paths = cache(self._whole_paths)
        self.head_spectra = rfft(np.float32(head.irs), EARLY_TAPS)
        self.gap_m = 0.0  # of the microphone, while the early sound is being recorded
        self.to_corner_weights = head.inverses.transpose(2, 0, 1).copy()
        self.start_s = (int(self.room.scene.distance_m / SOUND_SPEED * RATE) - MARGIN_TAPS) / RATE
        rng = np.random.default_rng([seed, 100])
        self.tracker_scale = 1 + rng.choice([-1, 1], 6) * rng.uniform(0.03, 0.05, 6)
        objects = random_directions(rng, SCATTERERS) * rng.uniform(0.4, 1.2, (SCATTERERS, 1))
        self.clutter = [clutter_echoes(self.room.scene, s, objects, rng) for s in self.room.speakers if clutter]
        self.echoes = [reflections(self.room.scene, source, EARLY_S) for source in self.room.speakers]
        if clutter:
            self.echoes = [joined(*pair) for pair in zip(self.echoes, self.clutter)]

    def _waves(self, measured: np.ndarray, arriving: np.ndarray, paths_m: np.ndarray, ears: list[int]) -> np.ndarray:
        """The head's `measured` directions, retimed to come from `arriving`, as [wave, ear, frequency]."""
        shifts_s = roomsim.sphere_delays_s(arriving) - roomsim.sphere_delays_s(self.head.directions[measured])
        delays_s = paths_m[:, None] / SOUND_SPEED - self.start_s + shifts_s[:, ears]
        waves = self.head_spectra[measured[:, None], ears] * delayed(delays_s, COARSE)
        return waves * np.complex64(roomsim.off_ear(arriving, COARSE, self.gap_m)[:, ears]) if self.gap_m else waves

    def _direct(self, source: np.ndarray, pose: np.ndarray, ears: list[int]) -> np.ndarray:
        """Room.direct without the driver, as [ear, frequency in COARSE], counted from `start_s`."""
        seen = earsim.seen_from_head(source[None], pose)
        weights = self.to_corner_weights @ seen[0]
        best = weights.min(axis=0).argmax()
        waves = self._waves(self.head.triangles[best], seen / lengths(seen), lengths(seen), ears)
        return np.tensordot(weights[:, best] / weights[:, best].sum(), waves, 1) / lengths(seen)

    def _echoed(self, source: np.ndarray, echoes: Echoes, pose: np.ndarray, ears: list[int]) -> np.ndarray:
        """Likewise Room.reflected, for the given echoes."""
        ranges = lengths(echoes.positions - pose[:3])
        arriving = earsim.seen_from_head(echoes.positions, pose) / ranges[:, None]
        cosines = ((echoes.positions - pose[:3]) * echoes.signs) @ source / (ranges * lengths(source))
        gains = self.room.directivity(np.float32(cosines[:, None]), np.float32(COARSE))
        waves = self._waves((arriving @ self.head.directions.T).argmax(1), arriving, ranges + echoes.detours_m, ears)
        waves *= gains[:, None]
        return np.tensordot(np.float32(echoes.strengths / ranges), waves, 1)

    def _early(self, speaker: int, pose: np.ndarray, ears: list[int]) -> np.ndarray:
        source = self.room.speakers[speaker]
        return self._direct(source, pose, ears) + self._echoed(source, self.echoes[speaker], pose, ears)

    def _in_full(self, coarse: list[np.ndarray]) -> np.ndarray:
        """Each loudspeaker's coarse spectra, with the flight and the driver put back, laid out as Room's are."""
        flight = np.exp(-2j * np.pi * FREQS * self.start_s)
        return (rfft(irfft(np.array(coarse)), SIZE) * flight).T * self.room.drivers[:, None, :]

    def _whole_paths(self, pose_values: tuple[float, ...]) -> np.ndarray:
        """The whole true response as [frequency, ear, loudspeaker]."""
        pose = np.array(pose_values)
        added = [self._echoed(source, echoes, pose, [0, 1]) for source, echoes in zip(self.room.speakers, self.clutter)]
        return self.room.direct(pose) + self.room.reflected(pose) + (self._in_full(added) if added else 0)

    def _reverberation(self, played: np.ndarray, poses: np.ndarray, ear: int) -> np.ndarray:
        """Plane waves of decaying noise, with the late response's energy and spectrum, through which the head moves."""
        early = self._in_full([self._early(speaker, SEAT, [0, 1]) for speaker in (0, 1)])
        late = abs(self._paths(tuple(SEAT)) - early)[:, ear]
        decay = 10 ** (-3 * np.arange(SIZE) / RATE / self.room.scene.reverberation_s)
        envelope = np.pad(decay, (round(EARLY_S * RATE), 0))[:SIZE, None] / np.sqrt(TAIL_WAVES * np.mean(decay**2))
        rng, heard = np.random.default_rng([self.seed, 101, ear]), np.zeros(1, np.float32)
        for direction in random_directions(rng, TAIL_WAVES):
            tails = envelope * irfft(late * np.exp(2j * np.pi * rng.random(late.shape)), axis=0)
            wave = oaconvolve(np.float32(played), np.float32(tails), axes=0).sum(1)
            delays_s = MARGIN_TAPS / RATE - poses[:, :3] @ direction / SOUND_SPEED
            heard = heard + convolve_moving(wave, delayed(delays_s, np.fft.rfftfreq(BLOCK_SIZE, 1 / RATE)))
        return heard

    def _at_ears(self, played: np.ndarray, poses: np.ndarray, ears: list[int], gap_m: float) -> np.ndarray:
        """The sound [sample, ear] from `start_s` on, while the head takes one pose every HOP samples."""
        heard = np.array([self._reverberation(played, poses, ear) for ear in ears])
        self.gap_m = gap_m
        for speaker, feed in enumerate(oaconvolve(played, irfft(self.room.drivers, axis=0), axes=0).T):
            taps = irfft(np.array([self._early(speaker, pose, ears) for pose in poses], np.complex64))
            heard += [convolve_moving(feed, rfft(one_ear, BLOCK_SIZE)) for one_ear in taps.swapaxes(0, 1)]
        self.gap_m = 0.0
        return heard.T

    def record(
        self, played: np.ndarray, microphone: str, drift_ppm: float = 0, sideways_only: bool = False, gap_m: float = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """What the microphones hear of `played` [sample, loudspeaker], and the rows of the tracker's motion file."""
        ears, rng = EARS[microphone], np.random.default_rng(self.seed)  # the same capsules as Room.record's
        capsules = np.array([roomsim.uneven(rng, 1.0) * 10 ** (rng.normal(0, 1.5) / 20) for _ in ears]).T
        rng = np.random.default_rng([self.seed, 102, list(EARS).index(microphone)])
        phases, lead_s, late_start = rng.uniform(0, 2 * np.pi, 6), rng.uniform(0.5, 3), rng.integers(RATE // 4, RATE)

        times_s = np.arange(0, lead_s + len(played) / RATE + 1, 1 / TRACKER_HZ)
        white = rng.standard_normal((TRACKER_HZ + len(times_s), 6))
        jitter = JITTER * lfilter([np.sqrt(1 - JITTER_MEMORY**2)], [1, -JITTER_MEMORY], white, axis=0)[TRACKER_HZ:]
        tracked = sway(times_s - lead_s - TRACKER_LAG_S, phases, sideways_only) * self.tracker_scale + jitter

        updates_s = np.arange(0, len(played) + SIZE, HOP) / RATE + self.room.scene.distance_m / SOUND_SPEED
        heard = self._at_ears(played, sway(updates_s, phases, sideways_only), ears, gap_m)
        heard = oaconvolve(heard, irfft(capsules, axis=0), axes=0)[: len(heard)]
        heard = np.pad(0.25 * heard / (abs(heard).max() or 1), ((int(late_start), RATE // 2), (0, 0)))
        other_clock = np.arange(len(heard))[None] / (1 + 1e-6 * drift_ppm)
        heard = np.transpose([map_coordinates(channel, other_clock, order=5) for channel in heard.T])
        hum = 3e-4 * np.sin(2 * np.pi * 50 * np.arange(len(heard)) / RATE)[:, None]
        return heard + hum + 2e-4 * rng.standard_normal(heard.shape), np.c_[times_s, tracked]

    def score_at(self, pose: np.ndarray, filters: np.ndarray) -> dict[str, float]:
        """`filters` is [frequency in FREQS, loudspeaker, input]."""
        ears, seat = self._paths(tuple(pose)) @ filters, self._paths(tuple(SEAT))
        tone = [earsim.band_ratio_db(ears[:, e].sum(1), seat[:, e].sum(1), FREQS) for e in (0, 1)]
        return {
            "early_db": earsim.separation_db(roomsim.early(ears), FREQS),
            "longer_db": earsim.separation_db(longer(ears), FREQS),
            "room_db": earsim.separation_db(ears, FREQS),
            "colouration_db": np.std(tone, axis=1).mean(),
        }

    def score(self, filters_for_pose: Callable[[np.ndarray], np.ndarray]) -> dict[str, float]:
        """`filters_for_pose` gets the tracker's report."""
        rng = np.random.default_rng([self.seed, 103])
        rows: list[dict[str, float]] = []
        while len(rows) < SCORED_POSES:
            position = np.r_[rng.uniform(-REACH_M, REACH_M, 2), rng.normal(0, 0.02)]
            if lengths(position) > REACH_M:
                continue
            pose = np.r_[position, rng.uniform(-REACH_DEG, REACH_DEG), 0, 0]
            rows.append(self.score_at(pose, filters_for_pose(pose * self.tracker_scale + rng.normal(0, JITTER))))
        return {name: round(float(np.mean([row[name] for row in rows])), 2) for name in rows[0]}


def write_motion(path: str | Path, rows: np.ndarray) -> None:
    np.savetxt(path, rows, "%.5f", ",", header=",".join(("time_s", *earsim.POSE_KEYS)), comments="")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    modes = parser.add_subparsers(dest="mode", required=True)
    scoring, recording = modes.add_parser("score"), modes.add_parser("record")
    for mode in (scoring, recording):
        mode.add_argument("scene", choices=roomsim.SCENES)
        mode.add_argument("head", help="a SimpleFreeFieldHRIR file with its delays in the responses")
        mode.add_argument("--seed", type=int, default=1)
        mode.add_argument("--clutter", action="store_true", help="rough walls, and small objects around the head")
    scoring.add_argument("setup")
    recording.add_argument("played", help=f"two channels at 48 kHz, up to {LONGEST_PLAYED_S} s")
    recording.add_argument("heard")
    recording.add_argument("tracked")
    recording.add_argument("--microphone", choices=EARS, required=True)
    recording.add_argument("--drift-ppm", type=float, default=0)
    recording.add_argument("--sideways-only", action="store_true", help="a sway that covers too few poses")
    recording.add_argument("--off-ear-m", type=float, default=0, help="how far outside the ear the microphone is")
    args = parser.parse_args()
    listener = Listener(args.scene, roomsim.Head.from_sofa(args.head), args.seed, args.clutter)
    if args.mode == "score":
        with tempfile.TemporaryDirectory() as folder:
            print(json.dumps(listener.score(lambda pose: roomsim.filters_at(args.setup, pose, Path(folder)))))
        return
    played, rate = soundfile.read(args.played, always_2d=True)
    if rate != RATE or played.shape[1] != 2 or not 0 < len(played) <= LONGEST_PLAYED_S * RATE:
        parser.error(f"{args.played} must have two channels at 48 kHz and last up to {LONGEST_PLAYED_S} s")
    heard, tracked = listener.record(played, args.microphone, args.drift_ppm, args.sideways_only, args.off_ear_m)
    soundfile.write(args.heard, heard, RATE, "PCM_24")
    write_motion(args.tracked, tracked)


if __name__ == "__main__":
    main()
