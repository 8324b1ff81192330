"""Recompute the headline tables of docs/results.md, as `cargo xtask results` does.

The heads are the SOFA files of a folder, in order of name, and the nth gets seed n. Without a folder, the one
head is the built-in KEMAR. The tables are printed as Markdown.
"""

import argparse
import json
import os
import subprocess
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import hearing
import livesim
import numpy as np
import roomsim
import soundfile
import swaysim
from roomsim import RATE, SEAT, Head

Figures = dict[str, float]
Filters = Callable[[np.ndarray], np.ndarray]

SETUPS = Path(__file__).parent / "setups"
KEMAR = Path(__file__).parents[2] / "crates/crossnull-engine/assets/kemar.bin"
DRIFT_PPM = 40
# A microphone outside the ear: how far it is, and how far its owner says.
GAP_M, TYPED_GAP_M = 0.015, 0.013
SIDEWAYS_CM = [0, 1, 2, 3, 5, 7.5, 10]
WAYS = {"plain": "Plain stereo", "tape": "A tape measure", "still": "One still take", "sway": "A sway"}
USUAL_MOTION = "Ordinary"
# Each is a manner of livesim.py's, and the output's delay. The living room is scored for the first alone.
MOTIONS = {
    USUAL_MOTION: ("desk", livesim.OUTPUT_S),
    "Calm": ("calm", livesim.OUTPUT_S),
    "Lively": ("lively", livesim.OUTPUT_S),
    "Swaying on purpose": ("sway", livesim.OUTPUT_S),
    "Ordinary, with an output 200 ms late": ("desk", 0.2),
    "Swaying, with that output": ("sway", 0.2),
}
TONE_ROWS = {
    "binaural_tone_db": "Binaural tone, dB",
    "diffuse_tone_db": "Diffuse tone, dB",
    "centre_tone_db": "Centre tone, dB",
    "level_db": "Level, dB",
    "pre_echo_db": "Pre-echo, dB",
    "pumping_db": "Pumping, dB",
    "error_deg": "Error of the angle, °",
    "reach_deg": "Reach, °",
}


def built_in_kemar() -> Head:
    """The asset holds the left half; the right is its mirror image."""
    records = np.fromfile(KEMAR, np.dtype([("angles", "<f4", 2), ("taps", "<i2", (2, 512))]))
    azimuth, elevation = np.radians(records["angles"].astype(float)).T
    directions = np.c_[np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)]
    left = directions[:, 1] > 1e-6
    taps = np.concatenate([records["taps"], records["taps"][left, ::-1]]) / 32768
    return Head(np.concatenate([directions, directions[left] * [1, -1, 1]]), taps, 44100)


def crossnull(*arguments: str | Path) -> str:
    program = os.environ.get("CROSSNULL", "target/release/crossnull")
    outcome = subprocess.run([program, *arguments], capture_output=True, text=True, check=False)
    if outcome.returncode:
        raise RuntimeError(outcome.stderr)
    return outcome.stdout


def measured_setup(scene: str, head_file: Path) -> Path:
    setup = head_file.with_suffix(".toml")
    setup.write_text(f'{(SETUPS / f"{scene}.toml").read_text()}\n[head]\nmodel = "measured"\nfile = "{head_file.name}"')
    return setup


def measure(
    scene: str, room: roomsim.Room, seed: int, folder: Path, swaying: swaysim.Listener | None, off_ear: bool = False
) -> Path:
    """With one microphone, at each ear in turn. Returns a setup that uses the head."""
    typed = ["--setup", str(SETUPS / f"{scene}.toml")]
    signal, head_file = (
        folder / "signal.wav",
        folder / ("off-ear.wav" if off_ear else "sway.wav" if swaying else "still.wav"),
    )
    crossnull("measure", "sweep", signal, *typed, *(["--sway"] if swaying else []))
    played = soundfile.read(signal)[0]
    for ear in ("left", "right"):
        if swaying:
            heard, tracked = swaying.record(played, ear, DRIFT_PPM, gap_m=GAP_M * off_ear)
            swaysim.write_motion(folder / f"{ear}.csv", tracked)
        else:
            heard = room.record(played, ear, DRIFT_PPM, seed)
        soundfile.write(folder / f"{ear}.wav", heard, RATE, "PCM_24")
    motions = ["--motion", str(folder / "left.csv"), "--right-motion", str(folder / "right.csv")] if swaying else []
    ears = [str(folder / "left.wav"), str(head_file), "--right-ear", str(folder / "right.wav")]
    crossnull("measure", "extract", signal, *ears, *motions, "--off-ear-m", str(TYPED_GAP_M * off_ear), *typed)
    return measured_setup(scene, head_file)


