"""What a file says of its channels and its length is believed, and what it does not say is named."""

import os
import signal
import struct
import subprocess

import numpy as np
import pytest
import soundfile
from room import COMMAND, RATE, installed, null_db, render
from servers import wait_for
from test_ffmpeg_files import FRAMES, WITH_FFMPEG, encode, ffmpeg, play, tones
from test_films import ALL_714, HALF, found

LAYOUTS = [
    *[
        "2.1",
        "3.0",
        "3.0(back)",
        "4.0",
        "quad",
        "quad(side)",
        "3.1",
        "5.0",
        "5.0(side)",
        "4.1",
        "5.1",
        "5.1(side)",
        "6.0",
        "6.0(front)",
        "hexagonal",
    ],
    *["6.1", "6.1(back)", "6.1(front)", "7.0", "7.0(front)", "7.1", "7.1(wide)", "7.1(wide-side)", "octagonal"],
    "FL+FR+FC+LFE+SL+SR+TFL+TFR",
    ALL_714,
]
LOSSLESS = {
    **{f"pcm.{ending}": "pcm_s16le" for ending in ["w64", "caf", "mov", "mka"]},
    "pcm.aiff": "pcm_s16be",
    **{f"flac.{ending}": "flac" for ending in ["flac", "mka", "ogg"]},
    **{f"alac.{ending}": "alac" for ending in ["m4a", "caf"]},
    "a.wv": "wavpack",
}
LOSSY = {"aac.m4a": "aac", "ac3.mkv": "ac3", "eac3.mp4": "eac3", "vorbis.ogg": "libvorbis", "a.opus": "libopus"}


def layout_in(path):
    words = [installed("ffprobe"), "-v", "error", "-show_entries", "stream=channel_layout", "-of", "csv=p=0", path]
    return subprocess.run(words, capture_output=True, text=True, check=False).stdout.strip()


def places_of(layout):
    table = ffmpeg("-layouts").decode().split("DECOMPOSITION")[1]
    return dict(line.split() for line in table.strip().splitlines()).get(layout, layout).split("+")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_in_every_container_plays_as_its_wav_does(tmp_path, layout):
    places = places_of(layout)
    # Each channel has a tone of its own. The bass channel's is one that a lossy coding keeps.
    hz = np.array([60 if place == "LFE" else 500 + 310 * index for index, place in enumerate(places)])
    audio = 0.05 * np.hanning(9600) * np.sin(2 * np.pi * hz[:, None] * np.arange(9600) / RATE)
    (tmp_path / "source.raw").write_bytes(audio.T.astype("<f4").tobytes())
    source = ["-f", "f32le", "-ar", str(RATE), "-channel_layout", layout, "-i", tmp_path / "source.raw"]
    ffmpeg(*source, tmp_path / "a.wav")
    assert play(tmp_path / "a.wav", "").returncode == 0
    wanted, wavs_layout, compared = found(tmp_path), layout_in(tmp_path / "a.wav"), 0
    for name, coding in (LOSSLESS | LOSSY).items():
        try:
            ffmpeg(*source, "-c:a", coding, tmp_path / name)
        except subprocess.CalledProcessError:
            continue
        written = layout_in(tmp_path / name)
        if written not in (wavs_layout, "unknown") or (name == "a.opus" and layout in ("5.0", "6.1")):
            # ffmpeg has mixed it into another layout, or has named another. In those Opus files it mixes up the channels.
            continue
        outcome = play(tmp_path / name, "", programs=WITH_FFMPEG)
        assert outcome.returncode == 0, f"{name}: {outcome.stderr}"
        if "If that is wrong" in outcome.stderr:
            assert written == "unknown", f"{name} was guessed at"
            assert play(tmp_path / name, "", "--layout", ",".join(places), programs=WITH_FFMPEG).returncode == 0
        # A lossy coding may move the sound in time, so its spectrum is compared.
        ours, theirs = (abs(np.fft.rfft(feeds, 1 << 14)) for feeds in (found(tmp_path), wanted))
        assert null_db(ours, theirs) < (-22 if name in LOSSY else -55), name
        compared += 1
    assert compared >= 5


def assert_plays_as(path, audio, content, *flags, words="", most_db=-60):
    outcome = play(path, "", *flags, programs=WITH_FFMPEG)
    assert outcome.returncode == 0, outcome.stderr
    assert words in outcome.stderr
    wanted = render(path.parent, audio, f"input.content = '{content}'")
    assert null_db(found(path.parent)[:, : wanted.shape[1]], wanted) < most_db


