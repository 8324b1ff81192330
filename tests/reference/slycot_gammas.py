"""The least H-infinity norms of small seeded problems, by SLICOT's SB10DD. Needs numpy, control and slycot.

    python tests/reference/slycot_gammas.py > tests/fixtures/slycot-gammas.json

The generalised plants are assembled here from transfer functions, sharing no code with crossnull.
"""

import json

import control
import numpy as np
import slycot
from numpy.typing import NDArray

RATE = 8000


def both_channels(single: control.TransferFunction) -> control.StateSpace:
    return control.append(control.ss(single), control.ss(single))


def shelf(zero_hz: float, pole_hz: float) -> control.TransferFunction:
    a, b = np.tan(np.pi * np.array([zero_hz, pole_hz]) / RATE)
    return control.tf([1 + a, a - 1], [1 + b, b - 1], True)


def gains(entries: list[list[float]]) -> control.StateSpace:
    return control.ss([], [], [], np.kron(entries, np.eye(2)), True)


def generalised(plant: control.StateSpace, preview: int | None) -> control.StateSpace:
    """From (w, u) to (z, y)."""
    one = gains([[1]])
    if preview:
        late = both_channels(control.tf([1], [1] + [0] * preview, True))
        signals = control.append(late, one, plant, one) * gains([[1, 0], [1, 0], [0, 1], [0, 1]])
        return gains([[1, 0, -1, 0], [0, 0, 0, 0.1], [0, 1, -1, 0]]) * signals
    bound = 3.162 * shelf(405, 1140) ** 2 * shelf(110, 22) ** 2
    signals = control.append(one, plant, one) * gains([[1, 0], [0, 1], [0, 1]])
    mixed = gains([[0, 1, 0], [1, -1, 0], [0, 0, 0.05], [1, -1, 0]]) * signals
    return control.append(both_channels(bound), both_channels(0.42 / bound), one, one) * mixed


def is_feasible(system: control.StateSpace, gamma: float) -> bool:
    sizes = (system.nstates, system.ninputs, system.noutputs, 2, 2)
    try:
        controller = slycot.sb10dd(*sizes, gamma, system.A, system.B, system.C, system.D)[1:5]
    except slycot.exceptions.SlycotArithmeticError:
        return False
    closed = system.lft(control.ss(*controller, True), 2, 2)
    return bool(max(abs(closed.poles())) < 1 and control.linfnorm(closed)[0] <= gamma * (1 + 1e-6))


def least_gamma(system: control.StateSpace) -> float:
    low, high = 0.01, 100.0
    while high / low > 1 + 1e-6:
        middle = float(np.sqrt(low * high))
        low, high = (low, middle) if is_feasible(system, middle) else (middle, high)
    return high


def random_plant(seed: int) -> list[NDArray[np.float64]]:
    random, order = np.random.default_rng(seed), 4 + seed
    a, b, c = (random.standard_normal(shape) for shape in [(order, order), (order, 2), (2, order)])
    return [np.round(matrix, 4) for matrix in (0.8 * a / max(abs(np.linalg.eigvals(a))), b / 2, c / 2)]


cases = []
for seed in range(8):
    matrices, preview = random_plant(seed), 2 + seed if seed % 2 else None
    gamma = least_gamma(generalised(control.ss(*matrices, np.zeros((2, 2)), True), preview))
    cases.append({"plant": [matrix.tolist() for matrix in matrices], "preview": preview, "gamma": gamma})
made_by = f"python tests/reference/slycot_gammas.py (slycot {slycot.__version__})"
print(json.dumps({"made_by": made_by, "cases": cases}))
