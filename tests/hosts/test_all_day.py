"""The application left on, on both PipeWires: the volume, headphones, films, albums and rest."""

import json
import re
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from desktop import (
    OWN_SINK,
    add_device,
    levels_db,
    monitors,
    node,
    node_id,
    recording,
    tone,
    wait_for_system_sound,
    wpctl,
    write,
)
from room import COMMAND, RATE, crossnull, noise, render
from servers import (
    aligned_null_db,
    choose_sink,
    default_sink,
    pipewire_objects,
    pipewire_server,
    running,
    standalone,
    wait_for,
    wait_to_be_told,
)

pytestmark = pytest.mark.usefixtures("each_pipewire")
# A volume of 30 % on the desktop's cubic scale.
LOW_DB = 60 * np.log10(0.3)
BURST = np.pad(noise(2, 0.1), ((0, 0), (4096, 8192)))


@pytest.fixture
def desktop(tmp_path):
    """Its default output is `hifi`."""
    with pipewire_server(tmp_path, RATE, 1024):
        add_device("hifi")
        choose_sink("hifi")
        yield


def settings(folder, setup):
    (folder / "config").mkdir(exist_ok=True)
    (folder / "config/standalone-2.json").write_text(json.dumps({"format": 5, "setup": setup}))


def settled_db(recorder):
    """The median leaves out a block that a busy machine drops."""
    return np.median(levels_db(recorder.next(1.0))[20:])


def heard(folder, audio, *sources, options=()):
    with recording(folder, *sources) as recorder:
        subprocess.run(["pw-play", *options, write(folder / "song.wav", audio)], check=True, timeout=30)
        recorder.next(0.3)
        return recorder.so_far()


def assert_heard(folder, audio, wanted, *sources, options=()):
    """It is played four times over, since PipeWire does not wait for a busy machine."""
    takes = [np.pad(audio, ((0, 0), (0, 4096)))] * 4
    found = heard(folder, np.hstack(takes), *sources, options=options)
    nulls_db = []
    for _ in takes:
        residue_db, start = aligned_null_db(found, wanted)
        nulls_db.append(residue_db)
        found = found.copy()
        found[:, start : start + wanted.shape[1]] = 0
    assert np.median(nulls_db) < -50, nulls_db


def test_one_volume_governs_other_programs_files_and_test_sounds(tmp_path, desktop):
    song = write(tmp_path / "tone.wav", tone(30))
    wpctl("set-volume", "@DEFAULT_AUDIO_SINK@", "0.3")
    with standalone(tmp_path, "--system-sound"), recording(tmp_path, *monitors("hifi")) as recorder:
        wait_for_system_sound()
        assert "0.30" in wpctl("get-volume", "@DEFAULT_AUDIO_SINK@")

        def follows(level_of):
            found_db = []
            for volume in ("0.3", "0.6"):
                wpctl("set-volume", "@DEFAULT_AUDIO_SINK@", volume)
                found_db.append(level_of())
            print(found_db)
            assert abs(found_db[1] - found_db[0] - 60 * np.log10(2)) < 0.5
            wpctl("set-mute", "@DEFAULT_AUDIO_SINK@", "1")
            assert level_of() < -150
            wpctl("set-mute", "@DEFAULT_AUDIO_SINK@", "0")
            return found_db[0]

        def beeps_db():
            time.sleep(0.2)
            start = recorder.so_far().shape[1]
            crossnull("play", "--speakers")
            return np.percentile(levels_db(recorder.so_far()[:, start:]), 90)

        with running(tmp_path / "play.log", "pw-play", song):
            program_db = follows(lambda: settled_db(recorder))
        follows(beeps_db)
        crossnull("standalone", "--no-window", song)
        wait_for("the file", lambda: levels_db(recorder.next(0.2)).min() > -30)
        file_db = follows(lambda: settled_db(recorder))
        assert abs(program_db - LOW_DB) < 1 and abs(file_db - program_db) < 0.1

        # The device's own control moves ours too.
        wpctl("set-volume", node_id("hifi"), "0.45")
        wait_for("the volume to show", lambda: "0.45" in wpctl("get-volume", "@DEFAULT_AUDIO_SINK@"))