def assert_refused(path, words, *flags, programs=WITH_FFMPEG):
    outcome = play(path, "", *flags, programs=programs)
    assert outcome.returncode == 1
    assert words in outcome.stderr


def wav_with(folder, audio, **chunks):
    """The chunks follow the samples, where recorders put them."""
    soundfile.write(folder / "a.wav", audio.T, RATE, "FLOAT")
    more = b"".join(
        name.encode() + struct.pack("<I", len(body)) + body + bytes(len(body) % 2) for name, body in chunks.items()
    )
    whole = (folder / "a.wav").read_bytes() + more
    (folder / "a.wav").write_bytes(whole[:4] + struct.pack("<I", len(whole) - 8) + whole[8:])
    return folder / "a.wav"


def caf_with(folder, audio, layout):
    described = struct.pack(">d4s5I", RATE, b"lpcm", 1, 4 * len(audio), 1, len(audio), 32)
    chunks = {b"desc": described, b"chan": layout, b"data": bytes(4) + audio.T.astype(">f4").tobytes()}
    body = b"".join(name + struct.pack(">q", len(body)) + body for name, body in chunks.items() if body)
    (folder / "a.caf").write_bytes(b"caff\0\1\0\0" + body)
    return folder / "a.caf"


def test_apples_layouts_are_followed_and_a_guess_is_noted(tmp_path):
    six, eight, four = tones(6), tones(8), tones(4)
    film_order = [0, 2, 1, 4, 5, 3]
    assert_plays_as(caf_with(tmp_path, six[film_order], struct.pack(">HH8x", 123, 6)), six, "5.1")
    # Apple has the sides before the backs.
    assert_plays_as(caf_with(tmp_path, eight[[0, 1, 2, 3, 6, 7, 4, 5]], struct.pack(">HH8x", 128, 8)), eight, "7.1")
    labels = struct.pack(">8xI", 6) + b"".join(struct.pack(">I16x", index + 1) for index in film_order)
    assert_plays_as(caf_with(tmp_path, six[film_order], labels), six, "5.1")
    assert_plays_as(caf_with(tmp_path, four, b""), four, "ambisonic", words="played as AmbiX")
    assert_plays_as(caf_with(tmp_path, six, b""), six, "5.1", words="played as 5.1")


def test_the_user_overrules_any_layout(tmp_path):
    path = encode(tmp_path, "a.wav", "-c:a pcm_f32le", channels=6, layout="5.1")
    for layout in ("5.1-film", "L,C,R,Ls,Rs,LFE"):
        assert_plays_as(path, tones(6)[[0, 2, 1, 5, 3, 4]], "5.1", "--layout", layout)
    assert_refused(path, "which the layout `7.1` does not fit", "--layout", "7.1")
    assert_refused(path, "`middle` is neither a layout", "--layout", "FL,middle")


def ixml(names):
    return f"<BWFXML>{''.join(f'<TRACK><NAME>{name}</NAME></TRACK>' for name in names.split())}</BWFXML>".encode()


def test_a_recorders_names_for_its_tracks_are_followed(tmp_path):
    w, y, z, x = scene = tones(4)
    furse_malham = np.array([HALF * w, x, y, z])
    for chunks in ({"iXML": ixml("W X Y Z")}, {"bext": b"zTRK1=W\r\nzTRK2=X\r\nzTRK3=Y\r\nzTRK4=Z\r\n\0"}):
        assert_plays_as(wav_with(tmp_path, furse_malham, **chunks), scene, "ambisonic")
    assert_plays_as(wav_with(tmp_path, scene, iXML=ixml("W Y Z X")), scene, "ambisonic")
    assert_plays_as(wav_with(tmp_path, tones(6)[[0, 2, 1, 4, 5, 3]], iXML=ixml("L C R Ls Rs LFE")), tones(6), "5.1")
    assert_refused(wav_with(tmp_path, scene, iXML=ixml("FLU FRD BLD BRU")), "A-format")


def chna(formats):
    entry = b"%cQATU_00000001AT_%08x_01AP_00010003Q".replace(b"Q", b"\0")
    return struct.pack("<HH", len(formats), len(formats)) + b"".join(entry % pair for pair in enumerate(formats, 1))


