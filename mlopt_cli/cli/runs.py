"""The commands that work on stored runs."""

from pathlib import Path
from typing import Annotated

from typer import Argument


def report(runs: Annotated[list[Path], Argument(metavar="[RUN]...")]) -> None:
    """Redraw the plots and the HTML page from what is stored."""
    from mlopt_cli.report.write import write_report
    from mlopt_cli.store.run import Run

    for path in runs:
        write_report(Run(path))
        print(path / "report.html")
