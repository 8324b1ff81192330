"""Score Width, a subwoofer and a receiver's surrounds at the seat, with nothing measured.

The heads are the SOFA files of a folder, in order of name, and the nth gets seed n. The table is printed as Markdown.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import earsim
import hearing
import numpy as np
import roomsim
from roomsim import SEAT, Head

SETUPS = Path(__file__).parent / "setups"


def mirrored(azimuth_deg: float, distance_m: float) -> np.ndarray:
    angles = np.radians([azimuth_deg, -azimuth_deg])
    return distance_m * np.c_[np.cos(angles), np.sin(angles), np.zeros(2)]


SURROUNDS = mirrored(110, 1.8)
# On the floor, beside the left loudspeaker.
SUBWOOFER = np.array([2.2, 1.5, -0.8])
RECEIVER = f"""[speakers]
layout = "custom"
positions_m = {np.r_[mirrored(30, 2.3), SURROUNDS].tolist()}
outputs = [1, 2, 5, 6]
"""
WITH_SUBWOOFER = "\n[subwoofer]\noutput = 4"
COLUMNS = {
    "early_db": "Early separation, dB",
    "room_db": "Whole room, dB",
    "error_deg": "Error of the angle, °",
    "centre_tone_db": "Centre tone, dB",
}


def typed(scene: str) -> str:
    return (SETUPS / f"{scene}.toml").read_text()


# Each is a scene and a setup.
CASES = {
    f"{title}, Width {width_db}": (scene, f"{typed(scene)}\n[filter]\nwidth_db = {width_db}")
    for title, scene in (("Desk", "desk"), ("Living room", "living-room"))
    for width_db in (0, 2, 4)
} | {
    "Living room, 2.1": ("living-room", typed("living-room") + WITH_SUBWOOFER),
    "Living room, a receiver's four": ("living-room", RECEIVER),
    "The same with its subwoofer": ("living-room", RECEIVER + WITH_SUBWOOFER),
}


def further_paths(scene: str, head: Head, seed: int, places: np.ndarray) -> np.ndarray:
    """Of two more loudspeakers, with errors of their own."""
    room = hearing.Room(scene, head, seed)
    room.speakers = places + 0.01 * np.random.default_rng(seed).standard_normal((2, 3))
    return room.direct(SEAT) + room.reflected(SEAT)


def score(scene: str, setup: str, head: Head, seed: int) -> dict[str, float]:
    room = hearing.Room(scene, head, seed)
    fronts = room.direct(SEAT) + room.reflected(SEAT)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "setup.toml").write_text(setup)
        filters = roomsim.filters_at(f"{folder}/setup.toml", SEAT, Path(folder))
    ears = fronts @ filters[:, :2]
    if filters.shape[1] > 2:
        ears += further_paths(scene, head, seed + 100, np.array([SUBWOOFER] * 2))[..., :1] @ filters[:, 3:4]
    if filters.shape[1] > 4:
        ears += further_paths(scene, head, seed + 200, SURROUNDS) @ filters[:, 4:]
    early_db = earsim.separation_db(roomsim.early(ears), roomsim.FREQS)
    separations = {"early_db": early_db, "room_db": earsim.separation_db(ears, roomsim.FREQS)}
    return separations | hearing.placement(head, ears) | hearing.tone(room, ears, fronts)


def score_all(head_file: Path, seed: int) -> list[list[float]]:
    head = Head.from_sofa(str(head_file))
    scores = (score(scene, setup, head, seed) for scene, setup in CASES.values())
    return [[figures[key] for key in COLUMNS] for figures in scores]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("heads", type=Path, help="a folder of SimpleFreeFieldHRIR files")
    heads = sorted(parser.parse_args().heads.glob("*.sofa"))
    if not heads:
        parser.error("the folder has no .sofa files")
    with ProcessPoolExecutor() as pool:
        means = np.mean(list(pool.map(score_all, heads, range(1, len(heads) + 1))), axis=0)
    print(f"| | {' | '.join(COLUMNS.values())} |\n{'|---' * (len(COLUMNS) + 1)}|")
    for name, row in zip(CASES, means):
        print(f"| {name} | {' | '.join(f'{value:.2f}' for value in row)} |")


if __name__ == "__main__":
    main()
