"""Where each key of a config came from, and errors that say so."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from mlopt_cli.errors import InputError
from mlopt_cli.inputs.document import Key, dotted

MAX_REPORTED = 50


def within(key: Key, outer: Key) -> bool:
    return key[: len(outer)] == outer


def overlaps(one: Key, other: Key) -> bool:
    return within(one, other) or within(other, one)


@dataclass(frozen=True)
class Mistake:
    key: Key
    problem: str
    """What is wrong, and the remedy."""
    reads: tuple[Key, ...] = ()
    """The other keys whose values make it a mistake."""
    line: int | None = None
    """By default, the line of the key."""


@dataclass(frozen=True)
class Origin:
    """All origins are equal, so that configs compare by what they say."""

    name: str = field(default="", compare=False)
    path: Path | None = field(default=None, compare=False)
    lines: dict[Key, int] = field(default_factory=dict, compare=False, repr=False)
    directory: Path = field(default=Path(), compare=False)
    """Where relative paths start."""
    overridden: tuple[Key, ...] = field(default=(), compare=False)

    def is_override(self, key: Key) -> bool:
        return any(within(key, outer) for outer in self.overridden)

    def error(self, mistakes: Iterable[Mistake]) -> InputError:
        """One error for all the mistakes: a line each, in the order of the file."""
        ordered = sorted(mistakes, key=lambda mistake: self._line(mistake) or 0)
        lines = [self._describe(mistake) for mistake in ordered[:MAX_REPORTED]]
        if len(ordered) > MAX_REPORTED:
            lines.append("and more; mend these first")
        return InputError("\n".join(lines))

    def _line(self, mistake: Mistake) -> int | None:
        """The key's line; if it was left out, that of a key that it clashes with or is in."""
        if mistake.line or self.is_override(mistake.key):
            return mistake.line
        outer = [mistake.key[:length] for length in range(len(mistake.key) - 1, 0, -1)]
        written = (key for key in (mistake.key, *mistake.reads, *outer) if key in self.lines)
        return next((self.lines[key] for key in written), None)

    def _describe(self, mistake: Mistake) -> str:
        line = self._line(mistake)
        places = [self.name, f"line {line}" if line else ""]
        keys = (mistake.key, *mistake.reads)
        if any(overlaps(key, other) for key in keys if key for other in self.overridden):
            places.append("with --set" if line else "--set")
        parts = (", ".join(filter(None, places)), dotted(mistake.key), mistake.problem)
        return ": ".join(filter(None, parts))
