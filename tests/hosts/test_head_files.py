"""SOFA, HeSuVi and Impulcifer files, scored at the ears that they describe."""

import h5py
import numpy as np
import pytest
import soundfile
from listener import click, early_separation_db, head_responses, room_responses
from room import RATE, attempt, crossnull, null_db, render

RING = np.arange(0, 360, 10.0)
HESUVI = ["FL0", "FL1", "SL0", "SL1", "BL0", "BL1", "FC0", "FR1", "FR0", "SR1", "SR0", "BR1", "BR0", "FC1"]
IMPULCIFER = [f"{name}{ear}" for name in ["FL", "FR", "FC", "LFE", "BL", "BR", "SL", "SR"] for ear in (0, 1)]
AZIMUTHS = {"FL": 30, "FR": -30, "FC": 0, "BL": 145, "BR": -145, "SL": 100, "SR": -100}
ROOM = dict(zip(AZIMUTHS, room_responses(list(AZIMUTHS.values())), strict=True))
PAIR = np.array([ROOM["FL"], ROOM["FR"]])


def places(azimuths, distance=1.4):
    return np.array([[azimuth, 0, distance] for azimuth in azimuths], float)


def write_sofa(path, data_type, variables):
    with h5py.File(path, "w") as sofa:
        sofa.attrs.update(Conventions=np.bytes_("SOFA"), DataType=np.bytes_(data_type))
        for name, values in {"Data.SamplingRate": [float(RATE)], **variables}.items():
            sofa[name] = values
            if name in ("SourcePosition", "EmitterPosition"):
                sofa[name].attrs["Type"] = np.bytes_("spherical")
    return path


def ring(**changes):
    return {"Data.IR": head_responses(RING), "SourcePosition": places(RING), **changes}


def transfer_functions(responses, first_bin):
    spectra = np.fft.rfft(responses)[..., first_bin:]
    frequencies = np.fft.rfftfreq(256, 1 / RATE)[first_bin:]
    return {"Data.Real": spectra.real, "Data.Imag": spectra.imag, "N": frequencies, "SourcePosition": places(RING)}


RESPONSES = head_responses(RING)
AS_EMITTERS = {"SourcePosition": np.zeros((1, 3)), "EmitterPosition": places(RING)}
HEADS = {
    "FreeFieldHRIR": ("FIR-E", ring(**{"Data.IR": RESPONSES[..., None], "Data.Delay": np.zeros((1, 2, 1))})),
    "emitters": ("FIR-E", {"Data.IR": RESPONSES.transpose(1, 2, 0)[None], **AS_EMITTERS}),
    "transfer functions": ("TF", transfer_functions(RESPONSES, 0)),
    "simulated, centred on zero": ("TF", transfer_functions(np.roll(RESPONSES, -48, 2), 1)),
    "a silent direction": ("FIR", ring(**{"Data.IR": RESPONSES * (RING != 120)[:, None, None]})),
    "a whole-number rate": ("FIR", ring(**{"Data.SamplingRate": np.array([RATE], np.int32)})),
    "wrapped": ("FIR", ring(**{"Data.IR": np.roll(RESPONSES, -50, 2)})),
    "centimetres": ("FIR", ring(SourcePosition=places(RING, 140))),
}


def messages(tmp_path, setup):
    (tmp_path / "setup.toml").write_text(setup)
    return attempt("export", tmp_path / "filters", "--format", "wav", "--setup", tmp_path / "setup.toml").stderr


@pytest.mark.parametrize("name", HEADS)
def test_each_way_of_storing_a_head_cancels_for_it(tmp_path, name):
    setup, separations = "head = { model = 'sofa', file = 'me.sofa' }", []
    for data_type, variables in [("FIR", ring()), HEADS[name]]:
        write_sofa(tmp_path / "me.sofa", data_type, variables)
        separations.append(early_separation_db(render(tmp_path, click(0), setup), head_responses([30, -30])))
    assert separations[0] > 30 and abs(separations[1] - separations[0]) < 0.5
    assert ("centimetres" in messages(tmp_path, setup)) == (name == "centimetres")


def test_what_may_disappoint_is_warned_of_and_what_is_refused_has_its_true_cause(tmp_path):
    setup, few = "head = { model = 'sofa', file = 'me.sofa' }", [0, 90, 180, 270]
    assert "file is not used" in messages(tmp_path, "head.file = 'me.sofa'")
    for data_type, variables, words in [
        ("FIR", {"Data.IR": head_responses(few), "SourcePosition": places(few)}, "only 4 directions, the nearest 30°"),
        ("FIR", ring(**{"Data.IR": room_responses(list(RING), late=0.03)}), "a room's responses"),
        ("FIR", ring(**{"Data.Delay": np.zeros(3)}), "Data.Delay has 3 values"),
        ("FIR", ring(**{"Data.SamplingRate": [0.0]}), "sample rate is 0"),
        ("TF", {**transfer_functions(RESPONSES, 0), "N": np.geomspace(20, 2e4, 129)}, "not at evenly spaced"),
        (
            "FIR-E",
            {"Data.IR": PAIR.transpose(1, 2, 0)[None], **AS_EMITTERS, "EmitterPosition": places([30, -30])},
            "2 loudspeakers",
        ),
        ("SOS", ring(), "it holds SOS data"),
    ]:
        write_sofa(tmp_path / "me.sofa", data_type, variables)
        assert words in messages(tmp_path, setup)


