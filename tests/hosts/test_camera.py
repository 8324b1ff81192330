"""The camera tracker on synthetic film."""

import shutil
import subprocess
from pathlib import Path

import film
import numpy as np
import pytest
from room import TARGET, installed

CAMERA = TARGET / "release" / "crossnull-camera"
MEASURES = ["--distance-m", "0.8", "--pupils-mm", str(film.PUPILS_MM)]
COVERED = range(55, 63)
POSES = [*film.swaying(40), *[None] * len(COVERED), *[film.LEANING] * 20]


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    installed("npm")
    path = tmp_path_factory.mktemp("camera") / "film.y4m"
    film.write(path, POSES, 0.8, (640, 480), 58)
    return path


def camera(*arguments):
    return subprocess.run([CAMERA, *arguments], capture_output=True, text=True, check=False, timeout=120)


def tracked(*arguments):
    """By frame: x, y, z, yaw, pitch, roll."""
    run = camera("--print", *arguments)
    assert run.returncode == 0, run.stderr
    rows = np.loadtxt(run.stdout.splitlines(), delimiter=",", skiprows=1)
    return {round(row[0] * film.FRAMES_PER_S): row[1:] for row in rows}


def test_it_follows_a_sway_and_finds_a_covered_face_again_at_once(video):
    found = tracked("--video", video, *MEASURES)
    assert set(range(len(POSES))) - set(found) == set(COVERED)
    errors = [pose[[1, 3]] - POSES[frame] for frame, pose in found.items() if frame >= 15]
    sideways_m, yaw_deg = np.sqrt(np.mean(np.square(errors), axis=0))
    assert sideways_m <= 0.0025 and yaw_deg <= 2, (sideways_m, yaw_deg)


def test_the_enrolment_is_remembered_also_from_format_1(video, tmp_path):
    settings, leaning = tmp_path / "camera.json", tmp_path / "leaning.y4m"
    tracked("--video", video, "--settings", settings, *MEASURES)
    film.write(leaning, [film.LEANING] * 2, 0.8, (640, 480), 58)
    for stored in [settings, shutil.copy(Path(__file__).parents[1] / "fixtures/format-1/camera.json", tmp_path / "1")]:
        assert tracked("--video", leaning, "--settings", stored)[0][1] == pytest.approx(film.LEANING[0], abs=0.004)


def test_each_failure_says_what_to_do(video, tmp_path):
    later, empty = tmp_path / "later.json", tmp_path / "empty.y4m"
    later.write_text('{"format": 2}')
    film.write(empty, [None] * 3, 0.8, (640, 480), 58)
    for arguments, words in [
        (["--video", video, "--models", tmp_path], "cargo xtask camera"),
        (["--video", later], "not a .y4m film"),
        (["--video", empty], "no face held still"),
        (["--video", video, "--distance-m", "80"], "the distance must be"),
        (["--video", video, "--settings", later], "from a later version"),
    ]:
        run = camera("--print", *arguments)
        assert run.returncode == 1 and words in run.stderr and not run.stdout, run.stderr
    assert later.read_text() == '{"format": 2}'
