"""The settings of the GERDA model: transmission, the course of an infection, and levers."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from mlopt_cli.inputs.duration import Duration, days
from mlopt_cli.inputs.section import Probability, Section
from mlopt_cli.models.gerda.world.settings import SyntheticWorld, WorldSettings

Days = Annotated[float, Field(gt=0, le=1000)]
Age = Annotated[int, Field(ge=0, le=150)]


class Curve(Section):
    """Infectiousness: none until `latency`, then day by day the Poisson probabilities."""

    latency: Duration = "48 h"
    mean: Annotated[float, Field(ge=0.01, le=30)] = 2.0
    """The Poisson distribution's mean, in days."""

    @model_validator(mode="after")
    def _latency_is_plausible(self) -> Self:
        if days(self.latency) > 365:
            raise ValueError("latency is over a year; shorten it")
        return self


class Exit(Section):
    days: Days
    """Mean and standard deviation of the normal time to this exit, before the cut at zero."""
    chance: tuple[Probability, ...]
    """One for each age band."""


class Stage(Section):
    recovery_days: Days
    """As an exit's `days`, for those who take no other exit."""

    def exits(self) -> dict[str, Exit]:
        return {name: value for name, value in self if isinstance(value, Exit)}


class InfectedStage(Stage):
    recovery_days: Days = 13
    diagnosed: Exit = Exit(days=5, chance=(0.2897, 0.2737, 0.5405))


class DiagnosedStage(Stage):
    recovery_days: Days = 9
    hospital: Exit = Exit(days=4, chance=(0.0626, 0.2998, 0.5423))
    dead: Exit = Exit(days=15, chance=(0.0001, 0.0029, 0.0113))


class HospitalStage(Stage):
    recovery_days: Days = 14
    icu: Exit = Exit(days=1, chance=(0.3294, 0.5472, 0.2623))
    dead: Exit = Exit(days=11, chance=(0.0311, 0.1652, 0.3489))


class IcuStage(Stage):
    recovery_days: Days = 13
    dead: Exit = Exit(days=10, chance=(0.0574, 0.1818, 0.8097))


class Course(Section):
    age_bands: tuple[Age, ...] = (60, 80)
    """The ages at which a new band begins."""
    infected: InfectedStage = InfectedStage()
    diagnosed: DiagnosedStage = DiagnosedStage()
    hospital: HospitalStage = HospitalStage()
    icu: IcuStage = IcuStage()

    def stages(self) -> dict[str, Stage]:
        return {name: value for name, value in self if isinstance(value, Stage)}

    @model_validator(mode="after")
    def _chances_fit_the_bands(self) -> Self:
        if any(a >= b for a, b in pairwise(self.age_bands)):
            raise ValueError("age_bands must rise, such as [60, 80]")
        bands = len(self.age_bands) + 1
        for name, stage in self.stages().items():
            chances = [exit.chance for exit in stage.exits().values()]
            if any(len(chance) != bands for chance in chances):
                raise ValueError(f"each chance of {name} needs {bands} values, one per age band")
            if max(map(sum, zip(*chances, strict=True))) > 1 + 1e-9:
                raise ValueError(f"the chances of {name} add up to more than 1; lower one")
        return self


class Lever(Section):
    """What a control does. One that is named after a kind of place closes that kind."""

    closes: str | None = None
    """The kind of place whose visits are cancelled, each with probability u."""
    masks: str | None = None
    """The kind of place where transmission is multiplied by 1 - efficacy * u."""
    efficacy: Probability = 0.5
    neighbourhoods: tuple[str, ...] = ()
    """Where the places lie. By default, anywhere."""

    @model_validator(mode="after")
    def _does_one_thing(self) -> Self:
        if (self.closes is None) == (self.masks is None):
            raise ValueError("give either 'closes' or 'masks', with a kind of place")
        return self


class GerdaSettings(Section):
    kind: Literal["gerda"] = "gerda"
    world: WorldSettings = SyntheticWorld()
    infectivity: Probability = 0.175
    interaction_frequency: Annotated[float, Field(ge=0, le=100)] = 1.0
    """How many others an agent meets in an hour, on average."""
    curve: Curve = Curve()
    course: Course = Course()
    immunity_loss: Annotated[float, Field(ge=0, le=24)] = 0.0
    """The rate per day at which the recovered become susceptible."""
    supervised_under: Age = 13
    """A child under this age who is sent home keeps the household's first adult at home."""
    levers: dict[str, Lever] = {}
