"""Writes tests/fixtures/two-points.sofa: a synthetic head of two bare points. Needs numpy and h5py."""

from pathlib import Path

import h5py
import numpy as np

RATE, TAPS, DISTANCE = 48000, 64, 1.4

azimuths = np.arange(0, 360, 15.0)
sources = DISTANCE * np.c_[np.cos(np.radians(azimuths)), np.sin(np.radians(azimuths))]
ranges = np.linalg.norm(sources[:, None] - np.array([[0, 0.0875], [0, -0.0875]]), axis=2)[..., None]
lag = np.arange(TAPS) - TAPS / 2 - (ranges - DISTANCE) / 343 * RATE
responses = np.sinc(lag) * np.cos(np.pi / 2 * np.clip(lag / 19, -1, 1)) ** 2 / ranges

with h5py.File(Path(__file__).parents[1] / "fixtures" / "two-points.sofa", "w") as sofa:
    sofa.attrs.update(Conventions=np.bytes_("SOFA"), DataType=np.bytes_("FIR"))
    sofa["Data.IR"] = responses.astype(np.float32)
    sofa["Data.SamplingRate"] = [float(RATE)]
    sofa["SourcePosition"] = np.c_[sources, 0 * azimuths]
    sofa["SourcePosition"].attrs["Type"] = np.bytes_("cartesian")