def test_adm_beds_play_and_objects_are_refused(tmp_path):
    eight = tones(8)
    sides_first = eight[[0, 1, 2, 3, 6, 7, 4, 5]]
    common = [0x10000 + number for number in (1, 2, 3, 4, 0xA, 0xB, 0x1C, 0x1D)]
    assert_plays_as(wav_with(tmp_path, sides_first, chna=chna(common)), eight, "7.1")
    own = list(range(0x11001, 0x11009))
    assert_plays_as(wav_with(tmp_path, sides_first, chna=chna(own)), eight, "7.1", words="order of a Dolby bed")
    labelled = zip(own, ["L", "R", "C", "LFE", "Lrs", "Rrs", "Lss", "Rss"], strict=True)
    axml = "".join(
        f'<c audioChannelFormatID="AC_{id:08X}"><speakerLabel>RC_{label}</speakerLabel></c>' for id, label in labelled
    )
    assert_plays_as(wav_with(tmp_path, eight, chna=chna(own), axml=f"<a>{axml}</a>".encode()), eight, "7.1")
    assert_plays_as(wav_with(tmp_path, tones(4), chna=chna(range(0x40001, 0x40005))), tones(4), "ambisonic")
    assert_refused(wav_with(tmp_path, tones(9), chna=chna([*own, 0x31001])), "with objects")


def grown(movie, names, added):
    """With `added` at the end of the last of these nested boxes. The list of tracks must follow the samples."""
    movie, start = bytearray(movie), movie.rindex(b"moov") - 4
    for name in names:
        start = movie.index(name, start) - 4
        size = int.from_bytes(movie[start : start + 4], "big")
        movie[start : start + 4] = struct.pack(">I", size + len(added))
    return movie[: start + size] + added + movie[start + size :]


@pytest.mark.parametrize("channels", [4, 6])
@pytest.mark.parametrize("name", ["a.mp4", "a.opus"])
def test_a_360_film_is_ambisonics_with_its_stereo_at_the_sides(tmp_path, name, channels):
    layout = "4.0" if channels == 4 else "6.0"
    options = "-b:a 800k" + (" -c:a libopus -mapping_family 255" if name == "a.opus" else "")
    path = encode(tmp_path, name, options, channels=channels, layout=layout)
    if name == "a.mp4":
        facts = struct.pack(f">xBI2xI{channels}I", 128 * (channels == 6), 1, channels, *range(channels))
        boxes = [b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"mp4a"]
        path.write_bytes(grown(path.read_bytes(), boxes, struct.pack(">I4s", len(facts) + 8, b"SA3D") + facts))
    else:
        path.write_bytes(with_opus_family_2(path.read_bytes()))
    scene, pair = tones(channels)[:4], tones(channels)[4:]
    if channels == 6:
        scene[:2] += [pair[0] + pair[1], pair[0] - pair[1]]
    assert_plays_as(path, scene, "ambisonic", most_db=-15)


def with_opus_family_2(ogg):
    """Not every ffmpeg writes that family. It differs from 255 only in the header, whose page has a checksum."""
    page = bytearray(ogg[: ogg.index(b"OggS", 4)])
    page[page.index(b"OpusHead") + 18], page[22:26], checksum = 2, bytes(4), 0
    for byte in page:
        checksum ^= byte << 24
        for _ in range(8):
            checksum = (checksum << 1 ^ 0x104C11DB7 * (checksum >> 31)) & 0xFFFFFFFF
    page[22:26] = struct.pack("<I", checksum)
    return page + ogg[len(page) :]


@pytest.mark.parametrize(("ending", "options"), [("eac3", ""), ("aac", "-b:a 500k")])
def test_a_broadcast_that_goes_from_stereo_to_surround_keeps_its_surround(tmp_path, ending, options):
    stereo = encode(tmp_path, f"2.{ending}", options).read_bytes()
    surround = encode(tmp_path, f"6.{ending}", options, channels=6, layout="5.1")
    play(surround, "", programs=WITH_FFMPEG)
    wanted = found(tmp_path)
    surround.write_bytes(stereo + surround.read_bytes())
    assert "changes from stereo to 5.1" in play(surround, "", programs=WITH_FFMPEG).stderr
    assert null_db(found(tmp_path)[:, -20_000:], wanted[:, -20_000:]) < -30


@pytest.mark.parametrize("name", ["long.ts", "long.mkv"])
def test_surround_is_found_late_in_a_large_broadcast(tmp_path, name):
    stereo = encode(tmp_path, "2.ac3", "-b:a 640k").read_bytes()
    surround = encode(tmp_path, "6.ac3", "-b:a 640k", channels=6, layout="5.1").read_bytes()
    (tmp_path / "long.ac3").write_bytes(320 * stereo + 20 * surround + 10 * stereo)
    ffmpeg("-i", tmp_path / "long.ac3", "-c", "copy", tmp_path / name)
    assert "changes from stereo to 5.1" in play(tmp_path / name, programs=WITH_FFMPEG).stderr


