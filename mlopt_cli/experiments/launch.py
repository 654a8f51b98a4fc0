"""The life of a run: check the inputs, claim a directory, work, and report."""

import contextlib
import importlib
import json
import os
import platform
import warnings
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any, TypedDict

from threadpoolctl import threadpool_limits

from mlopt_cli.config.load import dump_config, explain
from mlopt_cli.config.schema import Config
from mlopt_cli.errors import SettingError
from mlopt_cli.experiments.progress import Progress, Tracker
from mlopt_cli.experiments.session import Plan, Session
from mlopt_cli.experiments.study import Study, build_study
from mlopt_cli.sampling.engine import Engine
from mlopt_cli.sampling.executor import Executor, Threads
from mlopt_cli.store.directory import create_directory, write_file
from mlopt_cli.store.hdf5 import Tree
from mlopt_cli.store.journal import FileJournal
from mlopt_cli.store.layout import problem_tree
from mlopt_cli.store.run import Run
from mlopt_cli.store.writer import RecordWriter
from mlopt_cli.version import __version__

_PACKAGES = ("numpy", "scipy", "numba", "llvmlite", "h5py", "pydantic", "matplotlib")


class Options(TypedDict, total=False):
    """How a run is carried out. None of these changes its result."""

    out: str | Path | None
    """The run directory. By default a new one under runs/."""
    workers: int | None
    scheduler: str | None
    """The address of a Dask scheduler, or a scheduler file."""
    progress: Callable[[Progress], None] | None
    report: bool
    """Whether to draw the plots and report.html. By default, yes."""


def launch(kind: str, config: Config, arguments: dict[str, Any], options: Options) -> Run:
    """Run the experiment in the module named `kind`. The arguments are stored, as JSON."""
    with explained(config):
        study = build_study(config)
        plan = make_plan(kind, study, arguments)
    with contextlib.closing(open_executor(config, options)) as executor:
        out = options.get("out")
        directory = create_directory(None if out is None else Path(out), config.name, kind)
        writer = RecordWriter(directory, kind, _header(study, plan, arguments))
        writer.save()
        write_file(directory / "config.yaml", writer.tree["config"])
        return carry_out(study, plan, writer, executor, options)


@contextlib.contextmanager
def explained(config: Config) -> Iterator[None]:
    """Add the config's file and line to an error that names a key."""
    try:
        yield
    except SettingError as error:
        raise explain(config, error) from error


def make_plan(kind: str, study: Study, arguments: dict[str, Any]) -> Plan:
    plan: Plan = importlib.import_module(f"mlopt_cli.experiments.{kind}").plan(study, **arguments)
    return plan


def open_executor(config: Config, options: Options) -> Executor:
    if options.get("scheduler") or config.cluster:
        from mlopt_cli.sampling.cluster import connect

        return connect(options.get("scheduler"), config.cluster, options.get("workers"))
    return Threads(options.get("workers") or len(os.sched_getaffinity(0)))


def carry_out(
    study: Study, plan: Plan, writer: RecordWriter, executor: Executor, options: Options
) -> Run:
    tracker = Tracker(options.get("progress"), writer.directory)
    with contextlib.ExitStack() as stack:
        journal = stack.enter_context(contextlib.closing(FileJournal(writer.directory)))
        session = Session(study, Engine(executor, journal, tracker.advance), writer, tracker)
        stack.enter_context(contextlib.closing(session))
        # One BLAS thread: more would multiply the workers, and make sums depend on the machine.
        importlib.import_module("scipy.linalg")
        stack.enter_context(threadpool_limits(1, "blas"))
        stack.enter_context(explained(study.config))
        plan.work(session)
    writer.save(finished=True)
    journal.path.unlink()
    run = Run(writer.directory)
    if options.get("report", True):
        tracker.stage("drawing the report")
        try:
            from mlopt_cli.report.write import write_report

            write_report(run)
        except Exception as error:
            warnings.warn(f"the report could not be drawn: {error!r}", stacklevel=1)
    return run


def _header(study: Study, plan: Plan, arguments: dict[str, Any]) -> Tree:
    return {
        "name": study.config.name,
        "model": study.config.model.kind,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "config": dump_config(study.config),
        "arguments": json.dumps(arguments),
        "seed": study.config.seed,
        "versions": {
            "mlopt": __version__,
            "python": platform.python_version(),
            **{package: metadata.version(package) for package in _PACKAGES},
        },
        "problem": problem_tree(study.problem),
        "world": study.world.to_arrays() if study.world else None,
        "credit": study.world.credit if study.world else "",
        "notes": list(study.world.notes) if study.world else [],
        "model_rates": study.rates.model_dump() if study.rates else None,
        "inputs": plan.inputs,
        "summary": "{}",
    }
