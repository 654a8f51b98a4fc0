"""The `landscape` section of a config."""

from mlopt_cli.inputs.section import Section


class LandscapeSettings(Section):
    pass
