"""Train the network that predicts a tracked head, as `cargo xtask predictor` does. It is seeded, and needs no data.

The heads and trackers are made up. `features` and `network_inputs` must stay the same as the engine's
`tracking/network.rs`. The output holds each layer's weights, input by input, then its biases, as 32-bit floats.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import livesim
import numpy as np
from livesim import CAMERAS, JOINTS, MANNERS, POSE_HZ, Manner, slow_noise

UNITS = np.array([0.003, 0.001, 0.001, 0.33, 0.33, 0.33])
MEMORIES_S = np.array([0.02, 0.045, 0.1, 0.22, 0.5, 1.2])
FIRST_NOISE, LEAST_NOISE, MOST_SURPRISE, NOISE_MEMORY_S, LEAST_ACTIVITY = 0.5, 0.01, 3, 2.0, 0.1
LEADS = 6 * len(MEMORIES_S)
LAYERS = [LEADS + 6 + 2, 64, 64, LEADS + 6]

CLIP_S, BATCHES, CLIPS, EXAMPLES_PER_S, HORIZONS = 24, 60, 32, 12, 2
RATES_HZ = [15, 30, 24, 30, 60, 30, 120, 30, 60, 250]
AHEAD_S = (0.02, 0.5)
STEPS, STEP_SIZE, ROWS = 60000, 3e-3, 384
# An error e costs separation in proportion to ln(1 + sum((e / TOLERATED)^2)), by a fit to livesim.py's scores.
TOLERATED = np.array([0.059, 0.0043, 0.0163, 1.36, 5.4, 2.8])
TIMES_S = np.arange(CLIP_S * POSE_HZ) / POSE_HZ


class Examples(NamedTuple):
    """One row for each prediction. The leads and the true moves are in UNITS."""

    inputs: np.ndarray
    leads: np.ndarray
    moves: np.ndarray


def made_up(rng: np.random.Generator) -> np.ndarray:
    """Mostly sitting. Some sway on purpose, some nod to a beat, and some fidget as they talk."""
    usual = np.array(list(MANNERS.values())[rng.integers(len(MANNERS))])
    poses = livesim.seated_motion(Manner(*usual * rng.lognormal(0, [0.4, 0.4, 0.4, 0.3, 0.4, 0.4])), CLIP_S, rng)
    kind = rng.random()
    if kind > 0.42:
        return poses
    loose = slow_noise(rng, (len(TIMES_S), 13), 1 - 1 / (1.5 * POSE_HZ), 3)
    going = 1 / (1 + np.exp(-4 * (loose[:, 12:] + 1)))
    if kind < 0.26:
        paces_hz, sizes = rng.uniform(0.05, 0.65, 6), np.array([0.14, 0.18, 0.03, 22, 6, 4])
    elif kind < 0.3:
        paces_hz, sizes = np.full(6, rng.uniform(0.7, 2.2)), np.array([0.006, 0.008, 0.001, 2, 4, 2])
    else:
        fidget = slow_noise(rng, (len(TIMES_S), 6), 1 - 1 / (rng.uniform(0.06, 0.2) * POSE_HZ), 3)
        return poses + (rng.random(6) * [0.003, 0.003, 0.001, 2, 2, 1] * going * fidget) @ JOINTS
    turns = rng.random(6) + np.cumsum(paces_hz * (1 + rng.uniform(0, 0.3) * loose[:, :6]), 0) / POSE_HZ
    return poses + (rng.random(6) * sizes * going * (1 + 0.15 * loose[:, 6:12]) * np.sin(2 * np.pi * turns)) @ JOINTS


def tracker_errors(frames: int, rate_hz: int, rng: np.random.Generator) -> np.ndarray:
    """Each clip has its own mix of the rough camera's errors and the fine one's, and a few glitches."""

    def sizes(spread: float) -> np.ndarray:
        return rng.lognormal(0, spread, (CLIPS, 1, 1)) * rng.lognormal(0, 0.3, (CLIPS, 1, 6))

    def slow(memory_s: float, order: int) -> np.ndarray:
        return slow_noise(rng, shape, np.exp(-1 / (rate_hz * memory_s)), order)

    shape, rough, fine = (CLIPS, frames, 6), CAMERAS["rough"], CAMERAS["fine"]
    is_rough = rng.random((CLIPS, 1, 1)) < (0.6 if rate_hz <= 30 else 0.25)
    errors = fine.quick * sizes(0.9) * rng.standard_normal(shape) * np.where(is_rough, 0.5, 1)
    errors += np.where(is_rough, rough.slow * slow(rough.slow_s, 1), fine.slow * slow(fine.slow_s, 2)) * sizes(0.4)
    errors += (rng.random((CLIPS, frames, 1)) < 0.1 / rate_hz) * rng.standard_normal(shape) * rough.slow
    # A sensor on the head is far steadier than a camera.
    is_sensor = ~is_rough & (rng.random((CLIPS, 1, 1)) < (0.1 if rate_hz <= 30 else 0.5))
    return errors * np.where(is_sensor, rng.uniform(0, 0.3, (CLIPS, 1, 1)), 1)


def features(times_s: np.ndarray, poses: np.ndarray, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At the kept frames: how far each axis leads its own running means, and the tracker's noise."""
    means, noise = np.repeat(poses[:, 0, :, None], len(MEMORIES_S), -1), np.full(poses[:, 0].shape, FIRST_NOISE)
    roughness = abs(np.diff(poses, 3, axis=1, prepend=np.repeat(poses[:, :1], 3, axis=1))) / 3
    leads, noises = [], []
    for frame, step_s in enumerate(np.diff(times_s, prepend=times_s[0])):
        lead = poses[:, frame, :, None] - means
        means = means + lead * (1 - np.exp(-step_s / MEMORIES_S))
        surprise = np.minimum(roughness[:, frame], MOST_SURPRISE * noise)
        noise = noise + (surprise + LEAST_NOISE - noise) * step_s / NOISE_MEMORY_S
        if kept[frame]:
            leads.append(lead)
            noises.append(noise)
    return np.stack(leads, 1), np.stack(noises, 1)