def write_room(folder, kind):
    if kind in ("hesuvi", "impulcifer"):
        tracks = [
            ROOM.get(track[:-1], 0 * PAIR[0])[int(track[-1])] for track in {"hesuvi": HESUVI}.get(kind, IMPULCIFER)
        ]
        soundfile.write(folder / "room.wav", np.array(tracks).T, RATE, "FLOAT")
        return "room.wav"
    room, positions = np.array(list(ROOM.values())), places(AZIMUTHS.values())
    emitters = {"SourcePosition": np.zeros((1, 3)), "EmitterPosition": positions}
    # The head is turned away in the first of two measurements.
    turned = {
        "Data.IR": [0.1 * room.transpose(1, 0, 2), room.transpose(1, 0, 2)],
        "ListenerView": [[1.0, 1, 0], [1, 0, 0]],
    }
    delays = np.arange(14.0).reshape(7, 2)
    early = [
        [np.roll(ear, -int(delay)) for ear, delay in zip(*both, strict=True)] for both in zip(room, delays, strict=True)
    ]
    data_type, variables = {
        "sofa sources": ("FIR", {"Data.IR": early, "Data.Delay": delays, "SourcePosition": positions}),
        "sofa emitters": ("FIR-E", {"Data.IR": room.transpose(1, 2, 0)[None], **emitters}),
        "sofa turning": ("FIRE", turned | emitters),
    }[kind]
    return write_sofa(folder / "room.sofa", data_type, variables).name


KINDS = ["hesuvi", "impulcifer", "sofa sources", "sofa emitters", "sofa turning"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_rooms_file_is_a_measured_head(tmp_path, kind):
    name = write_room(tmp_path, kind)
    crossnull("measure", "import", tmp_path / "me.wav", tmp_path / name)
    for file in ["me.wav", name]:
        feeds = render(tmp_path, click(0), f"head = {{ model = 'measured', file = '{file}' }}")
        assert early_separation_db(feeds, PAIR) > 28


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("content", "speakers"), [("stereo", "FL FR"), ("5.1", "FL FR FC FC SL SR")])
def test_a_rooms_file_is_a_target(tmp_path, kind, content, speakers):
    own = np.concatenate([ROOM[speaker] for speaker in speakers.split()])
    soundfile.write(tmp_path / "own.wav", own.T, RATE, "FLOAT")
    audio = 0.01 * np.random.default_rng(1).standard_normal((len(own) // 2, 12000))
    found, wanted = (
        render(tmp_path, audio, f"input = {{ content = '{content}', target = '{file}' }}")
        for file in [write_room(tmp_path, kind), "own.wav"]
    )
    assert null_db(found, wanted) < -60


def test_a_file_of_other_loudspeakers_is_refused(tmp_path):
    name = write_room(tmp_path, "sofa sources")
    assert "no loudspeaker near 60°" in messages(
        tmp_path, f"speakers.span_deg = 120\nhead = {{ model = 'measured', file = '{name}' }}"
    )
    soundfile.write(tmp_path / "pair.wav", np.pad(PAIR.reshape(4, -1), ((0, 12), (0, 0))).T, RATE, "FLOAT")
    assert "centre loudspeaker is silent" in messages(tmp_path, "input = { content = '5.1', target = 'pair.wav' }")


def as_target(folder, name):
    return render(folder, click(0) + 0.5 * click(1), f"input.target = '{name}'")


def test_a_mirrored_hesuvi_file_is_its_whole_form(tmp_path):
    half = np.array([ROOM[name[:-1]][int(name[-1])] for name in HESUVI[:7]])
    soundfile.write(tmp_path / "half.wav", half.T, RATE, "FLOAT")
    soundfile.write(tmp_path / "whole.wav", np.vstack([half, half]).T, RATE, "FLOAT")
    setups = [f"input = {{ content = '7.1', target = '{name}.wav' }}" for name in ("half", "whole")]
    audio = 0.01 * np.random.default_rng(1).standard_normal((8, 5000))
    assert np.array_equal(*[render(tmp_path, audio, setup) for setup in setups])


def test_a_room_whose_ears_are_listed_the_wrong_way_round_is_not_mirrored(tmp_path):
    for name, responses in [("right.sofa", PAIR), ("swapped.sofa", PAIR[:, ::-1])]:
        write_sofa(tmp_path / name, "FIR", {"Data.IR": responses, "SourcePosition": places([30, -30])})
    assert np.array_equal(as_target(tmp_path, "right.sofa"), as_target(tmp_path, "swapped.sofa"))
