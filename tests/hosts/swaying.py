"""A listener who sways at a desk with a microphone at each ear, and who shares no code with the product."""

import socket
import struct

import numpy as np
from listener import head_responses, hear
from room import RATE, Samples

TAPS = 1024
PAIR = 0.8 * np.array([[0.887, 0.462, 0], [0.887, -0.462, 0]]) + [[0.008, 0.004, 0], [-0.003, 0.006, 0]]
# The direct sound, the desk and a wall: each as the loudspeakers' images, with its strength.
IMAGES = [(PAIR, 1.0), (PAIR - [0, 0, 0.8], 0.6), (PAIR * [1, -1, 1] + [0, 1.9, 0], 0.5)]
# A laptop that is put on the desk, and how far a knock then moves what the camera says.
LAPTOP = (PAIR * [0.5, 0.3, 1] + [0.62, 0.1, -0.45], 0.2)
KNOCK = np.array([0.02, -0.015, 0])
PACKET_FRAMES = RATE // 30


def responses_at(pose: Samples, is_rearranged: bool) -> Samples:
    """[loudspeaker, ear, tap] for x and y in metres, and yaw in degrees."""
    spectra = np.zeros((2, 2, TAPS // 2 + 1), complex)
    for images, strength in [*IMAGES, LAPTOP] if is_rearranged else IMAGES:
        ways = images - [pose[0], pose[1], 0]
        ranges = np.linalg.norm(ways, axis=1)
        leftwards = ways @ [-np.sin(np.radians(pose[2])), np.cos(np.radians(pose[2])), 0] / ranges
        flight = np.exp(-2j * np.pi * np.fft.rfftfreq(TAPS, 1 / RATE) * ranges[:, None] / 343) / ranges[:, None]
        spectra += strength * np.fft.rfft(head_responses(np.degrees(np.arcsin(leftwards))), TAPS) * flight[:, None]
    return np.fft.irfft(spectra)


def send_pose(port: int, pose: Samples) -> None:
    """As opentrack does."""
    with socket.socket(type=socket.SOCK_DGRAM) as tracker:
        tracker.sendto(struct.pack("<6d", 100 * pose[1], 0, -100 * pose[0], -pose[2], 0, 0), ("127.0.0.1", port))


class SwayingListener:
    """Turns each block of feeds into what the ears hear, and sends the poses to a tracker's port.

    The loudspeakers play `late_s` after they are fed, and do not say so.
    """

    def __init__(self, port: int, late_s: float) -> None:
        self.port, self.frames, self.random = port, 0, np.random.default_rng(3)
        self.unplayed: Samples = np.zeros((2, round(late_s * RATE)))
        self.ringing: Samples = np.zeros((2, 0))
        self.is_rearranged = False

    def __call__(self, block: Samples) -> Samples:
        pose = np.array([0.14, 0.14, 17]) * np.sin(2 * np.pi * np.array([0.071, 0.127, 0.203]) * self.frames / RATE)
        if self.frames % PACKET_FRAMES < block.shape[1]:
            send_pose(self.port, pose + KNOCK * self.is_rearranged + self.random.normal(0, [0.0005, 0.0005, 0.2]))
        self.frames += block.shape[1]
        block, self.unplayed = np.hsplit(np.hstack([self.unplayed, block]), [block.shape[1]])
        heard = hear(block, responses_at(pose, self.is_rearranged))
        heard[:, : self.ringing.shape[1]] += self.ringing
        now, self.ringing = np.hsplit(heard, [block.shape[1]])
        return np.asarray(now + 1e-4 * self.random.standard_normal(now.shape))
