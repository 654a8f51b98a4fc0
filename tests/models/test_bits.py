"""A run's outcome depends on its policy and its seed, and on nothing else."""

import hashlib
import os
import pickle
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mlopt_cli.models.base import Detail
from tests.models.studies import run, seeds, study_of

RUNS = 150
MODELS = {
    "habm": {"kind": "habm", "rates": {"r_aa": 1e-4, "r_cc": 3e-4}},
    "gerda": {"kind": "gerda", "world": {"kind": "synthetic", "homes": 100}},
    "crowded gerda": {
        "kind": "gerda",
        "world": {"kind": "synthetic", "homes": 40},
        "interaction_frequency": 3,
        "immunity_loss": 0.2,
    },
}
every_model = pytest.mark.parametrize("name", MODELS)


def simulate(study, rows=slice(None), detail=Detail.ACCOUNT, model=None):
    """Some of a fixed list of runs, each with a policy of its own; every fifth has none."""
    problem = study.problem
    policies = np.random.default_rng(1).uniform(problem.lower, problem.upper, (RUNS, problem.size))
    policies[::5] = 0
    return (model or study.model).simulate(policies[rows], seeds(RUNS)[rows], detail)


def digest(name):
    outcomes = simulate(study_of(**MODELS[name]))
    return hashlib.sha256(b"".join(values.tobytes() for values in outcomes.values())).hexdigest()


@every_model
def test_a_run_depends_neither_on_its_neighbours_nor_on_the_size_of_the_call(name):
    study = study_of(**MODELS[name])
    together = simulate(study)
    assert len(set(together["health"])) == RUNS
    for size in (1, 2, 7, 33, RUNS):
        rows = np.random.default_rng(size).integers(RUNS, size=size)
        np.testing.assert_equal(simulate(study, rows), {k: v[rows] for k, v in together.items()})


@every_model
def test_detail_changes_nothing_about_a_run(name):
    study = study_of(**MODELS[name])
    full = simulate(study)
    for detail in [Detail.COST, Detail.COURSE] + [Detail.SCORE] * study.model.scores:
        outcomes = simulate(study, detail=detail)
        for key in {"health"} | (outcomes.keys() & full.keys()):
            np.testing.assert_array_equal(outcomes[key], full[key], f"{key} at {detail}")


@every_model
def test_a_pickled_model_gives_the_same_runs(name):
    study = study_of(**MODELS[name])
    before = simulate(study)
    np.testing.assert_equal(simulate(study, model=pickle.loads(pickle.dumps(study.model))), before)


@every_model
def test_a_later_change_of_policy_leaves_the_past_alone(name):
    study = study_of(**MODELS[name])
    steady, changed = (
        run(study, {"school": [0.3] * 2 + [later] * 5, "work": 0.2}, 50, Detail.COURSE)["infected"]
        for later in (0.3, 1.0)
    )
    np.testing.assert_array_equal(changed[:, :14], steady[:, :14])
    assert (changed[:, 16] != steady[:, 16]).any()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names an x86 processor")
def test_kernels_compiled_without_wide_vectors_or_fused_multiplication_give_the_same_bits():
    script = "from tests.models.test_bits import *; print(*map(digest, MODELS))"
    result = subprocess.run(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": ""},
        capture_output=True,
        text=True,
    )
    assert result.stdout.split() == [digest(name) for name in MODELS], result.stderr


def test_numpys_vector_instructions_leave_the_bits_alone():
    script = "from tests.models.test_bits import *; print(*map(digest, MODELS))"
    features = " ".join(np._core._multiarray_umath.__cpu_dispatch__)
    result = subprocess.run(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"NPY_DISABLE_CPU_FEATURES": features},
        capture_output=True,
        text=True,
    )
    assert result.stdout.split() == [digest(name) for name in MODELS], result.stderr
