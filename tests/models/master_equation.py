"""The exact law of the H/ABM for a handful of agents, by matrix exponentials."""

from itertools import product

import numpy as np
from scipy.linalg import expm

from tests.models.studies import study_of

ADULTS, CHILDREN = 3, 2
R_AA, R_AC, R_CC, R_A, R_C, MU = 0.3, 0.25, 0.7, 0.3, 0.45, 0.6
STEEPNESS, CAPACITY = 2.0, 0.1
BOUNDARIES = (0, 2.5, 5, 6)
STATES = [
    x
    for x in product(*[range(ADULTS + 1)] * 3, *[range(CHILDREN + 1)] * 3)
    if sum(x[:3]) == ADULTS and sum(x[3:]) == CHILDREN
]
START = STATES.index((2, 1, 0, 1, 1, 0))


def handful(controls=("school", "work")):
    return study_of(
        "habm",
        policy={
            "horizon": "6 days",
            "interval": "60 h",
            "controls": {c: {"max": 1} for c in controls},
        },
        objective={
            "health": {"steepness": STEEPNESS, "capacity": CAPACITY},
            "costs": {control: {"shape": "linear"} for control in controls},
        },
        rates={"r_aa": R_AA, "r_ac": R_AC, "r_cc": R_CC, "r_a": R_A, "r_c": R_C},
        population={"adults": ADULTS, "children": CHILDREN},
        infected={"adults": 1, "children": 1},
        immunity_loss=MU,
    )


def law(values, day=BOUNDARIES[-1]):
    """The chance of each of `STATES` on a day, and the expected health cost until then."""
    vector = np.eye(len(STATES) + 1)[START]
    for k, length in enumerate(np.diff(np.minimum(BOUNDARIES, day))):
        vector = vector @ expm(length * _generator(**{c: u[k] for c, u in values.items()}))
    return vector[:-1], vector[-1]


def _generator(school=0.0, work=0.0):
    """With a last column that gathers the cost."""
    matrix = np.zeros((len(STATES) + 1,) * 2)
    across = R_AC * (1 - work / 2) * (1 - school / 2)
    for row, state in enumerate(STATES):
        s_a, i_a, r_a, s_c, i_c, r_c = state
        moves = {
            (0, 1): s_a * (R_AA * (1 - work) ** 2 * i_a + across * i_c),
            (3, 4): s_c * (R_CC * (1 - school) ** 2 * i_c + across * i_a),
            (1, 2): R_A * i_a,
            (4, 5): R_C * i_c,
            (2, 0): MU * R_A * r_a,
            (5, 3): MU * R_C * r_c,
        }
        for (source, target), rate in moves.items():
            if state[source]:
                after = tuple(n - (i == source) + (i == target) for i, n in enumerate(state))
                matrix[row, STATES.index(after)] += rate
                matrix[row, row] -= rate
        share = (i_a + i_c) / (ADULTS + CHILDREN)
        matrix[row, -1] = share + np.exp(STEEPNESS * (share - CAPACITY))
    return matrix