def test_nothing_gets_louder_on_starting_quitting_or_a_kill(tmp_path, desktop):
    wpctl("set-volume", "@DEFAULT_AUDIO_SINK@", "0.9")
    with (
        recording(tmp_path, *monitors("hifi")) as recorder,
        running(tmp_path / "play.log", "pw-play", write(tmp_path / "tone.wav", tone(60))),
    ):
        # Each run leaves a higher volume behind than the next one finds.
        for volume, end in [(0.6, signal.SIGTERM), (0.3, signal.SIGKILL), (0.15, signal.SIGTERM)]:
            wpctl("set-volume", node_id("hifi"), str(1.2 * volume))
            before_db = settled_db(recorder)
            start = recorder.so_far().shape[1]
            with running(
                tmp_path / "standalone.log", COMMAND, "standalone", "--no-window", "--system-sound"
            ) as process:
                wait_for_system_sound()
                wait_to_be_told(tmp_path, "Playing through")
                assert abs(settled_db(recorder) - before_db) < 1
                rises_db = [levels_db(recorder.so_far()[:, start:]).max() - before_db]
                wpctl("set-volume", "@DEFAULT_AUDIO_SINK@", str(volume))
                before_db = settled_db(recorder)
                start = recorder.so_far().shape[1]
                process.send_signal(end)
            wait_for("the loudspeakers", lambda: default_sink() == "hifi")
            assert abs(settled_db(recorder) - before_db) < 1
            rises_db.append(levels_db(recorder.so_far()[:, start:]).max() - before_db)
            print(rises_db)
            assert max(rises_db) < 1


def test_headphones_get_the_sound_untouched_and_the_loudspeakers_their_settings_again(tmp_path, desktop):
    settings(tmp_path, {"speakers": {"span_deg": 30}})
    cancelled = render(tmp_path, BURST, "speakers.span_deg = 30")
    add_device("headphones", priority=500)
    choose_sink("headphones")
    with standalone(tmp_path, "--system-sound"):
        wait_to_be_told(tmp_path, '"headphones" was never set up')
        assert default_sink() == "headphones"
        assert_heard(tmp_path, BURST, BURST, *monitors("headphones"))
        subprocess.run(["wpctl", "set-default", node_id("hifi")], check=True)
        wait_for_system_sound()
        assert_heard(tmp_path, BURST, cancelled, *monitors("hifi"))

        # Its name does not say what it is. The application's own player goes there too.
        add_device("usb", priority=500)
        choose_sink("usb")
        wait_to_be_told(tmp_path, '"usb" was never set up')
        with recording(tmp_path, *monitors("usb")) as recorder:
            crossnull("standalone", "--no-window", write(tmp_path / "file.wav", np.tile(BURST, 3)))
            wait_for("the file", lambda: recorder.so_far().any())
            recorder.next(1.2)
        assert aligned_null_db(recorder.so_far(), BURST)[0] < -60
    with standalone(tmp_path, "--system-sound"):
        wait_to_be_told(tmp_path, '"usb" was never set up')
        assert default_sink() == "usb"


def test_a_cards_own_volume_is_set_and_its_headphone_socket_is_left_alone(tmp_path, desktop):
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", "libpipewire-0.3"], text=True).split()
    source = Path(__file__).with_name("sound_card.c")
    subprocess.run(["cc", "-std=gnu2x", "-o", tmp_path / "card", source, *flags], check=True)
    log = tmp_path / "card.log"
    with running(log, tmp_path / "card") as card:
        card_id = wait_for("the card", lambda: re.search(r"card (\d+)", log.read_text()))[1]
        add_device("laptop", more={"device.id": card_id, "card.profile.device": 7})
        choose_sink("laptop")
        with standalone(tmp_path, "--system-sound"):
            wait_for_system_sound()
            assert "0.50" in wpctl("get-volume", "@DEFAULT_AUDIO_SINK@")
            wpctl("set-volume", "@DEFAULT_AUDIO_SINK@", "0.4")
            wait_for("the card's volume, with its balance", lambda: "speaker 0.0640 0.0320" in log.read_text())
            card.send_signal(signal.SIGUSR1)
            wait_for("the headphones", lambda: default_sink() == "laptop")
            card.send_signal(signal.SIGUSR1)
            wait_for_system_sound()
            wait_for("the loudspeakers' volume", lambda: "0.40" in wpctl("get-volume", "@DEFAULT_AUDIO_SINK@"))
    assert "headphones" not in log.read_text()