def named(prefix: str, figures: Figures) -> Figures:
    return {f"{prefix} {name}": float(value) for name, value in figures.items()}


def sideways(listener: swaysim.Listener, filters: Filters) -> Figures:
    figures = {}
    for centimetres in SIDEWAYS_CM:
        pose = np.array([0, centimetres / 100, 0, 0, 0, 0])
        for name, told in (("tracked", pose), ("untracked", SEAT)):
            figures[f"{name} {centimetres}"] = listener.score_at(pose, filters(told))["early_db"]
    return figures


def in_motion(listener: swaysim.Listener, setups: dict[str, Path | None], folder: Path, seconds: float) -> Figures:
    """Every way of setting up for someone who sits at a desk, and a sway's head for every manner of moving."""

    def tracked(setup: Path, lag_ms: float) -> str:
        (folder / "tracked.toml").write_text(f"{setup.read_text()}\n[tracker]\nlag_ms = {lag_ms}")
        return str(folder / "tracked.toml")

    figures: Figures = {}
    for name, (manner, output_s) in MOTIONS.items():
        true = livesim.made_up(manner, seconds, listener.seed)
        moving = livesim.MovingListener(listener, true, output_s=output_s)
        lag_ms = livesim.LAG_MS + 1000 * (output_s - livesim.OUTPUT_S)
        for way, setup in setups.items():
            if way == "sway" and setup:
                figures |= named(f"sway {name}", moving.score(tracked(setup, lag_ms)))
            elif name == USUAL_MOTION:
                separations_db = moving.separations_db(tracked(setup, lag_ms) if setup else None)
                figures[f"{way} {name} early_db"] = separations_db.mean()
        if listener.room.scene != roomsim.SCENES["desk"]:
            break
    return figures


def score(scene: str, head_file: Path | None, seed: int, motion_s: float = 90) -> Figures:
    head = Head.from_sofa(str(head_file)) if head_file else built_in_kemar()
    room, typed = hearing.Room(scene, head, seed), SETUPS / f"{scene}.toml"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def filters_at(setup: Path | None, pose: np.ndarray) -> np.ndarray:
            return roomsim.filters_at(str(setup), pose, folder) if setup else hearing.PLAIN

        def tone(way: str, setup: Path) -> Figures:
            pumping = {"pumping_db": hearing.pumping_db(str(setup), seed)}
            return named(f"{way} tone", hearing.score(room, filters_at(setup, SEAT), SEAT) | pumping)

        figures = tone("tape", typed)
        if scene == "laptop":
            return figures
        listener = swaysim.Listener(scene, head, seed)
        setups = {"plain": None, "tape": typed, "still": measure(scene, listener.room, seed, folder, None)}
        setups["sway"] = measure(scene, listener.room, seed, folder, listener)
        for way, setup in setups.items():
            filters = partial(filters_at, setup)
            figures |= named(f"{way} seat", listener.score_at(SEAT, filters(SEAT)))
            figures |= named(f"{way} moving", listener.score(filters))
            if scene == "desk":
                figures |= named(way, sideways(listener, filters))
            if setup:
                report = crossnull("report", folder / "report.html", "--setup", setup, "--json")
                figures[f"{way} expected"] = json.loads(report)["expected_db"]
        off_ear = measure(scene, listener.room, seed, folder, listener, off_ear=True)
        figures |= named("off-ear moving", listener.score(partial(filters_at, off_ear)))
        return figures | in_motion(listener, setups, folder, motion_s) | tone("still", folder / "still.toml")


