"""The camera tracker on synthetic film."""

import shutil
import socket
import subprocess
import sys
from pathlib import Path

import film
import numpy as np
import pytest
from room import TARGET, installed
from skimage import data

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


FACE = np.s_[150:340, 245:395]


def filmed(tmp_path, poses, edit=None):
    film.write(tmp_path / "film.y4m", poses, 0.8, (640, 480), 58, edit)
    return ["--video", tmp_path / "film.y4m", *MEASURES]


@pytest.mark.parametrize(("column", "arrives"), [(440, 20), (85, 30)])
def test_a_bystander_is_never_followed_and_lost_frames_are_counted(tmp_path, column, arrives):
    def edit(frame, rgb):
        if frame >= arrives:
            rgb[150:340, column : column + 150] = rgb[FACE][:, ::-1]
        if 30 <= frame < 60:
            rgb[120:360, 238:402] = 110

    arguments = filmed(tmp_path, [(0, 0)] * 70, edit)
    found = tracked(*arguments)
    assert set(found) == {*range(30), *range(60, 70)} and max(abs(pose[1]) for pose in found.values()) < 0.002
    assert "25 frames tracked and 30 lost" in camera("--print", *arguments).stderr


def test_the_nearest_face_is_enrolled_with_a_warning_if_it_is_turned(tmp_path):
    behind = []

    def edit(_, rgb):
        behind.append(rgb[FACE][::2, ::2].copy())
        rgb[40:135, 480:555] = behind[0]

    poses = [(0, 25)] * 16 + [(0.004 * step, 25 - 1.5 * step) for step in range(20)]
    arguments = filmed(tmp_path, poses, edit)
    found = tracked(*arguments)
    assert len(found) == len(poses) and found[35][1] == pytest.approx(poses[35][0], abs=0.015)
    assert "enrolled turned by" in camera("--print", *arguments).stderr
    assert "warning" not in camera("--print", *filmed(tmp_path, [(0, 0)] * 16)).stderr


def glint(frame, rgb):
    if frame < 20:
        rgb[224:236, 282:358] = 0.3 * rgb[224:236, 282:358] + 178


def blink(frame, rgb):
    if 25 <= frame < 30:
        rgb[225:238, 278:362] = rgb[242:255, 278:362]


def shadow(frame, rgb):
    if frame > 15:
        rgb *= 0.65 + 0.35 * np.tanh((np.arange(640) - 260 - 3 * (frame - 15)) / 4)[:, None]


@pytest.mark.parametrize(("edit", "most_m"), [(glint, 0.0015), (blink, 0.0015), (shadow, 0.004)])
def test_a_still_head_stays_still(tmp_path, edit, most_m):
    poses = np.array(list(tracked(*filmed(tmp_path, [(0, 0)] * 55, edit)).values()))
    assert len(poses) == 55 and abs(poses[:, :3]).max() < most_m and abs(poses[:, 3:]).max() < 2, abs(poses).max(0)


@pytest.mark.parametrize(
    ("left", "top", "shrunk"), [(285, 245, 4), (250, 205, 4), (272, 205, 3)], ids=["mouth", "eye", "most"]
)
def test_something_before_a_still_face_does_not_move_it(tmp_path, left, top, shrunk):
    cup = data.coffee()[30:330:shrunk, 150:430:shrunk]

    def edit(frame, rgb):
        row = top + 12 * max(32 - frame, 0, frame - 50)
        covered = rgb[row : row + len(cup), left : left + cup.shape[1]]
        covered[:] = cup[: len(covered)]

    found = tracked(*filmed(tmp_path, [(0, 0)] * 70, edit))
    poses = np.array(list(found.values()))
    assert {*range(20), *range(64, 70)} <= set(found)
    assert abs(poses[:, :3]).max() < 0.03 and abs(poses[:, 3:]).max() < 4, abs(poses).max(0)


def test_it_ends_with_the_program_that_started_it(tmp_path):
    # The film would play for 20 s.
    arguments = [CAMERA, "--no-window", "--until-stdin-closes", *filmed(tmp_path, [(0, 0)] * 20)]
    header, frames = (tmp_path / "film.y4m").read_bytes().split(b"\n", 1)
    (tmp_path / "film.y4m").write_bytes(header + b"\n" + frames * 30)
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(30)
        with subprocess.Popen([*arguments, "--port", str(receiver.getsockname()[1])], stdin=subprocess.PIPE) as process:
            assert receiver.recv(256).startswith(b"/crossnull/")
            process.stdin.close()
            assert process.wait(10) == 0


@pytest.mark.skipif(sys.platform != "linux", reason="it locks the file as Linux does")
def test_a_second_tracker_is_refused(tmp_path, monkeypatch):
    import fcntl

    installed("npm")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    (tmp_path / "crossnull").mkdir()
    with (tmp_path / "crossnull/camera.lock").open("w") as first:
        fcntl.flock(first, fcntl.LOCK_EX)
        run = camera("--no-window")
    assert run.returncode == 1 and "already running" in run.stderr, run.stderr


def test_a_turn_that_the_texture_cannot_follow_is_bounded_by_the_landmarks(tmp_path):
    def side_light(frame, rgb):
        rgb *= 1 - min(max(frame - 15, 0) / 15, 1) * 0.4 * (1 + np.tanh((np.arange(640) - 300) / 12))[:, None]

    poses = [(0, 0)] * 16 + [(0, -1.5 * step) for step in range(20)]
    found = tracked(*filmed(tmp_path, poses, side_light))
    assert len(found) == len(poses) and max(abs(found[frame][3] - poses[frame][1]) for frame in found) < 6


def test_with_no_display_the_window_says_what_to_do(video, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    run = camera("--video", video, *MEASURES)
    assert run.returncode == 1 and "--no-window does without" in run.stderr, run.stderr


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
