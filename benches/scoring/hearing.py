"""Score what a listener hears of crossnull: where the images are, how the tone changes, and what is added.

Uses the heads and rooms of roomsim.py, and needs what it needs. Prints one JSON object.

  hearing.py SCENE HEAD.sofa [--setup SETUP.toml | --plain] [--seed N] [--move X Y Z YAW] [--untracked]

SCENE is "desk", "living-room" or "laptop"; setups/SCENE.toml is what its owner would type.

  error_deg         mean error of the heard angle, for binaural sources from -90 to 90 degrees
  reach_deg         the heard angle of a binaural source at 90 degrees, mean of both sides
  binaural_tone_db  binaural sources all round, against headphones with the loudspeakers' own response
  diffuse_tone_db   uncorrelated inputs, against plain stereo at the seat
  centre_tone_db    a centred source, against plain stereo at the seat
  level_db          that source's mean level, against the same
  pre_echo_db       energy more than 1 ms before the main arrival, relative to the whole
  pumping_db        how far the gain wanders on loud music

A tone figure is a standard deviation over third octaves. The first three mean little unless the
setup's content is binaural. The angles come from a model: they rank designs, and replace no listening test.
"""

import argparse
import json
import tempfile
from pathlib import Path

import earsim
import numpy as np
import roomsim
from roomsim import FREQS, RATE, SEAT, SIZE, Head
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import butter, fftconvolve, lfilter, sosfilt

# Loudspeakers stand at ear height in these scenes, so this desk is placed to give a laptop's 0.1 ms echo.
roomsim.SCENES["laptop"] = roomsim.Scene(28, 0.55, (-2.4, -1.9, -1.2), (1.2, 1.5, 1.3), 0.3, desk_z_m=-0.1)
LAPTOP_BASS_HZ = 200

PLAIN = np.broadcast_to(np.eye(2), (len(FREQS), 2, 2))
TABLE_DEG, FRONT_DEG, AROUND_DEG = np.arange(-90, 91, 5), np.arange(-90, 91, 15), np.arange(0, 360, 30)
TONE_CENTRES = 1000 * 2 ** (np.arange(-10, 11) / 3)  # third octaves, 100 Hz to 10 kHz
CUE_CENTRES = (10 ** (np.arange(6, 34) / 21.4) - 1) / 0.00437  # one per auditory filter, 210 Hz to 7.7 kHz
TIMING_TOP_HZ, TIMING_WEIGHT = 1400, 0.75
LAGS_S = np.linspace(-1e-3, 1e-3, 401)
MUSIC_LUFS, MUSIC_PEAK, MUSIC_BEATS, BEAT = -9.0, 0.97, 32, RATE // 2


class Room(roomsim.Room):
    """Also knows the laptop, whose loudspeakers have no bass."""

    def __init__(self, scene: str, head: Head, seed: int):
        super().__init__(scene, head, seed)
        self.lowest_hz = LAPTOP_BASS_HZ if scene == "laptop" else 0
        self.drivers *= roomsim.minimum_phase(-10 * np.log10(1 + (self.lowest_hz / (FREQS + 5)) ** 4))[:, None]


def binaural(head: Head, azimuths_deg: np.ndarray) -> np.ndarray:
    """Sources at ear height as headphones play them: [frequency, ear, source]."""
    return np.transpose([head.spectra(np.array([np.cos(a), np.sin(a), 0])) for a in np.radians(azimuths_deg)])


def cues(ears: np.ndarray) -> np.ndarray:
    """[band, source]: the left ear's lead in seconds in the low bands, and its excess in dB in the rest."""
    widths = 1.019 * 24.7 * (1 + 0.00437 * CUE_CENTRES[:, None])
    weights = (1 + ((FREQS - CUE_CENTRES[:, None]) / widths) ** 2) ** -4  # a gammatone filter's power
    timed, low = CUE_CENTRES < TIMING_TOP_HZ, FREQS < 2 * TIMING_TOP_HZ
    cross = (ears[low, 0] * ears[low, 1].conj()).T
    turns = np.exp(-2j * np.pi * FREQS[low, None] * LAGS_S)
    leads = [LAGS_S[((cross * band) @ turns).real.argmax(1)] for band in weights[timed][:, low]]
    left, right = (weights[~timed] @ abs(ears[:, ear]) ** 2 + 1e-30 for ear in (0, 1))
    return np.vstack([leads, 10 * np.log10(left / right)])


