"""Noisy quadratic problems, whose optima are known."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtri

from mlopt_cli.models.base import Detail, Model
from mlopt_cli.optimizers.base import Task
from mlopt_cli.optimizers.loop import drive, optimizer
from mlopt_cli.optimizers.settings import Algorithm
from mlopt_cli.problem.problem import Problem
from mlopt_cli.problem.settings import ObjectiveSettings, PolicySettings
from mlopt_cli.sampling.budget import Budget
from tests.sampling.samplers import sampling


class Bowl(Model):
    """The noise has mean zero, and tilts the bowl, so common seeds do not cancel it."""

    positive = False

    def __init__(self, controls, centre, noise=0.5, intervals=1):
        costs = {name: {"weight": 0.5 / max(c["max"], 1) ** 2} for name, c in controls.items()}
        self.problem = Problem.of(
            PolicySettings(horizon=f"{intervals} days", interval="1 day", controls=controls),
            ObjectiveSettings(costs=costs),
        )
        self.span = np.repeat([c["max"] - c["min"] for c in controls.values()], intervals)
        self.centre, self.noise, self.runs = np.array(centre, dtype=float), noise, 0
        self.curvature = 60 * np.eye(self.problem.size) + 15
        self.smooth = None if noise else self

    def health(self, policy):
        return self.health_and_gradient(policy)[0]

    def health_and_gradient(self, policy):
        offset = (policy - self.centre) / self.span
        return 10 + offset @ self.curvature @ offset / 2, self.curvature @ offset / self.span

    def objective(self, policy):
        return self.health(policy) + self.problem.cost(policy)

    def gap(self, policy):
        """Above the optimum, as a share of the start's."""
        problem = self.problem
        bounds = list(zip(problem.lower, problem.upper, strict=True))
        best = minimize(self.objective, problem.upper, bounds=bounds, tol=1e-14).fun
        return (self.objective(policy) - best) / (self.objective(problem.lower) - best)

    def simulate(self, policies, seeds, detail):
        assert (policies >= self.problem.lower).all() and (policies <= self.problem.upper).all()
        self.runs += len(seeds)
        offsets = (policies - self.centre) / self.span
        health = 10 + (60 * (offsets**2).sum(axis=1) + 15 * offsets.sum(axis=1) ** 2) / 2
        draws = _normals(seeds, self.problem.size + 1)
        health += self.noise * (draws[:, 0] + 4 * (draws[:, 1:] * offsets).sum(axis=1))
        extra = {} if detail is Detail.COST else {"level": np.outer(health, np.ones(2))}
        return {"health": health, **extra}


def _normals(seeds, count):
    bits = seeds[:, None] + np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(multiplier)
    return ndtri(((bits >> np.uint64(12)) + 0.5) / 2**52)


SHARE = {"min": 0, "max": 1}
BOWLS = {
    "interior": ({"a": SHARE, "b": SHARE}, [0.7, 0.4], 1),
    "on a bound": ({"a": SHARE, "b": SHARE}, [0.8, -0.3], 1),
    "in a corner": ({"a": SHARE, "b": SHARE}, [1.5, 1.4], 1),
    "odd ranges": ({"a": {"min": -200, "max": 600}, "b": {"min": 0, "max": 0.01}}, [300, 0.006], 1),
    "pinned": ({"a": {**SHARE, "pinned": {2: 0.2}}}, [0.6, 0.5, 0.8], 3),
}


def bowl(name, noise=0.5):
    controls, centre, intervals = BOWLS[name]
    return Bowl(controls, centre, noise, intervals)


def solve(model, simulations, workers=1, coarse=None, **settings):
    """The history of a search from the lower bounds, and the budget that it leaves."""
    algorithm, budget = Algorithm(**settings), Budget(simulations)
    with sampling(model, workers, budget=budget) as sampler:
        task = Task(sampler, algorithm, model.problem.lower, coarse)
        return drive(optimizer(algorithm), task), budget
