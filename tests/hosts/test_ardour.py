"""The built VST3 bundle in a real DAW, without its window."""

import functools
import json
import os
import re
import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np
import soundfile
from room import RATE, VST3, free_field_separation_db, installed, noise, render, sway_csv

HERE = Path(__file__).parent
SECONDS = 4


def write_latency_presets(home):
    (cache,) = home.glob(".cache/ardour*/vst/*.v3i")
    class_id = re.search(r'uid="(\w{32})"', cache.read_text())[1].encode()
    folder = home / ".vst3/presets/crossnull/Crossnull"
    folder.mkdir(parents=True)
    for latency in ("low", "normal"):
        params = {"latency": {"string": latency}, "voicing": {"string": "even"}}
        state = json.dumps({"version": "", "params": params, "fields": {}}).encode()
        header = struct.pack("<4si32sq", b"VST3", 1, class_id, 48 + len(state))
        chunks = struct.pack("<4si4sqq", b"List", 1, b"Comp", 48, len(state))
        (folder / f"{latency}.vstpreset").write_bytes(header + state + chunks)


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
    write_latency_presets(tmp_path)
    # Ardour 7.3 sometimes crashes on closing a session that it has exported, even with no plugin loaded.
    # So the script marks its end instead. Its first close, before the export, still unloads the plugin.
    status = run([lua, HERE / "ardour_session.lua"], check=False).returncode
    assert (tmp_path / "export" / "finished").exists(), f"Ardour ended early, with status {status}"

    (export,) = (tmp_path / "export").glob("*.wav")
    feeds = np.asarray(soundfile.read(export)[0].T)[:, : SECONDS * RATE]
    found_db, wanted_db = free_field_separation_db(feeds), free_field_separation_db(wanted)
    print(f"Ardour {found_db:.1f} dB, command line {wanted_db:.1f} dB")
    assert wanted_db > 30 and found_db > wanted_db - 2