@pytest.mark.parametrize(("coding", "kind"), [("dca -strict -2", "dts"), ("ac3", "spdif")])
def test_a_bitstream_among_the_samples_is_decoded_and_never_played_as_sound(tmp_path, coding, kind):
    stream = encode(tmp_path, "stream", f"-c:a {coding} -f {kind}", channels=6, layout="5.1(side)")
    decoded = np.frombuffer(ffmpeg("-f", kind, "-i", stream, "-f", "f32le", "-"), "<f4").reshape(-1, 6).T
    words = np.frombuffer(stream.read_bytes(), ">i2" if kind == "dts" else "<i2").astype(np.int16).reshape(-1, 2)
    for name in ("a.wav", "a.flac"):
        soundfile.write(tmp_path / name, np.pad(words, ((9000, 0), (0, 0))), RATE, "PCM_16")
        assert_plays_as(tmp_path / name, decoded, "5.1", words="which is decoded")
        assert_refused(tmp_path / name, "install ffmpeg", programs="")
    soundfile.write(
        tmp_path / "late.wav", np.r_[(3e4 * tones(2).T).astype(np.int16), np.zeros((4, 2), np.int16), words], RATE
    )
    assert_refused(tmp_path / "late.wav", "its samples are not sound")


def test_a_rate_beyond_the_engines_is_resampled(tmp_path):
    assert "from 705600 to 88200 Hz" in play(encode(tmp_path, "a.wv", "-ar 705600"), programs=WITH_FFMPEG).stderr
    assert abs(10 * np.log10((found(tmp_path) ** 2).mean() / (tones(2) ** 2).mean())) < 0.1


def compressed_by_6_db(frame):
    """ffmpeg's encoder asks for no compression. In its stereo AC-3, the flag that does is the ninth byte's last bit."""
    assert frame[-4] == 0, "there is no padding to make room"
    body, checksum = frame[2:8] + bytes([frame[8] | 1, 0xE0]) + frame[9:-4] + frame[-3:-2], 0
    for byte in body:
        checksum ^= byte << 8
        for _ in range(8):
            checksum = (checksum << 1 ^ 0x8005 * (checksum >> 15)) & 0xFFFF
    return frame[:2] + body + struct.pack(">H", checksum)


def test_dolbys_compression_is_off(tmp_path):
    path = encode(tmp_path, "a.ac3", "-b:a 640k -cutoff 4000 -channel_coupling 0")
    whole, size = path.read_bytes(), 2560
    plain = np.frombuffer(ffmpeg("-i", path, "-f", "f32le", "-"), "<f4").reshape(-1, 2).T
    path.write_bytes(b"".join(compressed_by_6_db(whole[at : at + size]) for at in range(0, len(whole), size)))
    at_night = np.frombuffer(ffmpeg("-i", path, "-f", "f32le", "-"), "<f4").reshape(-1, 2).T
    assert null_db(2 * at_night, plain) < -60
    assert play(path, programs=WITH_FFMPEG).returncode == 0
    assert null_db(found(tmp_path)[:, : plain.shape[1]], plain) < -60


def as_android_writes(path, late_frames):
    """Its first packet lasts until the second came, by the phone's clock."""
    movie = bytearray(path.read_bytes())
    table, header = movie.rindex(b"stts"), movie.rindex(b"mdhd")
    packets = sum(struct.unpack(">I4xI", movie[table + 12 : table + 24]))
    movie[table + 12 : table + 28] = struct.pack(">4I", 1, 1024 + late_frames, packets - 1, 1024)
    movie[header + 20 : header + 24] = struct.pack(">I", 1024 * packets + late_frames)
    path.write_bytes(movie)
    return path


