from collections import Counter

import numpy as np
import pytest
from scipy import stats

from mlopt_cli.models.base import COMPARTMENTS, Detail
from tests.models.master_equation import STATES, handful, law
from tests.models.studies import assert_mean, run, standard_error, study_of

CHANGING = {"school": [0.0, 1.0, 0.3], "work": [0.9, 0.1, 1.0]}


@pytest.mark.parametrize(
    ("school", "work", "known", "known_error"),
    [
        (0, 0, 1011.9, 0.5),
        (0.5, 0.3, 144.88, 0.06),
        (0.93, 0, 119.02, 0.01),
        ([1, 1, 1, 1, 0.94, 0.8, 0.41], 0, 116.16, 0.01),
    ],
)
def test_the_objective_has_its_known_values(school, work, known, known_error):
    study, values = study_of("habm"), {"school": school, "work": work}
    objective = run(study, values, 20_000)["health"] + study.problem.cost(
        study.problem.vector(values)
    )
    assert abs(objective.mean() - known) < 4 * np.hypot(standard_error(objective), known_error)


@pytest.mark.parametrize("day", [1, 3, 5, 6])
def test_a_handful_of_agents_follow_the_master_equation(day):
    runs = 40_000
    outcomes = run(handful(), CHANGING, runs, Detail.COURSE)
    seen = Counter(zip(*(outcomes[name][:, day].tolist() for name in COMPARTMENTS), strict=True))
    observed, expected = np.array([seen[x] for x in STATES]), runs * law(CHANGING, day)[0]
    cell = np.where(expected < 20, expected.argmax(), np.arange(len(STATES)))  # pools rare states
    observed, expected = (np.bincount(cell, x)[np.unique(cell)] for x in (observed, expected))
    assert stats.chisquare(observed, expected).pvalue > 1e-4


@pytest.mark.parametrize("controls", [("school", "work"), ("work", "school"), ("work",)])
def test_the_health_cost_has_the_master_equations_mean(controls):
    values = {control: CHANGING[control] for control in controls}
    assert_mean(run(handful(controls), values, 200_000)["health"], law(values)[1])


def test_the_cost_to_come_and_the_state_are_those_of_each_intervals_start():
    outcomes = run(handful(), CHANGING, 50_000, Detail.SCORE)
    laws = [law(CHANGING, day) for day in (0, 2.5, 5)]
    assert_mean(outcomes["cost_to_come"], [law(CHANGING)[1] - cost for _, cost in laws])
    assert_mean(outcomes["state"], [chance @ np.array(STATES)[:, 1::3] for chance, _ in laws])
    assert_mean(outcomes["score"], 0)


def test_a_town_with_nobody_infected_pays_the_floor():
    study = study_of("habm", infected={"adults": 0})
    assert run(study, {}, 3)["health"] == pytest.approx(49 * np.exp(-0.05))


def test_neighbouring_seeds_are_uncorrelated():
    ranks = stats.rankdata(run(handful(), CHANGING, 100_000)["health"])
    for lag in (1, 2, 3):
        assert abs(np.corrcoef(ranks[lag:], ranks[:-lag])[0, 1]) < 4 / np.sqrt(len(ranks))
