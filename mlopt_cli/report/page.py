"""What a report says, apart from how it is shown. All text is plain text, never markup."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Z95 = 1.959964
UNKNOWN = "n/a"


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    text_columns: int = 1
    """So many columns hold words and are aligned left. The rest hold numbers."""
    links: Sequence[str] = ()
    """For each row, the address that its first cell leads to; empty for none."""


@dataclass(frozen=True)
class Plot:
    name: str
    """Of its files, without a suffix."""
    title: str
    caption: str
    draw: Callable[["Figure"], None]
    """Draws on an empty figure. Text from a user goes through `style.plain`."""
    height: float = 3.6
    """In inches. Every plot is `style.WIDTH` wide."""


@dataclass
class Page:
    answer: str
    """A sentence or two."""
    warnings: list[str] = field(default_factory=list)
    key_tables: list[Table] = field(default_factory=list)
    """The terminal prints these too."""
    plots: list[Plot] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    method: list[str] = field(default_factory=list)


def number(value: float | None, digits: int = 4) -> str:
    """To so many significant digits, though no digit before the point is rounded away."""
    if value is None or math.isnan(value):
        return UNKNOWN
    if 10 ** (digits - 1) <= abs(value) < 1e9:
        return f"{value:,.0f}"
    return f"{value:z,.{digits}g}"


def is_rounding(error: float, value: float) -> bool:
    """Whether an error is no more than what the mean of equal numbers leaves."""
    return error <= 1e-13 * abs(value)


def with_error(value: float | None, error: float | None) -> str:
    """A value to the second digit of its error; alone, if the error is zero or unknown."""
    if value is None or not error or not math.isfinite(value + error) or is_rounding(error, value):
        return number(value, 6)
    decimals = _decimals(error)
    if abs(value) >= 1e9 or decimals > 6:
        return f"{value:.6g} ± {error:.2g}"
    return f"{value:z,.{decimals}f} ± {error:,.{decimals}f}"


def with_interval(value: float, error: float, least: float = -math.inf) -> str:
    """A mean, and in brackets its 95% confidence interval, which is cut off at `least`."""
    if not error or not math.isfinite(value + error):
        return number(value)
    decimals = _decimals(Z95 * error)
    form = ".4g" if abs(value) >= 1e9 or decimals > 6 else f"z,.{decimals}f"
    low, high = max(value - Z95 * error, least), value + Z95 * error
    return f"{value:{form}} ({low:{form}} to {high:{form}})"


def wilson(share: float, runs: int) -> tuple[float, float]:
    """The 95% interval of a chance. It has a width even where all runs agree."""
    weight = Z95**2 / runs
    centre = share + weight / 2
    reach = math.sqrt(weight * share * (1 - share) + weight**2 / 4)
    return max((centre - reach) / (1 + weight), 0.0), min((centre + reach) / (1 + weight), 1.0)


def chance(share: float, runs: int) -> str:
    low, high = wilson(share, runs)
    return f"{share:.1%} ({low:.1%} to {high:.1%})"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _decimals(error: float) -> int:
    return max(1 - math.floor(math.log10(error)), 0)
