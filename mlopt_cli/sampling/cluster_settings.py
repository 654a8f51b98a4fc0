"""The `cluster` section of a config."""

from mlopt_cli.inputs.section import Section


class ClusterSettings(Section):
    pass
