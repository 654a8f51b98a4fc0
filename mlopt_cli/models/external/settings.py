"""The settings of a user's own model."""

from typing import Literal

from pydantic import JsonValue

from mlopt_cli.inputs.section import Section


class PythonSettings(Section):
    kind: Literal["python"] = "python"
    factory: str
    parameters: dict[str, JsonValue] = {}


class CommandSettings(Section):
    kind: Literal["command"] = "command"
    command: list[str]