def network_inputs(leads: np.ndarray, noises: np.ndarray, rate_hz: int, ahead_s: np.ndarray) -> np.ndarray:
    steps = 0.7 * np.arcsinh(np.diff(leads, axis=-1, prepend=0) / 2).reshape(*ahead_s.shape, LEADS)
    timing = np.stack([np.full(ahead_s.shape, np.log2(rate_hz / 30)), 8 * ahead_s - 1.5], -1)
    return np.concatenate([steps, np.log(noises) + 1, timing], -1)


def examples(rate_hz: int, rng: np.random.Generator) -> Examples:
    true = np.array([made_up(rng) for _ in range(CLIPS)])
    true *= np.where(rng.random((CLIPS, 1, 1)) < 0.5, 1, [1, -1, 1, -1, 1, -1])
    capture_s = np.arange(0, CLIP_S - 1, 1 / rate_hz)
    capture_s = capture_s[rng.random(len(capture_s)) > rng.choice([0, 0, 0.03])]
    seen = livesim.poses_at(TIMES_S, true, capture_s) + tracker_errors(len(capture_s), rate_hz, rng)
    # A report that gives no age is dated by its uneven arrival.
    dated_s = np.sort(capture_s + rng.uniform(-1, 1, len(capture_s)) * rng.choice([0.0005, 0.002, 0.002, 0.005]))
    # Some trackers give the angles alone, and some the position.
    given = np.repeat(rng.choice([[1, 1], [0, 1], [1, 0]], CLIPS, p=[0.86, 0.1, 0.04]), 3, axis=1)[:, None]
    kept = (rng.random(len(capture_s)) < EXAMPLES_PER_S / rate_hz) & (capture_s > 0.1)
    leads, noises = features(dated_s, given * seen / UNITS, kept)
    noises = np.where(given, noises, LEAST_NOISE)
    rows = []
    for _ in range(HORIZONS):
        ahead_s = np.exp(rng.triangular(np.log(AHEAD_S[0]), np.log(0.16), np.log(AHEAD_S[1]), kept.sum()))
        moves = given * (livesim.poses_at(TIMES_S, true, capture_s[kept] + ahead_s) - seen[:, kept]) / UNITS
        inputs = network_inputs(leads, noises, rate_hz, np.broadcast_to(ahead_s, noises.shape[:2]))
        rows.append([np.float32(part.reshape(-1, *part.shape[2:])) for part in (inputs, leads, moves)])
    return Examples(*map(np.concatenate, zip(*rows, strict=True)))


def gradients(layers: list[np.ndarray], batch: Examples) -> list[np.ndarray]:
    """Of the loss of separation. The last row of each layer is its biases."""
    values = [batch.inputs]
    for layer in layers:
        sums = values[-1] @ layer[:-1] + layer[-1]
        values.append(sums if layer is layers[-1] else np.maximum(sums, 0))
    outputs = values.pop()
    # An axis moves by a gain for each of its leads, and by a term from all axes unless it has never moved itself.
    activity = abs(batch.leads).sum(-1)
    presence = activity / (activity + LEAST_ACTIVITY)
    led = np.einsum("ijk,ijk->ij", outputs[:, :LEADS].reshape(batch.leads.shape), batch.leads)
    errors = led / 4 + presence * outputs[:, LEADS:] - batch.moves
    costs = np.float32((UNITS / TOLERATED) ** 2)
    slopes = 2 * errors * costs / (1 + (errors**2 @ costs)[:, None])
    back = np.concatenate([(slopes[..., None] * batch.leads / 4).reshape(-1, LEADS), presence * slopes], 1)
    found = []
    for layer, value in zip(layers[::-1], values[::-1], strict=True):
        found.append(np.vstack([value.T @ back, back.sum(0)]))
        back = (back @ layer[:-1].T) * (value > 0)
    return found[::-1]


def train(everything: Examples, rng: np.random.Generator) -> list[np.ndarray]:
    """By Adam, with a step that rises at first and then falls to nothing."""
    shapes = zip(LAYERS, LAYERS[1:], [1, 1, 0.01], strict=False)
    layers = [rng.normal(0, size * np.sqrt(2 / rows), (rows + 1, columns)) for rows, columns, size in shapes]
    layers = [layer.astype(np.float32) for layer in layers]
    means, powers = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    for step in range(STEPS):
        rows = rng.integers(len(everything.inputs), size=ROWS)
        found = gradients(layers, Examples(*(part[rows] for part in everything)))
        for layer, gradient, mean, power in zip(layers, found, means, powers, strict=True):
            mean += 0.1 * (gradient - mean)
            power += 0.01 * (gradient**2 - power) + 1e-12
            layer -= STEP_SIZE * min(step / 300, 1 - step / STEPS) * mean / (np.sqrt(power) + 1e-4)
    return layers


def main() -> None:
    rng = np.random.default_rng(1)
    batches = [examples(RATES_HZ[batch % len(RATES_HZ)], rng) for batch in range(BATCHES)]
    layers = train(Examples(*map(np.concatenate, zip(*batches, strict=True))), rng)
    Path(sys.argv[1]).write_bytes(b"".join(layer.astype("<f4").tobytes() for layer in layers))


if __name__ == "__main__":
    main()
