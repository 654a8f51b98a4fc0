"""Durations, which always name their unit: `1176 h`, `49 days`, `7 weeks`."""

import math
import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

from mlopt_cli.inputs.wording import quote

_SECONDS_PER_UNIT = {
    name: length
    for names, length in [
        ("s sec secs second seconds", 1),
        ("min mins minute minutes", 60),
        ("h hr hrs hour hours", 3600),
        ("d day days", 86400),
        ("w wk wks week weeks", 604800),
    ]
    for name in names.split()
}
_DURATION = re.compile(r"([-+]?(?:\d[\d_]*+\.?\d*+|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]+)")


def seconds(duration: str) -> float:
    """The length of a duration. Raises ValueError if it is none."""
    match = _DURATION.fullmatch(duration.strip().lower())
    if match is None or match[2] not in _SECONDS_PER_UNIT:
        raise ValueError(
            f"{quote(duration)} is no duration; write a number and its unit (s, min, h, days or "
            "weeks), such as '49 days'"
        )
    length = float(match[1].replace("_", "")) * _SECONDS_PER_UNIT[match[2]]
    if not 0 <= length < math.inf:
        raise ValueError(f"{quote(duration)} is negative or endless; give a length of time")
    return length


def days(duration: str) -> float:
    return seconds(duration) / 86400


def _checked(value: object) -> str:
    seconds(str(value))
    return str(value).strip()


def _positive(duration: str) -> str:
    if seconds(duration) == 0:
        raise ValueError("must be longer than zero")
    return duration


Duration = Annotated[str, BeforeValidator(_checked)]
PositiveDuration = Annotated[Duration, AfterValidator(_positive)]
