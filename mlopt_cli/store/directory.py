"""Making run directories, and writing files into them so that none is ever half there."""

import contextlib
import itertools
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path

from mlopt_cli.errors import InputError, StorageError

RUNS = Path("runs")


@contextlib.contextmanager
def storage_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(
            f"cannot write {path}: {error.strerror or error}. Free some space, or make the folder "
            "writable"
        ) from error


def create_directory(out: Path | None, name: str, kind: str) -> Path:
    """`out`, which must be new or empty, or else a folder under runs/ that nobody else has."""
    if out is not None:
        if out.exists() and (not out.is_dir() or any(out.iterdir())):
            raise InputError(f"{out} is in use, and a run never overwrites; choose another --out")
        with storage_errors(out):
            out.mkdir(parents=True, exist_ok=True)
        return out
    slug = re.sub(r"[^\w.-]+", "-", name).strip("-.")[:60] or "run"
    stem = f"{slug}-{kind}-{time.strftime('%Y%m%d-%H%M%S')}"
    with storage_errors(RUNS):
        RUNS.mkdir(exist_ok=True)
        for attempt in itertools.count(1):
            directory = RUNS / (stem if attempt == 1 else f"{stem}-{attempt}")
            with contextlib.suppress(FileExistsError):
                directory.mkdir()
                break
    return directory


def write_file(path: Path, content: bytes | str) -> None:
    """Replace a file at one stroke: a reader, or a kill, finds the old one or the new one."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    with storage_errors(path):
        try:
            path.parent.mkdir(exist_ok=True)
            with partial.open("wb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
