"""Times one SB10DD synthesis of the generalised plant in the JSON file given."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import slycot

problem = json.loads(Path(sys.argv[1]).read_text())
a, b, c, d, plant_output = map(np.array, problem["matrices"])
# Append the measurement y = w - Pu.
c = np.r_[c, np.pad(-plant_output, ((0, 0), (0, len(a) - plant_output.shape[1])))]
d = np.r_[d, np.eye(2, 4)]
start, outcome = time.perf_counter(), ""
try:
    slycot.sb10dd(len(a), 4, len(c), 2, 2, problem["gamma"], a, b, c, d)
except slycot.exceptions.SlycotArithmeticError as error:
    outcome = f", ending in error {error.info}"
print(f"{time.perf_counter() - start:.2f} s{outcome}")