def test_a_container_may_be_out_by_a_few_packets_but_missing_sound_is_named(tmp_path):
    assert play(as_android_writes(encode(tmp_path, "a.m4a", "-use_editlist 0"), 700)).stderr == ""
    assert found(tmp_path).shape[1] >= FRAMES
    for name, options in [("a.mp3", ""), ("a.ogg", "-page_duration 150000")]:
        whole = bytearray(encode(tmp_path, name, options).read_bytes())
        if name == "a.ogg":
            whole[whole.rindex(b"OggS", 0, whole.rindex(b"OggS")) - 50] ^= 1
        (tmp_path / name).write_bytes(whole[: len(whole) // 2] if name == "a.mp3" else whole)
        assert "warning" in (outcome := play(tmp_path / name)).stderr, name
        assert "damaged" in outcome.stderr
    path = encode(tmp_path, "a.mka", "-c:a flac -cluster_time_limit 50")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert_refused(path, "cut short")


def test_a_memo_that_is_too_long_to_measure_is_refused_from_its_header(tmp_path):
    """It holds under a second of sound, so only its header can show its length."""
    path = as_android_writes(encode(tmp_path, "a.m4a", "-use_editlist 0"), 301 * RATE)
    subprocess.run([COMMAND, "measure", "sweep", tmp_path / "sweep.wav"], check=True)
    words = [COMMAND, "measure", "extract", tmp_path / "sweep.wav", path, tmp_path / "me.wav"]
    assert "longer than the limit of 300 s" in subprocess.run(words, capture_output=True, text=True, check=False).stderr


def test_a_phones_memo_of_the_sweeps_measures_as_well_as_a_wav(tmp_path):
    subprocess.run([COMMAND, "measure", "sweep", tmp_path / "sweep.wav"], check=True)
    played = np.pad(soundfile.read(tmp_path / "sweep.wav")[0].T, ((0, 0), (RATE, RATE + 100)))

    def ears(feeds):
        paths = [[(188, 0.8), (204, 0.45)], [(201, 0.5), (191, 0.75)]]
        return [
            sum(gain * np.roll(feed, delay) for feed, (delay, gain) in zip(feeds, ear, strict=True)) for ear in paths
        ]

    for side, heard in zip(("left", "right"), ears(played), strict=True):
        soundfile.write(
            tmp_path / f"{side}.wav", heard + 1e-4 * np.random.default_rng(1).standard_normal(len(heard)), RATE
        )
        ffmpeg("-i", tmp_path / f"{side}.wav", "-b:a", "128k", "-use_editlist", "0", tmp_path / f"{side}.m4a")
        as_android_writes(tmp_path / f"{side}.m4a", 700)
    separations_db = []
    for ending in ("wav", "m4a"):
        left, right = (tmp_path / f"{side}.{ending}" for side in ("left", "right"))
        subprocess.run(
            [COMMAND, "measure", "extract", tmp_path / "sweep.wav", left, tmp_path / "me.wav", "--right-ear", right],
            check=True,
        )
        feeds = render(
            tmp_path, tones(2) * [[1], [0]], "head = { model = 'measured', file = 'me.wav' }\nfilter.max_boost_db = 20"
        )
        own, other = (np.sum(ear[4000:-4000] ** 2) for ear in ears(feeds))
        separations_db.append(min(10 * np.log10(own / other), 40))
    print(separations_db)
    assert separations_db[1] > max(separations_db[0] - 1, 25)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such signals")
@pytest.mark.parametrize("name", ["a.wav", "a.flac"])
@pytest.mark.parametrize("end", ["SIGINT", "SIGTERM"])
def test_a_signal_leaves_nothing_behind(tmp_path, name, end):
    start = encode(tmp_path, name, "-af apad=whole_dur=20 -f wav -" if name == "a.wav" else "").read_bytes()
    (tmp_path / "out").mkdir()
    words = [COMMAND, "render", "-", tmp_path / "out/feeds.wav"]
    with subprocess.Popen(words, stdin=subprocess.PIPE, env=os.environ | {"TMPDIR": str(tmp_path / "out")}) as process:
        # The write ends only when most of it has been taken.
        process.stdin.write(start[:3_000_000].ljust(3_000_000, b"\0"))
        process.stdin.flush()
        if name == "a.wav":
            wait_for("the partial file", lambda: list((tmp_path / "out").iterdir()))
        process.send_signal(getattr(signal, end))
        assert process.wait(30) == 130
    assert not list((tmp_path / "out").iterdir())


def test_impulcifers_longer_hesuvi_file_gives_its_heights(tmp_path):
    responses = np.zeros((512, 30))
    responses[100 + 5 * np.arange(30), np.arange(30)] = 0.5
    soundfile.write(tmp_path / "hesuvi.wav", responses, RATE, "FLOAT")
    pairs = [0, 1, 8, 7, 6, 13, 6, 13, 4, 5, 12, 11, 2, 3, 10, 9, 18, 19, 20, 21, 26, 27, 28, 29]
    soundfile.write(tmp_path / "plain.wav", responses[:, pairs], RATE, "FLOAT")
    feeds = [
        render(tmp_path, tones(12), f"input = {{ content = '7.1.4', target = '{name}.wav' }}")
        for name in ("hesuvi", "plain")
    ]
    assert null_db(*feeds) < -100