def test_each_channel_of_a_film_comes_from_its_place_and_stereo_is_as_chosen(tmp_path, desktop):
    settings(tmp_path, {"input": {"content": "stereo", "stage_width_deg": 120}})
    with standalone(tmp_path, "--system-sound"):
        wait_for_system_sound()
        for content, positions in [
            ("5.1", "FL,FR,FC,LFE,RL,RR"),
            ("5.1", "FL,FR,FC,LFE,SL,SR"),
            ("7.1", "FL,FR,FC,LFE,RL,RR,SL,SR"),
            ("stereo", "FL,FR"),
        ]:
            # Each channel has noise of its own, so one in a wrong place spoils the null.
            audio = np.pad(noise(positions.count(",") + 1, 0.1), ((0, 0), (4096, 8192)))
            setup = f"input = {{ content = '{content}', stage_width_deg = {120 if content == 'stereo' else 60} }}"
            wanted = render(tmp_path, audio, setup)
            assert_heard(tmp_path, audio, wanted, *monitors("hifi"), options=["--channel-map", positions])
        assert "warning" not in (tmp_path / "standalone.log").read_text()


def test_a_receiver_gets_each_feed_on_its_socket_whatever_order_its_driver_has(tmp_path, desktop):
    positions = [[2, 1.15, 0], [2, -1.15, 0], [-0.6, 1.7, 0], [-0.6, -1.7, 0]]
    settings(
        tmp_path,
        {
            "speakers": {"layout": "custom", "positions_m": positions, "outputs": [1, 2, 5, 6]},
            "subwoofer": {"output": 4},
        },
    )
    setup = (
        f"speakers = {{ layout = 'custom', positions_m = {positions}, outputs = [1, 2, 5, 6] }}\nsubwoofer.output = 4"
    )
    add_device("receiver", "FL,FR,RL,RR,FC,LFE")
    choose_sink("receiver")
    with standalone(tmp_path, "--system-sound"):
        wait_for_system_sound()
        assert_heard(tmp_path, BURST, render(tmp_path, BURST, setup), *monitors("receiver", "FL,FR,FC,LFE,RL,RR"))


def told_latency_ms(block):
    """What a player learns from its port."""
    ports = (found["info"] for found in pipewire_objects() if found.get("type", "").endswith("Port"))
    player = node_id("pw-play")
    port = next(port for port in ports if str(port["props"]["node.id"]) == player and port["direction"] == "output")
    (latency,) = (latency for latency in port["params"]["Latency"] if latency["direction"] == "Input")
    return (latency["maxQuantum"] * block + latency["maxRate"]) * 1000 / RATE + latency["maxNs"] / 1e6


