"""The `algorithm` section of a config. The defaults are those of the paper's Table 2."""

from typing import Literal

from mlopt_cli.inputs.section import Positive, Section


class Algorithm(Section):
    """One section serves all algorithms, so that `--set algorithm.name=...` is enough to switch."""

    name: Literal["mlo", "igd", "sgd", "gd"] = "mlo"
    variant: Literal["tuned", "paper"] = "tuned"
    """For mlo."""
    start: dict[str, float | tuple[float, ...]] = {}
    """For each control a value, or one per interval. By default the lower bounds."""
    radius: Positive = 0.5
    """The trust region's radius at the start."""

    @property
    def label(self) -> str:
        return f"mlo-{self.variant}" if self.name == "mlo" else self.name
