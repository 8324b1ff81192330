"""A still listener in a room, who shares no code with the product."""

import numpy as np
from room import RATE, Samples

RADIUS = 0.0875


def head_responses(azimuths_deg: list[float] | Samples, taps: int = 256) -> Samples:
    """Brown and Duda's spherical head, as [direction, ear, tap]."""
    turn = np.radians(np.array(azimuths_deg)[:, None] - np.array([90, -90]))
    angle = np.arccos(np.cos(turn))[..., None]
    delay = RADIUS / 343 * np.where(angle < np.pi / 2, -np.cos(angle), angle - np.pi / 2) + 1e-3
    omega = 2 * np.pi * np.fft.rfftfreq(taps, 1 / RATE)
    corner = 1j * omega * RADIUS / (2 * 343)
    shadow = (1 + (1.05 + 0.95 * np.cos(1.2 * angle)) * corner) / (1 + corner)
    top = np.cos(np.pi / 2 * np.clip((omega / omega[-1] - 0.8) / 0.2, 0, 1)) ** 2
    return 0.3 * np.fft.irfft(shadow * top * np.exp(-1j * omega * delay))


def room_responses(azimuths_deg: list[float], taps: int = 8192, late: float = 0.004) -> Samples:
    """The same with a reflection from a desk, and 0.25 s of reverberation."""
    direct = np.pad(head_responses(azimuths_deg), ((0, 0), (0, 0), (0, taps - 256)))
    time = np.arange(taps) / RATE
    tail = np.random.default_rng(5).standard_normal(direct.shape) * 10 ** (-12 * time) * (time > 0.008)
    return np.asarray(direct + 0.25 * np.roll(direct, 70, 2) + late * tail)


def hear(feeds: Samples, responses: Samples) -> Samples:
    size = feeds.shape[1] + responses.shape[2]
    return np.fft.irfft(np.einsum("sf,sef->ef", np.fft.rfft(feeds, size), np.fft.rfft(responses, size)), size)


def click(channel: int, channels: int = 2) -> Samples:
    audio = np.zeros((channels, 16384))
    audio[channel, 4000] = 0.1
    return audio


def early_separation_db(feeds_of_left_click: Samples, responses: Samples) -> float:
    """Left ear over right until 5 ms after the main sound, in third octaves capped at 40 dB."""
    ears = hear(feeds_of_left_click, responses)
    end = int(np.argmax(abs(ears[0]))) + RATE // 200
    powers = abs(np.fft.rfft(ears[:, :end] * np.clip(np.arange(end)[::-1] / 100, 0, 1), RATE)) ** 2
    bands = np.add.reduceat(powers, (1000 * 2 ** (np.arange(-6.5, 10) / 3)).astype(int), 1)[:, :-1]
    return float(np.minimum(10 * np.log10(bands[0] / bands[1]), 40).mean())
