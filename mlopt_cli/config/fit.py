"""The `fit` section of a config."""

from mlopt_cli.inputs.section import Section


class FitSettings(Section):
    pass
