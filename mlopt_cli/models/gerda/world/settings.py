"""The `model.world` section of a config."""

from typing import Annotated, Literal

from pydantic import Field

from mlopt_cli.inputs.section import ConfigPath, Count, Section, Seed


class SyntheticWorld(Section):
    kind: Literal["synthetic"] = "synthetic"
    homes: Count = 491
    seed: Seed = 1


class TablesWorld(Section):
    kind: Literal["tables"] = "tables"
    path: ConfigPath


WorldSettings = Annotated[SyntheticWorld | TablesWorld, Field(discriminator="kind")]
