import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import pytest

from mlopt_cli.cli.main import run
from mlopt_cli.report import write

SMALL = """\
model: {kind: habm}
policy: {horizon: 2 weeks}
budget: {simulations: 300, evaluation: 40}
"""


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The working directory, with a small mlopt.yaml."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLOPT_DEBUG", raising=False)
    Path("mlopt.yaml").write_text(SMALL)
    return tmp_path


@pytest.fixture
def mlopt(capsys, monkeypatch):
    """Carries out a command in this process. Plots take long, and have tests of their own."""
    monkeypatch.setattr(write, "render", lambda plot: {"png": b""})

    def carry_out(*words):
        status = run([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    return carry_out


@pytest.fixture
def spawn():
    """Starts a command in a process, which does not outlive the test."""
    started = []

    def start(*words, **environment):
        started.append(
            subprocess.Popen(
                [sys.executable, "-m", "mlopt_cli", *map(str, words)],
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                env=os.environ | environment,
            )
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def wait_until():
    def wait(condition):
        deadline = time.monotonic() + 180
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.01)

    return wait
