"""Results on standard output. They are plain text, so no text of a user's is ever markup."""

import json
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mlopt_cli.store.run import Run


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False))


def print_run(run: "Run") -> None:
    for key, value in run.summary.items():
        print(f"{key}: {value}")


def figure(value: float | None, error: float | None) -> str:
    """A value to the second digit of its standard error."""
    if value is None:
        return ""
    if not error or abs(value) >= 1e9:
        return f"{value:.6g}" + (f" ± {error:.2g}" if error else "")
    digits = min(max(1 - math.floor(math.log10(error)), 0), 9)
    return f"{value:.{digits}f} ± {error:.{digits}f}"


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]], text_columns: int) -> None:
    """Text to the left and numbers to the right. Nothing is cut off, so a path can be copied."""
    lines = [[_printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.ljust(width) if column < text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        print("  ".join(cells).rstrip())


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else " " for c in text)
