"""The `convergence` section of a config."""

from mlopt_cli.inputs.section import Section


class ConvergenceSettings(Section):
    pass
