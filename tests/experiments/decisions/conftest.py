import pytest

from mlopt_cli.config.load import parse_config

BOWL = """
import random

def build(depth):
    def simulate(request):
        noise = random.Random(request["seed"]).gauss(0, 1)
        a, b = (request["policy"][name][0] for name in "ab")
        return {"cost": depth * ((1 - a) ** 2 + (1 - b) ** 2) + noise * (1 + a / 10)}
    return simulate
"""


@pytest.fixture
def bowl(tmp_path):
    """An outside model with only a cost. With a weight w, a control is best at 10 / (10 + w)."""
    (tmp_path / "bowl.py").write_text(BOWL)
    data = {
        "model": {"kind": "python", "factory": "bowl.py:build", "parameters": {"depth": 10}},
        "policy": {"horizon": "1 day", "interval": "1 day", "controls": {"a": {}, "b": {}}},
        "objective": {"costs": {"a": {"weight": 10}, "b": {"weight": 10}}},
        "budget": {"simulations": 1200, "evaluation": 50},
    }
    return parse_config(data, tmp_path)


@pytest.fixture
def village():
    data = {
        "model": {"kind": "gerda", "world": {"homes": 60}},
        "policy": {"horizon": "3 weeks"},
        "budget": {"simulations": 300, "evaluation": 40},
    }
    return parse_config(data)


@pytest.fixture
def ode():
    return parse_config({"model": {"kind": "ode"}, "policy": {"horizon": "4 weeks"}})


@pytest.fixture
def options(tmp_path):
    """Those of a quick run, in a folder of the given name."""
    return lambda name="run", **more: {"out": tmp_path / name, "workers": 1, "report": False} | more


@pytest.fixture
def interrupt():
    """A progress listener that stops a run after so many simulations of a stage."""

    def after(runs):
        def listener(progress):
            if progress.done >= runs:
                raise KeyboardInterrupt

        return listener

    return after
