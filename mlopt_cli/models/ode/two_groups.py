"""The paper's two-group epidemic: who is there at the start, and how a policy sets the rates."""

from dataclasses import dataclass

import numpy as np

from mlopt_cli.arrays import Floats
from mlopt_cli.models.ode.settings import CONTROLS, Rates, TwoGroups
from mlopt_cli.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class Epidemic:
    rates: Rates
    initial: Floats
    """Head counts, in the order of `COMPARTMENTS`."""
    immunity_loss: float = 0.0

    @classmethod
    def of(cls, settings: TwoGroups, rates: Rates) -> "Epidemic":
        people, ill = settings.population, settings.infected
        adults = [people.adults - ill.adults, ill.adults, 0]
        children = [people.children - ill.children, ill.children, 0]
        return cls(rates, np.array(adults + children, dtype=float), settings.immunity_loss)

    def infection_rates(self, problem: Problem, policies: Floats) -> Floats:
        """Rates (..., interval, pair) among adults, between the groups, and among children."""
        school, work = _school_and_work(problem, policies)
        among_adults = self.rates.r_aa * (1 - work) ** 2
        between = self.rates.r_ac * (1 - work / 2) * (1 - school / 2)
        return np.stack([among_adults, between, self.rates.r_cc * (1 - school) ** 2], axis=-1)

    def infection_rate_derivatives(self, problem: Problem, policies: Floats) -> Floats:
        """The derivatives (..., control, interval, pair) of `infection_rates`."""
        school, work = _school_and_work(problem, policies)
        result = np.zeros((*problem.table(policies).shape, 3))
        for row, name in enumerate(problem.controls):
            if name == "school":
                result[..., row, :, 1] = -self.rates.r_ac * (1 - work / 2) / 2
                result[..., row, :, 2] = -2 * self.rates.r_cc * (1 - school)
            else:
                result[..., row, :, 0] = -2 * self.rates.r_aa * (1 - work)
                result[..., row, :, 1] = -self.rates.r_ac * (1 - school / 2) / 2
        return result


def _school_and_work(problem: Problem, policies: Floats) -> list[Floats]:
    table = problem.table(policies)
    rows = {name: table[..., row, :] for row, name in enumerate(problem.controls)}
    return [rows[name] if name in rows else np.zeros_like(table[..., 0, :]) for name in CONTROLS]
