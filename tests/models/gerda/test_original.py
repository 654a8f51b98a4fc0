"""Against ensembles of the original GERDA on its own world. `pytest -s` prints the figures."""

import numpy as np
import pytest

from mlopt_cli.models.base import Detail
from tests.models.studies import run, standard_error, study_of

TOTALS = {
    "health": "health_cost",
    "infections": "infected",
    "diagnosed": "diagnosed",
    "admissions": "hospital",
    "icu_admissions": "icu",
    "deaths": "dead",
}


@pytest.mark.parametrize("name", ["none", "half", "full"])
def test_the_epidemic_is_the_originals_within_three_errors_and_three_percent(reference, name):
    def read(file):
        path = reference / "gerda_ensembles" / f"{file}.csv"
        return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")

    summary, by_day = read("summary"), read(name)
    (row,) = summary[summary["policy"] == name]
    study = study_of("gerda", world={"kind": "tables", "path": str(reference / "gangelt_1040")})
    outcomes = run(study, {"school": row["school"], "work": row["work"]}, 4000, Detail.COURSE)
    figures = {
        key: (outcomes[key], row[theirs], row[f"{theirs}_se"]) for key, theirs in TOTALS.items()
    }
    for day in range(7, 50, 7):
        original = by_day["infected"][day], by_day["infected_se"][day]
        figures[f"infected on day {day}"] = (outcomes["infected"][:, day], *original)

    apart = []
    for label, (runs, mean, error) in figures.items():
        ours, our_error = runs.mean(), standard_error(runs)
        print(f"{name}, {label}: {ours:.2f} ± {our_error:.2f}, original {mean:.2f} ± {error:.2f}")
        if abs(ours - mean) > 3 * np.hypot(error, our_error) + 0.03 * mean:
            apart.append(label)
    assert apart == []
