"""Results on standard output."""

import json
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mlopt_cli.store.run import Run


def print_json(value: object) -> None:
    print(json.dumps(value, allow_nan=False))


def print_run(run: "Run") -> None:
    for key, value in run.summary.items():
        print(f"{key}: {value}")
