"""Films a synthetic head with a pinhole camera.

`film.py OUT.y4m FRAMES` writes a sway at 720p and 0.8 m, which ends with the head held at LEANING.

The face is NASA's public-domain portrait that scikit-image ships, on a dome with a nose.
"""

import sys
from collections.abc import Callable, Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates
from skimage import data

Array = NDArray[Any]
# To the left in metres and turned left in degrees; None while the face is covered.
Pose = tuple[float, float] | None
# Changes the RGB picture of a numbered frame in place.
Edit = Callable[[int, Array], None]

FRAMES_PER_S, PUPILS_MM = 30, 68.5
LEANING = (0.1, 10.0)
# The point between the ears in the photograph, its scale, and the lean of the head in it.
MIDDLE_PX, MM_PER_PX, LEAN = (225.7, 108.3), 1.563, np.radians(3.2)
YUV_FROM_RGB = np.array([[65.5, 128.6, 25.0], [-37.8, -74.2, 112.0], [112.0, -93.8, -18.2]]) / 255


def relief_mm(right: Array, down: Array) -> Array:
    """How far in front of the ears the skin is."""
    dome = 82 - right**2 / 110 - (down - 10) ** 2 / 500
    nose = 26 * np.exp(-((right / 13) ** 2) - ((down - 24) / 24) ** 2)
    return np.asarray(np.maximum(dome, 10) + nose)


def picture(photo: Array, rays: Array, pose: Pose, distance_mm: float) -> Array:
    """RGB for each ray (right, down, 1) from the camera."""
    seen = np.full((*rays.shape[:2], 3), 110.0)
    if pose is None:
        return seen
    sine, cosine = np.sin(np.radians(pose[1])), np.cos(np.radians(pose[1]))
    to_head = np.array([[cosine, 0, sine], [0, 1, 0], [-sine, 0, cosine]])
    near = np.hypot(rays[..., 0] * distance_mm - 1000 * pose[0], rays[..., 1] * distance_mm) < 150
    start, ways = to_head @ [-1000 * pose[0], 0, -distance_mm], rays[near] @ to_head.T
    height = np.full(len(ways), 70.0)
    for _ in range(12):
        right, down = (start + ways * ((-height - start[2]) / ways[:, 2])[:, None]).T[:2]
        height += 0.6 * (relief_mm(right, down) - height)
    place = complex(*MIDDLE_PX) + (right + 1j * down) * np.exp(1j * LEAN) / MM_PER_PX
    seen[near] = np.transpose([map_coordinates(plane, [place.imag, place.real], order=1) for plane in photo])
    return seen


def write(
    path: Path,
    poses: Iterable[Pose],
    distance_m: float,
    size: tuple[int, int],
    fov_deg: float,
    edit: Edit | None = None,
) -> None:
    width, height = size
    photo = data.astronaut().astype(float).transpose(2, 0, 1)  # type: ignore[no-untyped-call, unused-ignore]
    focal = width / 2 / np.tan(np.radians(fov_deg / 2))
    rows, columns = np.mgrid[:height, :width] + 0.5
    rays = np.dstack([(columns - width / 2) / focal, (rows - height / 2) / focal, np.ones_like(rows)])
    random = np.random.default_rng(1)
    with path.open("wb") as film:
        film.write(f"YUV4MPEG2 W{width} H{height} F{FRAMES_PER_S}:1 C420jpeg\n".encode())
        taken = lru_cache(2)(lambda pose: picture(photo, rays, pose, 1000 * distance_m))
        for frame, pose in enumerate(poses):
            rgb = taken(pose).copy()
            if edit:
                edit(frame, rgb)
            yuv = rgb @ YUV_FROM_RGB.T + [16, 128, 128]
            planes = [yuv[..., 0] + random.normal(0, 2, (height, width)), yuv[::2, ::2, 1], yuv[::2, ::2, 2]]
            film.write(b"FRAME\n" + b"".join(plane.clip(0, 255).astype(np.uint8).tobytes() for plane in planes))


def swaying(frames: int) -> list[Pose]:
    """Still for the enrolment, and then up to 15 cm and 15 degrees each way."""
    times_s = np.arange(frames) / FRAMES_PER_S
    still: list[Pose] = [(0.0, 0.0)] * 15
    return still + [(0.15 * np.sin(2.5 * time_s), 15 * np.sin(3.1 * time_s)) for time_s in times_s]


if __name__ == "__main__":
    write(Path(sys.argv[1]), swaying(int(sys.argv[2])) + [LEANING] * 15, 0.8, (1280, 720), 65)
