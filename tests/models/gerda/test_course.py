"""The course of an infection, and what a run reports, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from mlopt_cli.models.base import COMPARTMENTS, Detail
from tests.models.gerda.villages import Person, daily, families, world_of
from tests.models.studies import assert_mean, run, study_of

CUT_NORMAL = stats.truncnorm(-1, np.inf, loc=1, scale=1)
CHANCES = {  # diagnosed; hospital, dead; ICU, dead; dead
    "young": (0.2897, 0.0626, 0.0001, 0.3294, 0.0311, 0.0574),
    "middle": (0.2737, 0.2998, 0.0029, 0.5472, 0.1652, 0.1818),
    "old": (0.5405, 0.5423, 0.0113, 0.2623, 0.3489, 0.8097),
}


def hermits(age, count=200, horizon="200 days", objective=None, **model):
    """Infected agents who meet nobody."""
    people = [Person(age, f"home west {n}", infected=True) for n in range(count)]
    policy = {"horizon": horizon, "interval": horizon}
    return study_of("gerda", world_of(people, ["hospital west"]), policy, objective, **model)


def wait(days, hours=4801):
    """The chances that an exit takes 0, 1, 2, ... hours."""
    return np.diff(CUT_NORMAL.cdf(np.arange(-1, hours) / (24 * days)))


def stages_by_hour(band):
    """The chance of being infected, in a ward, in the ICU and dead, at each hour."""
    diagnosis, admission, dies_at_home, icu, dies_in_ward, dies_in_icu = CHANCES[band]

    def after(entry, chance, days):
        return chance * np.convolve(entry, wait(days))[: len(entry)]

    diagnosed = diagnosis * wait(5)
    admitted = after(diagnosed, admission, 4)
    intensive = after(admitted, icu, 1)
    ward_deaths, icu_deaths = after(admitted, dies_in_ward, 11), after(intensive, dies_in_icu, 10)
    discharged = after(admitted, 1 - icu - dies_in_ward, 14)
    weaned = after(intensive, 1 - dies_in_icu, 13)
    recovered = (1 - diagnosis) * wait(13) + after(diagnosed, 1 - admission - dies_at_home, 9)
    deaths = after(diagnosed, dies_at_home, 15) + ward_deaths + icu_deaths
    return {
        "infected": 1 - np.cumsum(recovered + discharged + weaned + deaths),
        "ward": np.cumsum(admitted - intensive - ward_deaths - discharged),
        "icu": np.cumsum(intensive - icu_deaths - weaned),
        "dead": np.cumsum(deaths),
    }


def assert_binomial(counts, size, chance):
    trials = len(counts) * size
    low, high = stats.binom.interval(1 - 1e-5, trials, chance)  # 4.4 standard errors
    assert np.all((low <= counts.sum(axis=0)) & (counts.sum(axis=0) <= high))


@pytest.mark.parametrize(
    ("age", "band"), [(59, "young"), (60, "middle"), (79, "middle"), (80, "old")]
)
def test_stages_have_their_chances_and_times(age, band):
    outcomes = run(hermits(age), {}, 2000, Detail.COURSE)
    diagnosis, admission, _, icu, *_ = CHANCES[band]
    totals = np.column_stack([outcomes[k] for k in ("diagnosed", "admissions", "icu_admissions")])
    assert_binomial(totals, 200, np.cumprod([diagnosis, admission, icu]))
    days = np.array([1, 3, 7, 14, 28, 56])
    for name, chance in stages_by_hour(band).items():
        assert_binomial(outcomes[name][:, days], 200, chance[24 * days])
    np.testing.assert_array_equal(outcomes["deaths"], outcomes["dead"][:, -1])


@pytest.mark.parametrize("days", [0.05, 2.0])
def test_a_stage_lasts_a_cut_normal_time_rounded_up_to_an_hour(days):
    course = {"infected": {"recovery_days": days, "diagnosed": {"chance": [0, 0, 0]}}}
    study = hermits(30, 1, "20 days", {"health": {"steepness": 0}}, course=course)
    hours = np.rint((run(study, {}, 50_000)["health"] - 20) * 24).astype(int)
    gap = np.cumsum(np.bincount(hours, minlength=481) / len(hours) - wait(days, 481))
    assert abs(gap).max() < stats.kstwo.isf(1e-4, len(hours))


@pytest.mark.parametrize("load", ["infected", "ward", "icu"])
def test_the_health_cost_counts_the_chosen_load_and_the_deaths(load):
    health = {"load": load, "steepness": 3, "capacity": 0.2, "deaths": 7}
    outcomes = run(hermits(85, 10, "20 days", {"health": health}), {}, 40_000)
    chance = stages_by_hour("old")
    overload = np.exp(-3 * 0.2) * (1 + chance[load] * np.expm1(3 / 10)) ** 10
    expected = (chance["infected"] + overload)[:480].sum() / 24 + 7 * 10 * chance["dead"][480]
    assert_mean(outcomes["health"], expected)


@pytest.mark.parametrize("hours", [48, 49, 72, 73, 200])
def test_a_housemate_is_infected_along_the_curve(hours):
    world = world_of([Person(30, "home west", infected=True), Person(30, "home west")])
    course = {"infected": {"recovery_days": 1000, "diagnosed": {"chance": [0, 0, 0]}}}
    study = study_of("gerda", world, {"horizon": f"{hours} h"}, infectivity=0.1, course=course)
    tau = np.arange(hours + 1)
    hazard = 0.1 * stats.poisson.pmf((tau - 49) // 24, 2)
    escaped = np.cumprod(np.append(1, 1 - hazard[:-1]))
    chance = (escaped * hazard * CUT_NORMAL.sf(tau / 24_000)).sum()
    assert_binomial(run(study, {}, 40_000, Detail.COURSE)["infections"] - 1, 1, chance)


def test_the_head_counts_add_up():
    outcomes = run(study_of("gerda", world_of(families())), {"school": 0.5}, 200, Detail.ACCOUNT)
    adults, children = (sum(outcomes[c] for c in COMPARTMENTS[k : k + 3]) for k in (0, 3))
    assert (adults == 18).all() and (children == 9).all()
    assert min(outcomes[name].min() for name in COMPARTMENTS) == 0
    spared = outcomes["s_adults"][:, -1] + outcomes["s_children"][:, -1]
    by_kind = sum(v for name, v in outcomes.items() if name.startswith("infections_in_"))
    np.testing.assert_array_equal(outcomes["infections"], 27 - spared)
    np.testing.assert_array_equal(outcomes["infections"], 3 + by_kind)


@pytest.mark.parametrize(("capacity", "over"), [(0.99, True), (1.0, False)])
def test_a_run_is_over_capacity_once_its_load_is_above_it(capacity, over):
    study = hermits(30, 10, objective={"health": {"capacity": capacity}})
    assert run(study, {}, 1, Detail.COURSE)["over_capacity"][0] == over


def test_days_lost_have_their_expectation():
    school, work = (
        daily({8: f"{kind} west", 14: "home west"}, range(5)) for kind in ("school", "work")
    )
    split = daily({6: "work west", 9: "home west", 15: "work west", 19: "home west"}, range(5))
    people = [Person(8, "home west", school, infected=True), Person(12, "home west", school)]
    people += [Person(15, "home west", school), Person(40, "home west", work)]
    people += [Person(40, "home west", split), Person(50, "home west", school)]
    study = study_of("gerda", world_of(people), {"horizon": "10 days"})
    u_school, u_work, days = np.array([0.3, 0.9]), np.array([0.5, 0.1]), np.array([5, 3])
    outcomes = run(study, {"school": u_school, "work": u_work}, 10_000, Detail.ACCOUNT)
    supervisor = 1 - (1 - u_work) * (1 - u_school) ** 2
    assert_mean(outcomes["school_days_lost"], days @ (3 * u_school))
    assert_mean(outcomes["work_days_lost"], days @ (supervisor + u_work + u_school))
    assert not run(study, {}, 50, Detail.ACCOUNT)["school_days_lost"].any()