@pytest.mark.parametrize(("block", "latency"), [(256, "normal"), (1024, "long")])
def test_players_are_told_the_latency_that_a_click_has(tmp_path, block, latency):
    settings(tmp_path, {"filter": {"latency": latency}})
    clicks = np.zeros((2, 3 * RATE))
    clicks[:, RATE // 2 :: RATE // 2] = 0.5
    with pipewire_server(tmp_path, RATE, block), standalone(tmp_path, "--system-sound"):
        wait_for_system_sound()
        # It is taken as it enters the device. On 0.3.65 a null sink's monitor is a block late for any program.
        with (
            recording(tmp_path, f"{OWN_SINK}:monitor_FL", "crossnull.output:output_FL") as recorder,
            running(tmp_path / "play.log", "pw-play", write(tmp_path / "clicks.wav", clicks)),
        ):
            recorder.next(1.5)
            told_ms = told_latency_ms(block)
            recorder.next(1.5)
    sent, played = recorder.so_far()
    delays_ms = [abs(played[at : at + RATE // 3]).argmax() * 1000 / RATE for at in np.flatnonzero(sent > 0.4)[:4]]
    print(f"told {told_ms:.1f} ms, and the clicks took {delays_ms}")
    assert abs(told_ms - np.median(delays_ms)) < 5


def test_an_album_plays_with_no_gap_beside_other_programs(tmp_path, desktop):
    whole = tone(1.5, 443)
    (tmp_path / "album").mkdir()
    (tmp_path / "album/cover.jpg").write_bytes(b"\xff\xd8\xff")
    for number, part in zip((1, 2, 3, 10), np.hsplit(whole, [17_001, 35_002, 53_003]), strict=True):
        write(tmp_path / f"album/{number} part.wav", part)
    with standalone(tmp_path, "--system-sound"), recording(tmp_path, *monitors("hifi")) as recorder:
        wait_for_system_sound()
        crossnull("standalone", "--no-window", tmp_path / "album")
        wait_for("the album", lambda: recorder.so_far().any())
        recorder.next(2)
        played = recorder.so_far()[0]
        start = np.flatnonzero(abs(played) > 0.05)[0]
        # A pure tone obeys this recurrence, and a sample that is lost or added breaks it by 0.006.
        roughness = abs(played[2:] + played[:-2] - 2 * np.cos(2 * np.pi * 443 / RATE) * played[1:-1])
        assert abs(levels_db(played[None, start : start + 70_000])).max() < 1.5
        assert roughness[start + 4000 : start + 68_000].max() < 1e-4

        crossnull("standalone", "--no-window", write(tmp_path / "silence.wav", 0 * tone(20)))
        with running(tmp_path / "play.log", "pw-play", write(tmp_path / "tone.wav", tone(20))):
            assert abs(settled_db(recorder)) < 1


def test_with_nothing_playing_it_lets_the_sound_card_rest_and_wakes_for_a_whole_sound(tmp_path, desktop):
    with running(tmp_path / "standalone.log", COMMAND, "standalone", "--no-window", "--system-sound") as process:
        wait_for_system_sound()
        wait_for("rest", lambda: all(node(name)["info"]["state"] != "running" for name in ("hifi", OWN_SINK)))
        assert_heard(tmp_path, BURST, render(tmp_path, BURST, ""), *monitors("hifi"))
        crossnull("standalone", "--quit")
        assert process.wait(30) == 0
    assert default_sink() == "hifi"


def install_export(folder):
    """For the next server, to play on the device called speakers."""
    words = ["--format", "pipewire", "--setup", folder / "setup.toml", "--output-device", "speakers"]
    with pipewire_server(folder, RATE, 1024):
        crossnull("export", folder / "filters", *words)
    (folder / "filters/pipewire.conf").rename(folder / "pipewire/pipewire.conf.d/crossnull.conf")


@pytest.mark.parametrize(
    ("content", "positions"),
    [
        ("7.1.4", "FL,FR,FC,LFE,RL,RR,SL,SR,TFL,TFR,TRL,TRR"),
        ("ambisonic-1", "AUX0,AUX1,AUX2,AUX3"),
        ("ambisonic", ",".join(f"AUX{index}" for index in range(16))),
    ],
    ids=["7.1.4", "first order", "third order"],
)
def test_the_export_plays_wide_content_as_render_does(tmp_path, content, positions):
    audio = np.pad(0.3 * noise(positions.count(",") + 1, 0.1), ((0, 0), (4096, 8192)))
    wanted = render(tmp_path, audio, f"input.content = '{content}'")
    install_export(tmp_path)
    with pipewire_server(tmp_path, RATE, 1024):
        choose_sink("crossnull")
        assert_heard(tmp_path, audio, wanted, *monitors("speakers"), options=["--channel-map", positions])


@pytest.mark.parametrize("each_pipewire", ["1.x"], indirect=True)
def test_the_export_waits_for_its_device_and_plays_on_no_other(tmp_path):
    wanted = render(tmp_path, BURST, "head.y_m = 0.05")
    install_export(tmp_path)
    with pipewire_server(tmp_path, RATE, 1024):
        choose_sink("crossnull")
        subprocess.run(["pw-cli", "destroy", node_id("speakers")], check=True)
        with (
            recording(tmp_path, *monitors("television")) as recorder,
            running(tmp_path / "play.log", "pw-play", write(tmp_path / "tone.wav", tone(20))),
        ):
            assert not recorder.next(1.5).any()
        add_device("speakers")
        assert_heard(tmp_path, BURST, wanted, *monitors("speakers"))
