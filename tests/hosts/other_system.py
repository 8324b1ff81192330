"""The release for another system against this one's build. `cargo xtask cross` runs it."""

import os
import shlex
import subprocess
from pathlib import Path

import film
import numpy as np
import pytest
import soundfile
from room import TARGET, noise, null_db, render, sway_csv

FIXTURES = Path(__file__).parents[1] / "fixtures"
SETUPS = {
    "average": "",
    "KEMAR, low latency": "head.model = 'kemar'\nfilter.latency = 'low'",
    "long latency": "head.model = 'sphere'\nfilter.latency = 'long'",
    "array and walls": "speakers = { layout = 'line', count = 6, spacing_m = 0.1 }\nwalls.left_m = 1.2",
    "stereo, low limit": "input.content = 'stereo'\nspeakers.low_limit_hz = [60, 90]",
    "RACE": "filter.method = 'race'",
    "SOFA": "head = { model = 'sofa', file = 'me.sofa' }",
    "measured": "head = { model = 'measured', file = 'me.wav' }",
    "H-infinity": "head.model = 'sphere'\nfilter.method = 'hinf'",
}


def run_there(folder: Path, program: str, *arguments: str) -> str:
    (path,) = Path(os.environ["CROSSNULL_RELEASE"]).glob(program + os.environ["CROSSNULL_SUFFIX"])
    words = [*shlex.split(os.environ["CROSSNULL_RUNNER"]), str(path), *arguments]
    return subprocess.run(words, cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


@pytest.mark.parametrize("name", SETUPS)
def test_render_nulls(tmp_path: Path, name: str) -> None:
    (tmp_path / "me.sofa").write_bytes((FIXTURES / "two-points.sofa").read_bytes())
    (tmp_path / "me.wav").write_bytes((FIXTURES / "format-2/measured.wav").read_bytes())
    wanted = render(tmp_path, noise(2, 0.5), SETUPS[name], "time_s\n0" if name == "H-infinity" else sway_csv(0.5))
    run_there(tmp_path, "crossnull", "render", "in.wav", "there.wav", "--setup", "setup.toml", "--motion", "motion.csv")
    residue_db = null_db(soundfile.read(tmp_path / "there.wav")[0].T, wanted)
    print(f"{name}: {residue_db:.0f} dB")
    assert residue_db < -80


def test_the_camera_tracker_finds_its_models_and_the_same_poses(tmp_path: Path) -> None:
    film.write(tmp_path / "film.y4m", film.swaying(5), 0.8, (640, 480), 58)
    arguments = ["--print", "--video", "film.y4m", "--distance-m", "0.8"]
    here = subprocess.check_output([TARGET / "release/crossnull-camera", *arguments], cwd=tmp_path, text=True)
    found, wanted = (
        np.loadtxt(text.splitlines(), delimiter=",", skiprows=1)
        for text in [run_there(tmp_path, "crossnull-camera", *arguments), here]
    )
    assert found.shape == wanted.shape and np.all(abs(found - wanted) < [1e-6, 5e-4, 5e-4, 5e-4, 0.2, 0.2, 0.2])
