"""The `frontier` section of a config."""

from mlopt_cli.inputs.section import Section


class FrontierSettings(Section):
    pass
