"""How kernels are compiled and cached.

numba notices an edit only in the file of a cached function, not in the functions that it calls.
So the cache lives in a folder named after the sources of all models: any edit or upgrade starts
an empty one. Being outside the package, it also works for a read-only install.
"""

import contextlib
import functools
import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

from mlopt_cli.folders import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# No fastmath: it would let the bits depend on how a loop happens to be vectorised. Without its
# runtime (_nrt) numba counts no references, which would cost more than the work in these short
# functions; in return a kernel cannot allocate, and its caller hands it all the memory it needs.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}


@functools.cache
def _kernel_cache() -> Path | None:
    digest = hashlib.sha256(f"{numba.__version__} {np.__version__}".encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        text = source.read_bytes()
        if b"models.jit" in text:
            digest.update(text)
    return cache_folder(f"kernels-{digest.hexdigest()[:16]}", os.environ.get("NUMBA_CACHE_DIR"))


def inlined(function: Function) -> Function:
    """Compile a part of a kernel into its callers."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def subroutine(function: Function) -> Function:
    """Compile a part of a kernel that is too long or too rare to be worth inlining."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, always with arguments of the same types.

    Constants that a kernel reads must come from files that import this module.
    """
    compiled = numba.njit(**_OPTIONS)(function)
    folder = _kernel_cache()
    if folder is not None:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            compiled.enable_caching()
            compiled._cache.save_overload = _if_there_is_room(compiled._cache.save_overload)
        except RuntimeError:  # numba found nowhere to write; compile at every start
            pass
        finally:
            numba.config.CACHE_DIR = usual
    return compiled


def _if_there_is_room(save: Callable[..., None]) -> Callable[..., None]:
    def try_to_save(*arguments: object) -> None:
        with contextlib.suppress(OSError):
            save(*arguments)

    return try_to_save
