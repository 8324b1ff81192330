"""The built VST3 bundle in pedalboard (JUCE) and DawDreamer."""

import dawdreamer
import numpy as np
import pedalboard
import pytest
from room import RATE, VST3, free_field_separation_db, noise, null_db, render, sway, sway_csv

TURNED = "[head]\nmodel = 'kemar'\ny_m = 0.25\nyaw_deg = -22.5"


def load(name="Crossnull"):
    return pedalboard.load_plugin(VST3, plugin_name=name)


def turned():
    plugin = load()
    plugin.head_model = "KEMAR"
    plugin.parameters["head_y_m"].raw_value = 0.5 + 0.25 / 4
    plugin.parameters["yaw"].raw_value = 0.5 - 22.5 / 360
    return plugin


@pytest.mark.parametrize("block", [1, 100, 8192])
def test_it_nulls_against_render_once_the_host_removes_the_latency(tmp_path, block):
    audio = noise(2, 0.3)
    assert null_db(turned()(audio, RATE, buffer_size=block), render(tmp_path, audio, TURNED)) < -80


def test_state_round_trips_while_active(tmp_path):
    audio, plugin, original = noise(2, 0.3), load(), turned()
    plugin(audio, RATE)
    original(audio, RATE)  # VST3 parameters reach a plugin with its audio
    plugin.raw_state = original.raw_state
    assert plugin.head_model == "KEMAR"
    assert null_db(plugin(audio, RATE), render(tmp_path, audio, TURNED)) < -80


def test_a_script_sets_a_wall_with_a_number():
    plugin = load()
    plugin.left_wall_m = 1.2
    assert plugin.left_wall_m == pytest.approx(1.2, abs=0.01)


def test_instances_come_and_go_mid_redesign():
    audio, steady = noise(2, 0.05), load()
    wanted = steady(audio, RATE)
    for yaw in np.linspace(0.4, 0.6, 5):
        other = load()
        other.parameters["yaw"].raw_value = yaw
        other(audio[:, :300], RATE, reset=False)
        del other
        assert np.array_equal(steady(audio, RATE), wanted)


@pytest.mark.parametrize("block", [64, 512, 1024, 2048])
def test_automation_with_one_point_a_block_is_followed(tmp_path, block):
    seconds, latency = 4, 1152
    audio = noise(2, seconds) * np.array([[1], [0]], np.float32)
    engine = dawdreamer.RenderEngine(RATE, block)
    plugin = engine.make_plugin_processor("crossnull", VST3)
    index = {entry["name"]: entry["index"] for entry in plugin.get_parameters_description()}
    y, yaw = sway(np.arange(seconds * RATE) / RATE)
    plugin.set_parameter(index["Head Model"], 3 / 5)
    plugin.set_automation(index["Head Y"], 0.5 + y / 4)
    plugin.set_automation(index["Yaw"], 0.5 + yaw / 360)
    engine.load_graph([(engine.make_playback_processor("noise", audio), []), (plugin, ["noise"])])
    engine.render(seconds)

    hosted = free_field_separation_db(engine.get_audio()[:, latency:])
    rendered = free_field_separation_db(render(tmp_path, audio, "head.model = 'free-field'", sway_csv(seconds)))
    assert hosted >= 30 and abs(hosted - rendered) < 1


@pytest.mark.parametrize("count", [8, 16])
def test_a_wide_variant_drives_all_its_loudspeakers(tmp_path, count):
    audio = noise(count, 0.3)
    wanted = render(tmp_path, audio[:2], f"speakers = {{ layout = 'line', count = {count} }}")
    assert null_db(load(f"Crossnull {count}")(audio, RATE), wanted) < -80


def test_microphone_samples_arrive_on_the_last_two_inputs():
    plugin, block = load("Crossnull 4"), 4096
    plugin.speaker_layout, plugin.max_boost_db, plugin.adaptation = "Pair", 16, "Follow"

    def ears(feeds):
        """A listener of plain delays and gains, a block late."""
        late = [[np.pad(feed, (block + delay, 0)) for delay in (190, 206)] for feed in feeds[:2]]
        size = feeds.shape[1] + block
        return np.array([0.8 * late[ear][0][:size] + 0.4 * late[1 - ear][1][:size] for ear in (0, 1)], np.float32)

    def crosstalk_db():
        audio = noise(4, 0.8) * np.array([[1], [0], [0], [0]], np.float32)
        heard = ears(plugin(audio, RATE, buffer_size=512, reset=False))[:, 4 * block : 8 * block]
        left, right = (abs(np.fft.rfft(heard * np.hanning(4 * block))[:, 140:2700]) ** 2).sum(1)
        return 10 * np.log10(right / left)

    before, programme, feeds = crosstalk_db(), noise(2, 6), np.zeros((4, 2 * block), np.float32)
    for start in range(0, programme.shape[1] - block, block):
        audio = np.r_[programme[:, start : start + block], ears(feeds[:, -2 * block :])[:, -block:]]
        feeds = np.c_[feeds, plugin(audio, RATE, buffer_size=512, reset=False)]
    assert crosstalk_db() < before - 10
