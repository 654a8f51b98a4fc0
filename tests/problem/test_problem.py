import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mlopt_cli.problem.problem import Problem, overload
from mlopt_cli.problem.settings import Health, ObjectiveSettings, PolicySettings

PROBLEM = Problem.of(
    PolicySettings(
        horizon="10 days",
        tail="1 day",
        controls={"a": {}, "b": {"min": 0.1, "pinned": {2: 0.3}}, "c": {"max": 0.8}},
    ),
    ObjectiveSettings(
        costs={
            "c": {"shape": "barrier", "weight": 3},
            "b": {"shape": "linear", "weight": 2},
            "a": {},
        }
    ),
)


def test_a_policy_runs_control_after_control_and_a_pin_closes_the_bounds():
    assert PROBLEM.named(PROBLEM.lower) == {"a": [0, 0], "b": [0.1, 0.3], "c": [0, 0]}
    assert PROBLEM.clip(np.full(6, 9.0)).tolist() == [1, 1, 1, 0.3, 0.8, 0.8]
    assert PROBLEM.vector({"a": 0.5, "c": [0.2, 0.4]}).tolist() == [0.5, 0.5, 0.1, 0.3, 0.2, 0.4]
    assert PROBLEM.lower[0] == 0


def test_costs_are_integrals_over_intervals_of_7_and_4_days():
    policy = np.array([0.5, 1, 0.2, 0.3, 0, 0.8])
    expected = [7 / 4 + 4, 2 * (1.4 + 1.2), -3 * (7 * math.log(0.81) + 4 * math.log(0.01))]
    assert PROBLEM.control_costs(policy) == pytest.approx(expected)
    assert PROBLEM.cost(policy) == pytest.approx(sum(expected))


@given(st.lists(st.floats(0, 0.8), min_size=6, max_size=6).map(np.array))
def test_derivatives_agree_with_differences(policy):
    def differences(function):
        steps = 1e-6 * np.eye(6)
        return np.array([function(policy + h) - function(policy - h) for h in steps]) / 2e-6

    assert PROBLEM.cost_gradient(policy) == pytest.approx(differences(PROBLEM.cost), 1e-6, 1e-6)
    hessian = np.diag(PROBLEM.cost_curvature(policy))
    assert hessian == pytest.approx(differences(PROBLEM.cost_gradient), 1e-6, 1e-6)


def test_the_health_cost_has_a_floor_and_a_finite_square():
    assert PROBLEM.health_floor == pytest.approx(11 * math.exp(-0.05))
    assert np.isfinite(overload(Health(steepness=1e5), np.ones(1)) ** 2)