def heard_deg(head: Head, ears: np.ndarray) -> np.ndarray:
    """Each band's cue becomes the free-field angle that gives it (after Pulkki and Karjalainen, 2001).

    Towards the side a cue may fall again, so only the angles at which it still grows are used.
    In broadband sound the timing dominates (Wightman and Kistler, 1992); its exact weight is a choice.
    """
    angles, front = [], len(TABLE_DEG) // 2
    for table, cue in zip(cues(binaural(head, TABLE_DEG)), cues(ears)):
        leftwards, rightwards = np.maximum.accumulate(table[front:]), np.minimum.accumulate(table[front::-1])
        growing = np.r_[np.diff(rightwards)[::-1] < 0, True, np.diff(leftwards) > 0]
        angles.append(np.interp(cue, table[growing], TABLE_DEG[growing]))
    bands, timed = np.array(angles), CUE_CENTRES < TIMING_TOP_HZ
    return TIMING_WEIGHT * np.median(bands[timed], axis=0) + (1 - TIMING_WEIGHT) * np.median(bands[~timed], axis=0)


def placement(head: Head, ears: np.ndarray) -> dict[str, float]:
    """`ears` is [frequency, ear, input]; PLAIN stands for headphones."""
    heard = heard_deg(head, roomsim.early(ears) @ binaural(head, FRONT_DEG))
    return {"error_deg": abs(heard - FRONT_DEG).mean(), "reach_deg": (heard[-1] - heard[0]) / 2}


def tone(room: Room, ears: np.ndarray, stereo: np.ndarray) -> dict[str, float]:
    """Powers are summed over both ears, room included, in the bands that the loudspeakers can play."""
    centres = TONE_CENTRES[TONE_CENTRES > room.lowest_hz, None]
    bands = (FREQS >= centres * 2 ** (-1 / 6)) & (FREQS < centres * 2 ** (1 / 6))

    def power(spectra: np.ndarray) -> np.ndarray:
        return bands @ (abs(spectra) ** 2).sum(1) / bands.sum(1, keepdims=True) + 1e-30

    sources, own = binaural(room.head, AROUND_DEG), power(stereo).sum(1, keepdims=True)
    around = 10 * np.log10(power(ears @ sources) / (power(sources) * own))
    diffuse = 10 * np.log10(power(ears).sum(1, keepdims=True) / own)
    centre = 10 * np.log10(power(ears.sum(2, keepdims=True)) / power(stereo.sum(2, keepdims=True)))
    return {
        "binaural_tone_db": around.std(axis=0).mean(),
        "diffuse_tone_db": diffuse.std(),
        "centre_tone_db": centre.std(),
        "level_db": centre.mean(),
    }


