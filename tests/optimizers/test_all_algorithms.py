"""What every algorithm must do."""

import numpy as np
import pytest

from tests.optimizers.bowls import BOWLS, Bowl, bowl, solve

SAMPLING = {
    "mlo-tuned": {"name": "mlo"},
    "mlo-paper": {"name": "mlo", "variant": "paper"},
    "igd": {"name": "igd"},
    "sgd": {"name": "sgd", "iterations": 150, "samples": 10},
    "sgd-simultaneous": {"name": "sgd", "perturbation": "simultaneous", "iterations": 150},
}
ALL = SAMPLING | {"gd": {"name": "gd"}}


def answer(model, history):
    return history.answer.policy if history.answer else model.problem.lower


@pytest.mark.parametrize("name", BOWLS)
@pytest.mark.parametrize("label", SAMPLING)
def test_nears_the_optimum_of_a_noisy_problem(label, name):
    model = bowl(name)
    history, budget = solve(model, 20_000, **SAMPLING[label])
    assert model.gap(history.answer.policy) < 0.02
    assert model.runs == budget.used <= 20_000
    assert set(+budget.spent) <= {"gradient", "test"}


@pytest.mark.parametrize("name", ["on a bound", "odd ranges", "pinned"])
@pytest.mark.parametrize("label", ALL)
def test_solves_a_deterministic_problem_with_single_samples(label, name):
    model = bowl(name, noise=0)
    history, _ = solve(model, 20_000, coarse=model, **ALL[label])
    assert model.gap(history.answer.policy) < 0.05
    assert all(step.objective.samples <= 1 for step in history.steps)
    assert model.runs < 1000


@pytest.mark.parametrize("simulations", [1, 3, 12, 60, 300])
@pytest.mark.parametrize("label", SAMPLING)
def test_a_tiny_budget_is_kept(label, simulations):
    model = bowl("interior")
    history, budget = solve(model, simulations, **SAMPLING[label])
    assert history.stop_reason == "budget"
    assert model.runs == budget.used <= simulations


@pytest.mark.parametrize("label", ALL)
def test_a_policy_with_nothing_to_choose_is_the_answer(label):
    model = Bowl({"a": {"min": 0, "max": 1, "pinned": {1: 0.3}}}, [0.5], 0 if label == "gd" else 1)
    history, _ = solve(model, 5000, **ALL[label])
    assert answer(model, history) == [0.3]
    assert history.stop_reason == "converged"


@pytest.mark.parametrize("label", SAMPLING)
def test_the_workers_change_no_bit(label):
    one, two = (solve(bowl("interior"), 3000, workers, **SAMPLING[label])[0] for workers in (1, 2))
    assert len(one.steps) > 1
    assert np.array_equal([s.policy for s in one.steps], [s.policy for s in two.steps])


@pytest.mark.parametrize("label", ALL)
def test_starts_at_the_start_and_observes_its_iterates(label):
    model = bowl("interior", noise=0 if label == "gd" else 0.5)
    history, _ = solve(model, 5000, **ALL[label])
    assert np.array_equal(history.steps[0].policy, model.problem.lower)
    observed = [step for step in history.steps if step.ensemble is not None]
    assert len(observed) >= sum(step.accepted for step in history.steps) > 1
    assert all(np.array_equal(step.ensemble.policy, step.policy) for step in observed)
