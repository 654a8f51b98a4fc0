"""Find the best intervention policy for a stochastic agent-based epidemic model.

The names here are the public API; docs/api.md describes them. Each is imported on first use.
"""

import importlib
from typing import TYPE_CHECKING

from mlopt_cli.errors import InputError, MloptError, ModelError, StorageError
from mlopt_cli.version import __version__

if TYPE_CHECKING:
    from mlopt_cli.config.load import load_config, parse_config
    from mlopt_cli.config.schema import Config
    from mlopt_cli.experiments.compare import compare
    from mlopt_cli.experiments.convergence import convergence
    from mlopt_cli.experiments.core.progress import Progress
    from mlopt_cli.experiments.fit import fit
    from mlopt_cli.experiments.frontier import frontier
    from mlopt_cli.experiments.landscape import landscape
    from mlopt_cli.experiments.optimize import optimize
    from mlopt_cli.experiments.replay import replay
    from mlopt_cli.experiments.resume import resume
    from mlopt_cli.experiments.simulate import simulate
    from mlopt_cli.experiments.world import world
    from mlopt_cli.store.run import Run, open_run

__all__ = [
    "Config",
    "InputError",
    "MloptError",
    "ModelError",
    "Progress",
    "Run",
    "StorageError",
    "__version__",
    "compare",
    "convergence",
    "fit",
    "frontier",
    "landscape",
    "load_config",
    "open_run",
    "optimize",
    "parse_config",
    "replay",
    "resume",
    "simulate",
    "world",
]

_HOMES = {
    "Config": "config.schema",
    "load_config": "config.load",
    "parse_config": "config.load",
    "Progress": "experiments.core.progress",
    "Run": "store.run",
    "open_run": "store.run",
}

if not TYPE_CHECKING:  # a type checker would take any misspelt name for this function's

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = _HOMES.get(name, f"experiments.{name}")
        return getattr(importlib.import_module(f"{__name__}.{home}"), name)


def __dir__() -> list[str]:
    return list(__all__)
