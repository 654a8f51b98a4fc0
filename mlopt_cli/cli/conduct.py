"""What every command that computes does around its experiment."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

from mlopt_cli.cli import interrupts
from mlopt_cli.cli.progress import display
from mlopt_cli.cli.results import print_json, print_run
from mlopt_cli.experiments.progress import Progress

if TYPE_CHECKING:
    from mlopt_cli.store.run import Run


def conduct(
    experiment: Callable[..., "Run"],
    workers: int | None,
    scheduler: str | None,
    quiet: bool,
    as_json: bool,
) -> None:
    """Run it with progress, keep the command that would resume it at hand, and print its result."""
    flags = ["--workers", str(workers)] if workers else []
    flags += ["--scheduler", scheduler] if scheduler else []

    with warnings.catch_warnings(), display(quiet) as show:
        warnings.showwarning = lambda message, *where, **more: interrupts.tell(
            f"warning: {message}"
        )

        def listen(progress: Progress) -> None:
            if progress.run_dir and interrupts.resume_command() is None:
                directory = str(progress.run_dir)
                directory = f"./{directory}" if directory.startswith("-") else directory
                interrupts.resume_with(["resume", directory, *flags])
            show(progress)

        run = experiment(workers=workers, scheduler=scheduler, progress=listen)
    if as_json:
        print_json(run.summary)
    else:
        print_run(run)
