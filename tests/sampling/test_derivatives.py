import numpy as np
import pytest

from mlopt_cli.sampling.differences import central_differences, simultaneous_gradient
from mlopt_cli.sampling.hessian import Hessian, SecondDifferences, condition, descent_rate
from mlopt_cli.sampling.streams import Stream
from tests.optimizers.bowls import bowl
from tests.sampling.samplers import sampling

STREAM = Stream("gradient")


def true_gradient(model, policy):
    return model.health_and_gradient(policy)[1] + model.problem.cost_gradient(policy)


def test_differences_give_the_gradient_and_its_covariance():
    model, policy = bowl("interior"), np.array([0.3, 0.6])
    with sampling(model) as sampler:
        found = central_differences(model.problem, policy, 0.1).sample(sampler, STREAM, 10_000)
    assert found.mean == pytest.approx(true_gradient(model, policy), abs=4 * 2 / 100)
    assert found.covariance == pytest.approx(4 * np.eye(2), abs=4 * 0.06)


def test_differences_turn_one_sided_at_a_bound_and_skip_what_is_pinned():
    problem = bowl("pinned").problem
    stencil = central_differences(problem, np.array([0, 0.2, 1]), 0.1)
    assert stencil.policies.tolist() == [[0, 0.2, 0.9], [0, 0.2, 1], [0.1, 0.2, 1]]
    assert stencil.weights @ stencil.policies @ [3, 5, 7] == pytest.approx([3, 0, 7])


def test_simultaneous_perturbation_averages_to_the_gradient():
    model, policy = bowl("odd ranges", noise=0), np.array([100, 0.003])
    with sampling(model) as sampler:
        found = simultaneous_gradient(sampler, policy, 0.1, np.array([[1, 1], [1, -1]]), STREAM, 1)
    assert found == pytest.approx(true_gradient(model, policy) * model.span)


@pytest.mark.parametrize("name", ["in a corner", "odd ranges", "pinned"])
def test_second_differences_give_the_hessian_of_a_quadratic(name):
    model = bowl(name)
    stencil = SecondDifferences.near(model.problem, model.problem.upper, 0.1)
    own = np.diag(model.problem.cost_curvature(stencil.centre) * model.span**2)
    expected = (model.curvature + own)[np.ix_(stencil.free, stencil.free)]
    with sampling(model) as sampler:
        assert stencil.sample(sampler, STREAM, 64).mean == pytest.approx(expected)
    assert stencil.exact(model).mean == pytest.approx(expected)
    assert model.runs == 64 * stencil.points


def test_condition_numbers_plain_and_preconditioned():
    fine, coarse = Hessian(np.diag([1.0, 9])[None]), Hessian(np.diag([2.0, 6])[None])
    assert condition(fine, None, 1).value == pytest.approx(9)
    assert condition(fine, coarse, 1).high == pytest.approx(3)
    assert descent_rate(35.1841) == pytest.approx(0.9447, abs=1e-4)
    saddle = Hessian(np.diag([-1.0, 9])[None])
    assert condition(saddle, None, 1).value == condition(fine, saddle, 1).value == np.inf


def test_the_interval_of_a_condition_number_covers_it():
    random, covered = np.random.default_rng(1), 0
    for seed in range(40):
        noise = random.normal(size=(32, 2, 2))
        found = condition(
            Hessian(np.diag([2.0, 10]) + (noise + noise.swapaxes(1, 2)) / 2), None, seed
        )
        covered += found.low <= 5 <= found.high
        assert found.high < 2.5 * found.low
    assert covered >= 34  # 38 expected, less three standard errors
