import itertools

import pytest

from mlopt_cli import parse_config

OUTSIDE = """
import math, random

def build(cost_only=False):
    def run(request):
        levels = [sum(values) / len(values) for values in request["policy"].values()]
        luck = random.Random(request["seed"]).gauss(1, 0.02)
        if cost_only:
            return {"cost": luck * 200 * sum((level - 0.6) ** 2 for level in levels)}
        susceptible, infected = 4990.0, [10.0]
        for day in range(49):
            new = luck * 0.25 * math.exp(-levels[0]) * susceptible * infected[-1] / 5000
            susceptible -= new
            infected.append(0.92 * infected[-1] + new)
        return {"population": 5000, "infected": infected}
    return run
"""


@pytest.fixture
def make(tmp_path):
    """Runs a command on a config given by its sections."""
    numbers = itertools.count()

    def run(command, model="habm", arguments=None, report=False, **sections):
        model = {"kind": model} if isinstance(model, str) else model
        config = parse_config({"model": model, **sections}, tmp_path)
        out = tmp_path / f"run{next(numbers)}"
        return command(config, out=out, workers=1, report=report, **(arguments or {}))

    return run


@pytest.fixture
def outside(tmp_path):
    """The sections for a python model with controls of its own."""
    (tmp_path / "own.py").write_text(OUTSIDE)

    def sections(**parameters):
        return {
            "model": {"kind": "python", "factory": "own.py:build", "parameters": parameters},
            "policy": {"interval": "7 weeks", "controls": {"masks": {"max": 2}, "$tests": {}}},
            "objective": {"costs": {"masks": {}, "$tests": {}}},
            "budget": {"simulations": 400},
        }

    return sections
