"""Draw the reports of stored runs again."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mlopt_cli.errors import MloptError
from mlopt_cli.experiments.listing import find_runs
from mlopt_cli.store.directory import REPORT, RUNS
from mlopt_cli.store.run import Run

INDEX = "index.html"


@dataclass
class Drawn:
    reports: list[Path] = field(default_factory=list)
    index: Path | None = None
    errors: list[MloptError] = field(default_factory=list)


def redraw(folders: Sequence[Path], on_run: Callable[[Path], None]) -> Drawn:
    """Without folders: all under runs/, and an index of them. One failure stops no other run."""
    from mlopt_cli.report.write import write_index, write_report

    drawn, runs = Drawn(), []
    for directory in find_runs(folders):
        on_run(directory)
        try:
            write_report(Run(directory))
        except MloptError as error:
            drawn.errors.append(error)
        except Exception as error:
            drawn.errors.append(MloptError(f"cannot draw the report of {directory}: {error!r}"))
        else:
            drawn.reports.append(directory / REPORT)
            runs.append(Run(directory))
    if runs and not folders:
        drawn.index = RUNS / INDEX
        write_index(runs, drawn.index)
    return drawn
