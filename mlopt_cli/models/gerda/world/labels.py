"""Names and ids as files spell them, and their order."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from mlopt_cli.arrays import Array

_WHOLE = re.compile(r"([-+]?\d{1,30})(?:[.,]0+)?")
_DIGITS = re.compile(r"(\d{1,30})")


def label(text: str) -> str:
    """One spelling for the `7`, `007` and `7.0` that spreadsheets and data frames make of 7."""
    whole = _WHOLE.fullmatch(text := text.strip())
    return str(int(whole[1])) if whole else text


def in_order(labels: Iterable[str]) -> tuple[str, ...]:
    """The distinct labels: integers by value, then the others with `a2` before `a10`."""
    return tuple(sorted(set(labels), key=_sort_key))


def _sort_key(name: str) -> tuple[object, ...]:
    if whole := _WHOLE.fullmatch(name):
        return 0, int(whole[1]), name
    parts = _DIGITS.split(name)
    return 1, [int(part) if i % 2 else part for i, part in enumerate(parts)], name


def numbered(labels: Sequence[str], first: tuple[str, ...] = ()) -> tuple[Array, tuple[str, ...]]:
    """Each label's index among the names, or -1 if it is empty; and the names, in order."""
    names = first + in_order(set(labels) - {"", *first})
    index = {name: i for i, name in enumerate(names)} | {"": -1}
    return np.fromiter(map(index.__getitem__, labels), np.int32, len(labels)), names
