"""The scorers behind the manual's tables, on the built-in KEMAR at the desk."""

import earsim
import pytest
import results
import systems
from room import COMMAND


@pytest.fixture(autouse=True)
def built_command(monkeypatch):
    monkeypatch.setenv("CROSSNULL", str(COMMAND))


def test_the_headline_figures():
    figures = results.score("desk", None, 1, motion_s=20)
    print(figures)
    assert figures["tape moving early_db"] > figures["plain moving early_db"] + 3
    assert figures["still seat early_db"] >= 32 and figures["still tone pre_echo_db"] < -40
    assert figures["sway moving early_db"] >= 21.5 and figures["sway moving colouration_db"] <= 2.6
    assert figures["off-ear moving early_db"] >= 23  # With its gap not typed, it is under 21.
    assert abs(figures["sway expected"] - figures["sway moving early_db"]) < 3
    assert figures["sway Ordinary early_db"] > figures["tape Ordinary early_db"] + 6
    assert abs(figures["sway expected"] - figures["sway Ordinary early_db"]) < 3
    assert figures["sway Swaying, with that output early_db"] >= 18
    for manner in ("Calm", "Ordinary", "Lively"):
        assert figures[f"sway {manner} flutter_1k_db"] <= -45 and figures[f"sway {manner} flutter_4k_db"] <= -38
    assert figures["tape tone binaural_tone_db"] <= 1.55 and figures["tape tone pumping_db"] <= 0.6


def test_width_moves_images_out_and_surrounds_help_to_cancel():
    head = results.built_in_kemar()
    names = [
        "Desk, Width 0",
        "Desk, Width 2",
        "Living room, Width 0",
        "Living room, 2.1",
        "The same with its subwoofer",
    ]
    plain, wide, pair, with_subwoofer, receiver = (systems.score(*systems.CASES[name], head, 1) for name in names)
    print(plain, wide, pair, with_subwoofer, receiver)
    assert wide["error_deg"] < plain["error_deg"] and abs(wide["centre_tone_db"] - plain["centre_tone_db"]) < 0.05
    assert abs(with_subwoofer["room_db"] - pair["room_db"]) < 0.1
    assert receiver["early_db"] > pair["early_db"] + 1.5


@pytest.mark.parametrize(("method", "least_db", "most_zipper_db"), [("inverse", 33, -80), ("hinf", 25, -70)])
def test_a_swaying_sphere(tmp_path, method, least_db, most_zipper_db):
    setup = tmp_path / "sphere.toml"
    setup.write_text(f"{(results.SETUPS / 'sphere.toml').read_text()}\n[filter]\nmethod = '{method}'")
    figures = earsim.score_moving(str(setup), str(results.SETUPS / "sway.csv"))
    assert figures["separation_db"] >= least_db and figures["zipper_db"] < most_zipper_db, figures
