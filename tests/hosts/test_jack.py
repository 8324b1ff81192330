"""The standalone, `play` and `measure` on a private JACK server, and on ALSA devices that lead to it."""

import socket
import struct
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import pytest
import soundfile
from listener import click, early_separation_db, hear, room_responses
from room import COMMAND, RATE, attempt, crossnull, noise, render
from servers import (
    JACK_SERVER,
    aligned_null_db,
    cores_awake,
    jack_server,
    running,
    standalone,
    wait_for,
    wait_to_be_told,
)

pytestmark = pytest.mark.usefixtures("private_sound")
AUDIO = np.pad(noise(2, 0.5), ((0, 0), (4096, 8192)))


@contextmanager
def device(respond):
    """A client called `device`. `respond` turns each block that it is played into the next that it sends."""
    import jack

    client = jack.Client("device", no_start_server=True, servername=JACK_SERVER)
    inputs, outputs = (
        [ports.register(f"{name}_{n}") for n in (1, 2)]
        for ports, name in [(client.inports, "in"), (client.outports, "out")]
    )

    @client.set_process_callback
    def process(_):
        for port, samples in zip(outputs, respond(np.array([port.get_array() for port in inputs])), strict=True):
            port.get_array()[:] = samples

    with client:
        yield client


class Tape:
    """Records all along, and plays when asked."""

    def __init__(self):
        self.blocks, self.waiting, self.started = [], np.zeros((2, 0)), None

    def __call__(self, block):
        if self.waiting.size and self.started is None:
            self.started = len(self.blocks)
        self.blocks.append(block)
        now, self.waiting = np.hsplit(self.waiting, [block.shape[1]])
        return np.pad(now, ((0, 0), (0, block.shape[1] - now.shape[1])))

    def play(self, audio):
        """Returns what came back from the moment that it began."""
        time.sleep(0.5)
        self.started, self.waiting = None, np.pad(audio, ((0, 0), (0, 16384)))
        wait_for("the end of the tape", lambda: not self.waiting.size)
        return np.hstack(self.blocks[self.started :])


def wait_for_cables(client, count=4):
    wait_for(
        "the cables", lambda: sum(port.number_of_connections for port in [*client.inports, *client.outports]) == count
    )


THROUGH_DEVICE = [
    "--",
    "--backend",
    "jack",
    "--connect-jack-inputs",
    "device:out_1,device:out_2",
    "--output-device",
    "device",
]


@pytest.mark.parametrize("rate", [44100, 48000, 96000])
@pytest.mark.parametrize("block", [256, 1024])
def test_the_standalone_plays_what_render_writes(tmp_path, rate, block):
    tape = Tape()
    with jack_server(tmp_path, rate, block), device(tape) as client, standalone(tmp_path, *THROUGH_DEVICE):
        wait_to_be_told(tmp_path, f"JACK at {rate} Hz, in blocks of {block}")
        wait_for_cables(client)
        residue_db, start = aligned_null_db(tape.play(AUDIO), render(tmp_path, AUDIO, "", rate=rate))
    print(f"{residue_db:.1f} dB")
    # One block is the way round to the same client.
    assert residue_db < -60 and start - block == round(0.024 * rate)


def test_it_waits_for_a_server_and_follows_it_to_another_rate_and_block(tmp_path):
    with standalone(tmp_path, *THROUGH_DEVICE):
        wait_to_be_told(tmp_path, "no JACK server is running")
        for rate in [44100, 96000]:
            tape = Tape()
            with jack_server(tmp_path, rate, 256), device(tape) as client:
                wait_to_be_told(tmp_path, f"JACK at {rate} Hz")
                wait_for_cables(client)
                client.blocksize = 2048
                wait_to_be_told(tmp_path, f"{rate} Hz, in blocks of 2048")
                assert aligned_null_db(tape.play(AUDIO), render(tmp_path, AUDIO, "", rate=rate))[0] < -60


def test_its_own_output_at_its_input_is_muted(tmp_path):
    tape = Tape()
    with jack_server(tmp_path, RATE, 256), device(tape) as client, standalone(tmp_path, *THROUGH_DEVICE):
        wait_for_cables(client)
        client.connect("crossnull:output_1", "crossnull:input_1")
        wait_to_be_told(tmp_path, "routed back to its input")
        assert not tape.play(AUDIO).any()


def test_loudspeakers_that_a_stereo_device_cannot_reach_are_named(tmp_path):
    with jack_server(tmp_path, RATE, 256), standalone(tmp_path, "--channels", "8", "--backend", "jack"):
        wait_to_be_told(tmp_path, "loudspeakers 3 to 8 have no output")


