"""Runs that earlier releases stored. Nothing here expects the bits of a fresh computation."""

import shutil
from pathlib import Path

import pytest

from mlopt_cli import open_run, replay, resume
from mlopt_cli.experiments.export import export
from mlopt_cli.report import write
from mlopt_cli.store.run import FORMAT_VERSION

FIXTURES = Path(__file__).parents[1] / "fixtures"
KINDS = ("optimize", "simulate", "fit", "landscape", "convergence", "world", "compare", "frontier")


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request, tmp_path):
    return lambda name: shutil.copytree(
        FIXTURES / f"format-{request.param}" / name, tmp_path / name
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", KINDS)
def test_a_finished_run_opens_resumes_reports_and_exports(stored, kind):
    run = open_run(stored(kind))
    assert (run.kind, run.finished) == (kind, True)
    before = (run.directory / "run.h5").read_bytes()
    assert resume(run).summary == run.summary
    assert (run.directory / "run.h5").read_bytes() == before
    assert "data:image/png" in (run.directory / "report.html").read_text()
    assert all(path.read_text().count("\n") > 1 for path in export(run))


def test_a_finished_search_goes_on(stored):
    run = open_run(stored("optimize"))
    used = run.summary["simulations"]
    assert used < resume(run, ["budget.simulations=1000"], report=False).summary["simulations"]


def test_a_stored_world_is_replayed(stored):
    run = open_run(stored("simulate"))
    assert replay(run)["population"][0] == len(run["world/agents/age"])


@pytest.mark.filterwarnings("ignore:.*holds simulations by mlopt")
def test_an_unfinished_run_reports_and_resumes(stored):
    run = open_run(stored("unfinished"))
    assert "unfinished" in write.write_report(run).read_text()
    result = resume(run, report=False).summary
    assert result["simulations"] <= 200 and result["standard_error"] > 0
    assert not list(run.directory.glob("journal-*"))
