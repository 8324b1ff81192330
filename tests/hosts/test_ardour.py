"""The built VST3 bundle in a real DAW, without its window."""

import functools
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import soundfile
from room import RATE, VST3, free_field_separation_db, installed, noise, render, sway_csv

HERE = Path(__file__).parent
SECONDS = 4


def test_ardour_scans_automates_saves_reopens_and_exports(tmp_path):
    libraries = max(Path("/usr/lib").glob("ardour[0-9]*"), default=Path("ardour"))
    lua = installed(f"{libraries.name}-lua")
    wanted = render(tmp_path, noise(2, SECONDS) * [[1], [0]], "head.model = 'free-field'", sway_csv(SECONDS))

    bundle = shutil.copytree(VST3, tmp_path / ".vst3" / "Crossnull.vst3")
    scripts = tmp_path / ".config" / libraries.name / "scripts"
    scripts.mkdir(parents=True)
    shutil.copy(HERE / "left_noise.lua", scripts)
    (tmp_path / "export").mkdir()
    environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "LD_LIBRARY_PATH": str(libraries)}
    run = functools.partial(subprocess.run, env=environment, cwd=tmp_path, timeout=300)
    run([libraries / "ardour-vst3-scanner", "-f", bundle], check=True)
    # Ardour 7.3 sometimes crashes on closing a session that it has exported, even with no plugin loaded.
    # So the script marks its end instead. Its first close, before the export, still unloads the plugin.
    status = run([lua, HERE / "ardour_session.lua"], check=False).returncode
    assert (tmp_path / "export" / "finished").exists(), f"Ardour ended early, with status {status}"

    (export,) = (tmp_path / "export").glob("*.wav")
    feeds = np.asarray(soundfile.read(export)[0].T)[:, : SECONDS * RATE]
    found_db, wanted_db = free_field_separation_db(feeds), free_field_separation_db(wanted)
    print(f"Ardour {found_db:.1f} dB, command line {wanted_db:.1f} dB")
    assert wanted_db > 30 and found_db > wanted_db - 2
