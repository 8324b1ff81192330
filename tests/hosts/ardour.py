"""Ardour in its real window, with a sound card that is only a clock."""

import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import soundfile
from room import RATE, VST3, Samples, installed
from screen import Window, picture, xdotool
from servers import running, wait_for

LIBRARIES = max(Path("/usr/lib").glob("ardour[0-9]*"), default=Path("ardour"))
# With these it asks only whether to start its audio.
SETTINGS = {
    "config": f"""<Ardour><Config>
        <Option name="try-autostart-engine" value="1"/><Option name="plugin-cache-version" value="1000000"/>
        <Option name="hide-dummy-backend" value="0"/></Config>
        <Extra><AudioMIDISetup><EngineStates>
        <State backend="None (Dummy)" driver="Normal Speed" device="Silence" input-device="" output-device=""
          sample-rate="{RATE}" buffer-size="1024" n-periods="0" input-latency="0" output-latency="0" input-channels="0"
          output-channels="0" lm-input="" lm-output="" active="1" use-buffered-io="0" midi-option="" lru="1"/>
        </EngineStates></AudioMIDISetup></Extra></Ardour>""",
    "ardour.keys": """<BindingSet name="test"><Bindings name="Global"><Press>
        <Binding key="F5" action="Window/toggle-luawindow"/><Binding key="F6" action="Editor/show-editor-mixer"/>
        <Binding key="space" action="Transport/ToggleRoll"/><Binding key="Home" action="Transport/GotoStart"/>
        <Binding key="Primary-s" action="Common/Save"/></Press></Bindings></BindingSet>""",
    "instant.xml": "<instant><no-memory-warning/></instant>",
    f".a{LIBRARIES.name.removeprefix('ardour')}": "",
}
# In the main window, and in the Scripting window.
MASTER_HEADER, FIRST_INSERT, EMPTY_INSERTS = (105, 314), (60, 210), (55, 260)
SCRIPT_TEXT, RUN_BUTTON = (300, 150), (18, 348)
# In the plugin selector.
FIRST_PLUGIN, INSERT_BUTTON = (100, 55), (778, 628)
# Ardour's unit of time.
TICKS_PER_SECOND = 282_240_000


def prepare_home(home: Path) -> None:
    """Installs the plugin for the user whose home this is."""
    installed("ardour")
    bundle = shutil.copytree(VST3, home / ".vst3" / "Crossnull.vst3")
    (home / LIBRARIES.name).mkdir()
    for name, text in SETTINGS.items():
        (home / LIBRARIES.name / name).write_text(text)
    environment = os.environ | {"LD_LIBRARY_PATH": str(LIBRARIES)}
    subprocess.run([LIBRARIES / "ardour-vst3-scanner", "-f", bundle], env=environment, check=True)


class Ardour:
    """What concerns the plugin is done with the mouse. The rest is typed into the Scripting window."""

    def __init__(self, home: Path) -> None:
        self.home = home
        if Window.named("^Audio/MIDI Setup$|session - Ardour$").title() == "Audio/MIDI Setup":
            Window.named("^Audio/MIDI Setup$").press("Return")
        self.main = Window.named("session - Ardour$")
        wait_for("Ardour to draw", self.main.is_drawn)

    def script(self, lua: str) -> str:
        """Gives what the script leaves in `result`."""
        self.main.press("F5")
        console = Window.named("Lua - Ardour$")
        done = self.home / "script-ended"
        done.unlink(missing_ok=True)
        console.activate()
        console.click(SCRIPT_TEXT)
        xdotool("key", "ctrl+a")
        ending = f"local file = io.open('{done}', 'w') file:write(result, ' ') file:close()"
        xdotool("type", "--delay", 2, f"local result = '' {' '.join(lua.split())} {ending}")
        console.click(RUN_BUTTON)
        wait_for(lua, lambda: done.exists() and done.read_text())
        console.close()
        return done.read_text()

    def master_level_db(self) -> float:
        """The meter's highest reading in a second."""
        lua = """result = -200 for _ = 1, 20 do ARDOUR.LuaAPI.usleep(50000)
            result = math.max(result, Session:master_out():peak_meter():meter_level(0, ARDOUR.MeterType.MeterPeak))
            end"""
        return float(self.script(lua))

    def import_audio(self, audio: Samples) -> None:
        soundfile.write(self.home / "mix.wav", audio.T, RATE, subtype="FLOAT")
        self.script(f"""local files = C.StringVector() files:push_back('{self.home / "mix.wav"}')
            Editor:do_import(files, Editing.ImportDistinctFiles, Editing.ImportAsTrack, ARDOUR.SrcQuality.SrcBest,
            ARDOUR.MidiTrackNameSource.SMFTrackName, ARDOUR.MidiTempoMapDisposition.SMFTempoIgnore,
            Temporal.timepos_t(0), ARDOUR.PluginInfo(), ARDOUR.Track(), false)""")

    def insert_on_master(self, plugin: str) -> None:
        self.main.activate()
        self.main.click(MASTER_HEADER)
        self.main.press("F6")
        self.main.click(EMPTY_INSERTS, times=2)
        selector = Window.named("^Plugin Selector$")
        selector.activate()
        xdotool("sleep", 0.5, "type", plugin)
        selector.click(FIRST_PLUGIN, times=2)
        selector.click(INSERT_BUTTON)

    def open_editor(self) -> None:
        self.main.activate()
        self.main.click(FIRST_INSERT, times=2)

    def set_automation(self, parameters: range, mode: str) -> None:
        self.script(f"""local insert = Session:master_out():nth_plugin(0):to_automatable()
            for id = {parameters[0]}, {parameters[-1]} do
            insert:automation_control(Evoral.Parameter(ARDOUR.AutomationType.PluginAutomation, 0, id), true)
            :set_automation_state(ARDOUR.AutoState.{mode}) end""")

    def export(self, name: str, frames: int) -> Samples:
        folder = self.home / name
        folder.mkdir()
        # The preset is WAV at the session's rate.
        self.script(f"""local export = Session:simple_export() export:set_name('{name}')
            export:set_folder('{folder}') export:set_range(0, {frames})
            export:set_preset('75969a1c-3133-4694-864b-a1fa50e43348')
            assert(export:check_outputs() and export:run_export())""")
        (file,) = folder.glob("*.wav")
        return np.asarray(soundfile.read(file)[0].T)[:, :frames]

    def has_unsaved_changes(self) -> bool:
        return self.main.title().startswith("*")

    def save(self) -> None:
        self.main.press("ctrl+s")
        wait_for("the session to be saved", lambda: not self.has_unsaved_changes())

    def saved_automation(self, parameter: int) -> Samples:
        """Times in seconds, and the values."""
        session = ElementTree.parse(self.home / "session" / "session.ardour")
        events = session.findtext(f".//AutomationList[@automation-id='parameter-{parameter}']/events", "")
        points = np.array(events.replace("a", "").split(), float).reshape(-1, 2)
        return np.asarray((points / [TICKS_PER_SECOND, 1]).T)


@contextmanager
def ardour(home: Path) -> Iterator[Ardour]:
    """Opens the session in `home`, or makes it."""
    session = home / "session"
    opening: list[str | Path] = [session] if session.exists() else ["--new", session]
    # With AVX-512, Ardour 7.3 can mix past the end of its export buffer, and then crashes.
    options = ["--no-splash", "--no-announcements", "--no-hw-optimizations"]
    with running(home / "ardour.log", "ardour", *options, *opening):
        try:
            yield Ardour(home)
        finally:
            # What was on the screen explains a failure.
            picture(home / "screen.png")
