"""The `coarse` section of a config: the cheap model that proposes steps."""

from typing import Literal

from pydantic import JsonValue

from mlopt_cli.inputs.section import Section
from mlopt_cli.models.ode.settings import RatesOrRun


class CoarseSettings(Section):
    kind: Literal["auto", "ode", "general", "python", "none"] = "auto"
    """`auto` takes the two-group ODE where it can express the model, and else the general one."""
    rates: RatesOrRun | None = None
    """The two-group ODE's rates, or the directory of a `fit` run. By default they are fitted."""
    factory: str | None = None
    """For `python`: a deterministic model of your own, with the contract of a python model."""
    parameters: dict[str, JsonValue] = {}
