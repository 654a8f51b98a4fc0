"""The settings of the two-group models, with the defaults of the paper's Table 1."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator

from mlopt_cli.inputs.section import ConfigPath, NonNegative, Section

CONTROLS = ("school", "work")

People = Annotated[int, Field(ge=0, le=10**9)]
Rate = Annotated[float, Field(ge=0, le=1000)]


class Rates(Section):
    """Per day. An infection rate multiplies the head counts of the susceptible and infected.

    The defaults are Table 1 before rounding: its printed digits lower J(0, 0) by 0.025.
    """

    r_aa: Rate = 1.0252e-12
    r_ac: Rate = 4.880438e-4
    r_cc: Rate = 6.1482e-13
    r_a: Rate = 4.214788e-2
    r_c: Rate = 4.342742e-2


RatesOrRun = Annotated[
    Annotated[Rates, Tag("<rates>")] | Annotated[ConfigPath, Tag("<run>")],
    Discriminator(lambda value: "<run>" if isinstance(value, str | Path) else "<rates>"),
]


class Population(Section):
    adults: People = 874
    children: People = 222


class Infected(Section):
    adults: People = 5
    children: People = 0


class TwoGroups(Section):
    rates: RatesOrRun = Rates()
    """The five rates, or the directory of a `fit` run."""
    population: Population = Population()
    """Head counts, the infected included."""
    infected: Infected = Infected()
    """Head counts at the start."""
    immunity_loss: NonNegative = 0.0
    """The paper's mu: the recovered become susceptible at this multiple of the recovery rate."""

    @model_validator(mode="after")
    def _people_exist(self) -> Self:
        if self.population.adults + self.population.children == 0:
            raise ValueError("population is empty; give at least one adult or child")
        for group in ("adults", "children"):
            if getattr(self.infected, group) > getattr(self.population, group):
                raise ValueError(f"infected.{group} is above population.{group}; lower it")
        return self


class OdeSettings(TwoGroups):
    kind: Literal["ode"] = "ode"


class HabmSettings(TwoGroups):
    kind: Literal["habm"] = "habm"
    immunity_loss: NonNegative = 0.2
    """The paper's mu: the recovered become susceptible at this multiple of the recovery rate."""