def test_play_follows_a_tracker_and_plays_the_file_to_its_end(tmp_path):
    audio, tape = np.pad(noise(2, 0.5), ((0, 0), (2 * RATE, 0))), Tape()
    soundfile.write(tmp_path / "song.flac", audio.T, RATE, "PCM_24")
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with jack_server(tmp_path, RATE, 256), device(tape), socket.socket(type=socket.SOCK_DGRAM) as tracker:
        flags = ["--backend", "jack", "--output-device", "device", "--port", str(port)]
        player = subprocess.Popen([COMMAND, "play", tmp_path / "song.flac", *flags])
        end = time.monotonic() + 120
        while player.poll() is None:
            assert time.monotonic() < end, "play never ended"
            # opentrack: 8 cm to the left, and turned 10° to the right.
            tracker.sendto(struct.pack("<6d", 8, 0, 0, 10, 0, 0), ("127.0.0.1", port))
            time.sleep(0.02)
    wanted = render(tmp_path, np.pad(audio, ((0, 0), (0, 4096))), "head = { y_m = 0.08, yaw_deg = -10 }")
    residue_db = aligned_null_db(np.hstack(tape.blocks), wanted[:, RATE:])[0]
    assert player.returncode == 0 and residue_db < -40


def test_play_says_what_is_wrong(tmp_path):
    soundfile.write(tmp_path / "song.wav", AUDIO.T, RATE)
    for flags, words in [
        ([tmp_path / "song.wav", "--backend", "jack"], "no JACK server is running"),
        ([tmp_path / "song.wav", "--backend", "alsa", "--output-device", "mine"], 'the output "mine" is not there'),
        ([tmp_path / "none.wav", "--backend", "dummy"], "none.wav: cannot open it"),
        (["--profile", "Study", "--backend", "dummy"], 'there is no profile "Study"'),
    ]:
        outcome = attempt("play", *flags)
        assert outcome.returncode == 1 and words in outcome.stderr, outcome.stderr


class Room:
    """Hears each block through a room, with a microphone's noise."""

    def __init__(self, responses):
        self.responses, self.ringing, self.random = responses, np.zeros((2, 0)), np.random.default_rng(2)

    def __call__(self, block):
        heard = hear(block, self.responses)
        heard[:, : self.ringing.shape[1]] += self.ringing
        now, self.ringing = np.hsplit(heard, [block.shape[1]])
        return now + 2e-3 * self.random.standard_normal(now.shape)


def test_measure_by_itself_gives_what_the_file_route_does(tmp_path):
    responses = room_responses([28, -33], 7168)
    crossnull("measure", "sweep", tmp_path / "sweep.wav")
    soundfile.write(
        tmp_path / "heard.wav", Room(responses)(soundfile.read(tmp_path / "sweep.wav")[0].T).T, RATE, "FLOAT"
    )
    crossnull("measure", "extract", tmp_path / "sweep.wav", tmp_path / "heard.wav", tmp_path / "file.wav")
    flags = ["--backend", "jack", "--output-device", "device", "--input-device", "device", "--wait", "1"]
    with jack_server(tmp_path, RATE, 1024), device(Room(responses)):
        crossnull("measure", tmp_path / "live.wav", *flags)
        by_file, live = (
            early_separation_db(
                render(tmp_path, click(0), f"head = {{ model = 'measured', file = '{name}' }}"), responses
            )
            for name in ["file.wav", "live.wav"]
        )
        checked = attempt("measure", "--check", "--setup", tmp_path / "setup.toml", *flags).stdout
    print(f"{by_file:.2f} and {live:.2f} dB. {checked}")
    assert by_file > 25 and abs(live - by_file) < 1 and float(checked.split()[3]) > 25


ALSA_DEVICES = """
pcm.speakers { type jack  playback_ports { 0 device:in_1  1 device:in_2 }  hint.description "Speakers" }
pcm.line { type jack  capture_ports { 0 device:out_1  1 device:out_2 }  hint.description "Line in" }
"""


def test_two_alsa_devices_are_bridged(tmp_path):
    """The bridge resamples, so the feeds are scored by what is heard.

    A busy machine may drop a block, so we are judged against ffmpeg, copying between the same two devices.
    """
    (tmp_path / ".asoundrc").write_text(ALSA_DEVICES)
    responses = room_responses([30, -30], late=0)
    flags = ["--", "--backend", "alsa", "--input-device", "Line in", "--output-device", "speakers"]
    copier = (
        "ffmpeg -nostdin -fflags nobuffer -probesize 32 -f alsa -c:a pcm_f32le -i line -c:a pcm_f32le -f alsa speakers"
    )
    players = [
        (running(tmp_path / "control.log", *copier.split()), click(0) + 0.1 * click(1)),
        (standalone(tmp_path, *flags), render(tmp_path, click(0), "")),
    ]
    clean = []
    for (player, wanted), played in zip(players, [players[0][1], click(0)], strict=True):
        tape, wanted_db = Tape(), early_separation_db(wanted, responses)
        with cores_awake(tmp_path), jack_server(tmp_path, RATE, 256), device(tape) as client, player:
            wait_for_cables(client)
            takes = [tape.play(played) for _ in range(8)]
        clean.append(sum(take.any() and abs(early_separation_db(take, responses) - wanted_db) < 0.5 for take in takes))
    print(f"{(np.argmax(abs(takes[-1][0])) - 4000 - 1152 - 256) / 48:.1f} ms added")
    assert clean[1] >= max(clean[0] - 1, 4), clean