def pre_echo_db(ears: np.ndarray) -> float:
    """An input's main arrival is the largest tap at its own ear. Both ears and both inputs are summed."""
    energy, before = np.fft.irfft(ears, axis=0) ** 2, 0.0
    for side in (0, 1):
        centred = np.roll(energy[..., side], SIZE // 2 - energy[:, side, side].argmax(), axis=0)
        before += centred[: SIZE // 2 - RATE // 1000].sum()
    return 10 * np.log10(before / energy.sum() + 1e-12)


def score(room: Room, filters: np.ndarray, pose: np.ndarray) -> dict[str, float]:
    """All but the pumping. `filters` is [frequency, loudspeaker, input], as from roomsim.filters_at."""
    paths = room.direct(pose) + room.reflected(pose)
    stereo = room.direct(SEAT) + room.reflected(SEAT) if pose.any() else paths
    ears = paths @ filters
    return placement(room.head, ears) | tone(room, ears, stereo) | {"pre_echo_db": pre_echo_db(ears)}


def loudness_lufs(signal: np.ndarray) -> float:
    """ITU-R BS.1770 at 48 kHz, without the gate, which music that never pauses does not need."""
    shelved = lfilter([1.53512486, -2.69169619, 1.19839281], [1, -1.69065929, 0.73248077], signal, axis=0)
    weighted = lfilter([1, -2, 1], [1, -1.99004745, 0.99007225], shelved, axis=0)
    return -0.691 + 10 * np.log10((weighted**2).mean(0).sum())


def mastered(mix: np.ndarray) -> np.ndarray:
    """Turned up into a peak limiter until it is as loud as a commercial release."""
    for _ in range(8):
        peaks = maximum_filter1d(np.maximum(abs(mix).max(1), MUSIC_PEAK), 481)
        limited = mix * uniform_filter1d(MUSIC_PEAK / peaks, 481)[:, None]
        mix = mix * 10 ** ((MUSIC_LUFS - loudness_lufs(limited)) / 20)
    return limited


def music(seed: int) -> np.ndarray:
    """Kick, bass and snare in the centre; plucked notes and cymbals panned at random; uncorrelated reverberation."""
    rng, time = np.random.default_rng(seed), np.arange(2 * BEAT) / RATE
    mix = np.zeros(((MUSIC_BEATS + 2) * BEAT, 2))

    def note(hz: float, partials: int) -> np.ndarray:
        return np.sum([np.sin(2 * np.pi * (n * hz * time + rng.random())) / n for n in range(1, partials + 1)], axis=0)

    def hiss(low_hz: float, high_hz: float) -> np.ndarray:
        return sosfilt(butter(1, [low_hz, high_hz], "band", fs=RATE, output="sos"), rng.standard_normal(len(time)))

    def play(beat: float, sound: np.ndarray, decay_s: float, pan: float = 0.5) -> None:
        envelope = np.exp(-time / decay_s) * np.minimum(np.minimum(time, time[::-1]) / 0.002, 1)
        mix[int(beat * BEAT) :][: len(time)] += np.outer(sound * envelope, np.sin(np.pi / 2 * np.array([1 - pan, pan])))

    for beat in range(MUSIC_BEATS):
        root_hz = 55 * 2 ** ((0, -4, 3, -2)[beat // 4 % 4] / 12)
        play(beat, 1.5 * (hiss(150, 4000) if beat % 2 else note(55, 1)), 0.08)
        play(beat, 0.5 * note(root_hz, 6), 0.3)
        for start in (beat, beat + 0.5):
            play(start, 0.3 * hiss(5000, 12000), 0.04, rng.random())
            for ratio in rng.choice([2, 3, 4, 6, 8, 12], 3, replace=False):
                play(start, 0.25 * note(root_hz * ratio, 12), 0.25, rng.beta(0.5, 0.5))
    tail = rng.standard_normal((len(time), 2)) * np.exp(-time / 0.15)[:, None]
    wet = fftconvolve(mix, tail / np.linalg.norm(tail, axis=0), axes=0)[: len(mix)]
    return mastered((mix + 0.3 * wet)[: MUSIC_BEATS * BEAT])


def gain_range_db(loud: np.ndarray, quiet: np.ndarray) -> float:
    """95th minus 5th percentile of one render's level over the other's, in 400 ms windows after the first 2 s."""
    powers = [uniform_filter1d((feeds**2).sum(1), 4 * RATE // 10) for feeds in (loud, quiet)]
    gains_db = 10 * np.log10(np.divide(*[power[2 * RATE : -RATE // 2 : RATE // 10] + 1e-30 for power in powers]))
    return np.ptp(np.percentile(gains_db, [5, 95]))


def pumping_db(setup: str, seed: int, motion: str | None = None) -> float:
    """Loud music against the same 30 dB quieter, which no limiter touches."""
    signal = music(seed)
    return gain_range_db(*[earsim.render(signal * 10 ** (db / 20), RATE, setup, motion) for db in (0, -30)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scene", choices=roomsim.SCENES)
    parser.add_argument("head", help="a SimpleFreeFieldHRIR file with its delays in the responses")
    playing = parser.add_mutually_exclusive_group()
    playing.add_argument("--setup")
    playing.add_argument("--plain", action="store_true", help="ordinary stereo, without crossnull")
    parser.add_argument("--seed", type=int, default=1, help="draws the room's unknown errors, and the music")
    parser.add_argument("--move", type=float, nargs=4, default=[0] * 4, help="x y z in metres, yaw in degrees")
    parser.add_argument("--untracked", action="store_true", help="hide the move from crossnull")
    args = parser.parse_args()
    room, pose = Room(args.scene, Head.from_sofa(args.head), args.seed), np.array([*args.move, 0.0, 0.0])
    if args.plain:
        result = score(room, PLAIN, pose) | {"pumping_db": 0.0}
    else:
        setup = args.setup or str(Path(__file__).parent / "setups" / f"{args.scene}.toml")
        with tempfile.TemporaryDirectory() as folder:
            filters = roomsim.filters_at(setup, SEAT if args.untracked else pose, Path(folder))
            held = str(Path(folder, "held.csv"))  # the motion file that filters_at leaves
            result = score(room, filters, pose) | {"pumping_db": pumping_db(setup, args.seed, held)}
    print(json.dumps({name: round(float(value), 2) for name, value in result.items()}))


if __name__ == "__main__":
    main()
