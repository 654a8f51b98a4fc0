"""Merged moments and ensembles against numpy, and score gradients against exact ones."""

import numpy as np
import pytest
from scipy import stats

from mlopt_cli.models.base import Detail
from mlopt_cli.sampling import streams
from mlopt_cli.sampling.ensemble import QUANTILES, observe
from mlopt_cli.sampling.moments import Moments, health_moments, objective_moments
from mlopt_cli.sampling.sampler import Batch
from mlopt_cli.sampling.scores import score_moments
from mlopt_cli.sampling.streams import Stream
from tests.models.master_equation import handful, law
from tests.sampling.samplers import POLICIES, PROBLEM, Watched, sampling

STREAM = Stream("test")


def directly(batch, name):
    """An outcome of the batch as (policy, run, ...), with no sampler involved."""
    seeds = streams.seeds(batch.stream.key(1), batch.first, batch.count)
    detail = Detail.COST if name == "health" else Detail.COURSE
    runs = [Watched().simulate(np.tile(u, (len(seeds), 1)), seeds, detail) for u in batch.policies]
    return np.array([outcomes[name] for outcomes in runs], dtype=float)


def assert_estimates(estimate, samples):
    assert estimate.samples == len(samples)
    assert estimate.value == pytest.approx(samples.mean(), rel=1e-13, abs=1e-8)
    assert estimate.standard_error == pytest.approx(stats.sem(samples), rel=1e-8)


def test_moments_merge_across_slabs_as_if_taken_at_once():
    batches = [Batch(POLICIES[:2], Stream("fit"), 2), Batch(POLICIES, STREAM, 70_001, first=9)]
    with sampling(Watched(), workers=2) as sampler:
        found = health_moments(sampler, batches)
    for batch, moments in zip(batches, found, strict=True):
        health = directly(batch, "health")
        np.testing.assert_allclose(moments.covariance, np.cov(health), rtol=1e-8)
        assert_estimates(moments.estimate(1), health[1])
        assert_estimates(moments.difference(1, 0), health[1] - health[0])


def test_unlike_samples_merge_and_transform():
    rng = np.random.default_rng(1)
    parts = [rng.normal(centre, 1, (3, count)) for centre, count in [(0, 1), (50, 7), (-9, 30)]]
    matrix = rng.normal(size=(2, 3))
    moments = sum(map(Moments.of, parts[1:]), Moments.of(parts[0])).transformed(matrix)
    np.testing.assert_allclose(moments.mean, (matrix @ np.hstack(parts)).mean(axis=1))
    np.testing.assert_allclose(moments.covariance, np.cov(matrix @ np.hstack(parts)))


def test_the_objective_adds_each_policys_own_cost():
    batch = Batch(POLICIES, STREAM, 50)
    with sampling(Watched()) as sampler:
        moments = objective_moments(sampler, batch)
    assert_estimates(moments.estimate(2), directly(batch, "health")[2] + PROBLEM.cost(POLICIES[2]))


@pytest.mark.parametrize(("count", "quantile_error"), [(101, 0), (6001, 1)])
def test_ensembles_agree_with_numpy_in_one_slab_or_several(count, quantile_error):
    batch = Batch(POLICIES, STREAM, count)
    with sampling(Watched(), workers=2) as sampler:
        ensembles, health = observe(sampler, batch)
    np.testing.assert_allclose(health.covariance, np.cov(directly(batch, "health")), rtol=1e-8)
    rows = zip(ensembles, directly(batch, "infected"), directly(batch, "deaths"), strict=True)
    for ensemble, infected, deaths in rows:
        assert (ensemble.runs, ensemble.stream_key) == (count, STREAM.key(1))
        np.testing.assert_allclose(ensemble.mean_of("infected"), infected.mean(axis=0))
        np.testing.assert_allclose(ensemble.sd_of("infected"), infected.std(axis=0, ddof=1))
        quantiles = np.quantile(infected, QUANTILES, axis=0)
        np.testing.assert_allclose(ensemble.quantiles[:, 0], quantiles, atol=quantile_error)
        assert_estimates(ensemble.totals["deaths"], deaths)


def exact_cost_and_gradient(problem, policy):
    def cost(u):
        return law(problem.named(u))[1]

    # The generator is a polynomial in the policy, so a step past a bound is harmless.
    slopes = [(cost(policy + h) - cost(policy - h)) / 2e-5 for h in 1e-5 * np.eye(len(policy))]
    return np.array([cost(policy), *slopes])


@pytest.mark.parametrize(
    "values",
    [
        {"school": [0.2, 0.7, 0.4], "work": [0.6, 0.1, 0.3]},
        {"school": [1, 0, 1], "work": [1, 1, 0]},
        {"work": [0.5, 0, 0.9], "school": [0.1, 0.95, 0.5]},
        {"school": [0.3, 1, 0]},
    ],
    ids=["inside", "rates at zero", "work first", "school alone"],
)
def test_the_score_gradient_is_the_master_equations(values):
    study = handful(tuple(values))
    policy = study.problem.vector(values)
    with sampling(study.model) as sampler:
        moments = score_moments(sampler, policy, STREAM, 200_000)
    exact = exact_cost_and_gradient(study.problem, policy)
    errors = np.sqrt(np.diag(moments.covariance) / moments.count)
    assert np.all(abs(moments.mean - exact) < 4 * errors)
    assert np.all(abs(exact) > 8 * errors)


def test_small_score_samples_are_unbiased_and_state_their_error():
    study, policy = handful(), np.full(6, 0.3)
    with sampling(study.model) as sampler:
        found = [score_moments(sampler, policy, Stream("test", n), 32) for n in range(600)]
    means = np.array([moments.mean for moments in found])
    stated = np.sqrt(np.mean([np.diag(moments.covariance) / 32 for moments in found], axis=0))
    gaps = means.mean(axis=0) - exact_cost_and_gradient(study.problem, policy)
    assert np.all(abs(gaps) < 4 * stats.sem(means))
    np.testing.assert_allclose(stated, means.std(axis=0), rtol=0.2)
