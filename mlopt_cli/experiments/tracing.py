"""The searches of a frontier: one for each scale of the costs, each going on from the last."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

from mlopt_cli.experiments.searching import Found, search
from mlopt_cli.experiments.study import Study
from mlopt_cli.inputs import duration
from mlopt_cli.problem.problem import Problem
from mlopt_cli.sampling.budget import Budget
from mlopt_cli.sampling.sampler import Sampler
from mlopt_cli.sampling.streams import derive_seed

FIRST_SHARE = 1.5
"""Of the budget, against 1 for each later point: it fits the coarse model, and starts far off."""


@dataclass(frozen=True, eq=False)
class Point:
    scale: float
    problem: Problem
    """With the scaled costs."""
    found: Found
    simulations: int

    @property
    def gap_bound(self) -> float | None:
        answer = self.found.history.answer
        bound = answer.certainty.gap_bound if answer and answer.certainty else math.nan
        return bound if math.isfinite(bound) else None


def scaled(study: Study, scale: float) -> Study:
    """The study with its costs' weights scaled. The model is shared: it knows only health."""
    problem = study.problem
    chosen = study.config.frontier.controls or problem.controls
    costs = tuple(
        cost.model_copy(update={"weight": cost.weight * scale}) if name in chosen else cost
        for name, cost in zip(problem.controls, problem.costs, strict=True)
    )
    return replace(study, problem=replace(problem, costs=costs))


def trace(study: Study, sampler: Sampler) -> Iterator[Point]:
    """Search at each scale, within `budget` in all. What one search leaves goes to the later ones.

    The way leads from strict policies to loose ones: the first have the least noise.
    """
    config, scales = study.config, study.config.frontier.scales
    simulations, found = config.budget.simulations, None
    seconds = math.inf if config.budget.time is None else duration.seconds(config.budget.time)
    deadline = time.monotonic() + seconds
    for number, scale in enumerate(scales):
        share = 1.0 if number else FIRST_SHARE
        share /= share + len(scales) - number - 1
        budget = Budget(int(share * simulations), share * (deadline - time.monotonic()))
        here, seed = scaled(study, scale), derive_seed(sampler.seed, f"point {number}")
        own = replace(sampler, problem=here.problem, seed=seed, budget=budget)
        found = search(here, own, config.algorithm, after=found)
        simulations -= budget.used
        yield Point(scale, here.problem, found, budget.used)