def table(titles: list[str], rows: dict[str, list[float]], decimals: int = 1) -> None:
    print(f"\n| {' | '.join(titles)} |\n{'|---' * len(titles)}|")
    for name, values in rows.items():
        print(f"| {name} | {' | '.join(f'{value:.{decimals}f}' for value in values)} |")


def print_tables(scores: dict[str, list[Figures]]) -> None:
    def mean(scene: str, key: str) -> float:
        return float(np.mean([figures[key] for figures in scores[scene]]))

    rooms = {"desk": "Desk", "living-room": "Living room"}
    rows = {label: [mean(scene, f"{way} {USUAL_MOTION} early_db") for scene in rooms] for way, label in WAYS.items()}
    table(["In motion", *rooms.values()], rows)
    keys = ["early_db", "tenth_db", "flutter_1k_db", "flutter_4k_db"]
    rows = {name: [mean("desk", f"sway {name} {key}") for key in keys] for name in MOTIONS}
    table(["Movement", "Separation", "Worst tenth", "Flutter: 1 kHz", "4 kHz"], rows)
    for scene, title in rooms.items():
        keys = ["moving early_db", "moving longer_db", "moving room_db", "moving colouration_db"]
        rows = {
            label: [
                *(mean(scene, f"{way} {key}") for key in keys),
                min(figures[f"{way} moving early_db"] for figures in scores[scene]),
                *(mean(scene, f"{way} seat {key}") for key in ("early_db", "room_db")),
            ]
            for way, label in WAYS.items()
        }
        columns = [
            "Held poses: 5 ms",
            "10 ms",
            "Whole room",
            "Colouration",
            "Worst head",
            "At the seat: 5 ms",
            "Whole room",
        ]
        table([title, *columns], rows)
    rows = {
        f"{label}, {told}": [mean("desk", f"{way} {told} {centimetres}") for centimetres in SIDEWAYS_CM]
        for way, label in WAYS.items()
        for told in (["untracked"] if way == "plain" else ["tracked", "untracked"])
    }
    table(["Centimetres to the left", *map(str, SIDEWAYS_CM)], rows)
    microphones = {"sway": "In the ear", "off-ear": "15 mm outside it, with 13 typed"}
    rows = {label: [mean(scene, f"{way} moving early_db") for scene in rooms] for way, label in microphones.items()}
    table(["A sway's microphone", *rooms.values()], rows)
    found = {"tape": "seat", "still": "seat", "sway": USUAL_MOTION}
    rows = {
        WAYS[way]: [mean(scene, f"{way} {key}") for scene in rooms for key in ("expected", f"{where} early_db")]
        for way, where in found.items()
    }
    table(["", "Desk: expected", "Found", "Living room: expected", "Found"], rows)
    cases = [("desk", "tape"), ("laptop", "tape"), ("living-room", "tape"), ("desk", "still"), ("living-room", "still")]
    rows = {label: [mean(scene, f"{way} tone {key}") for scene, way in cases] for key, label in TONE_ROWS.items()}
    table(["", "Tape measure: desk", "Laptop", "Living room", "One still take: desk", "Living room"], rows, 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("heads", nargs="?", type=Path, help="a folder of SimpleFreeFieldHRIR files")
    folder = parser.parse_args().heads
    heads: list[Path | None] = [*sorted(folder.glob("*.sofa"))] if folder else [None]
    if not heads:
        parser.error(f"{folder} has no .sofa files")
    with ProcessPoolExecutor() as pool:
        jobs = {
            scene: [pool.submit(score, scene, head, seed) for seed, head in enumerate(heads, 1)]
            for scene in ("desk", "living-room", "laptop")
        }
        print_tables({scene: [job.result() for job in each] for scene, each in jobs.items()})


if __name__ == "__main__":
    main()
