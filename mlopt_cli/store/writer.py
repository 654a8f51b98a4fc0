"""Writing run.h5.

HDF5 has no journal, so the file is never changed in place. The record is kept in memory, and
each save replaces the whole file; readers need no lock.
"""

import time
from pathlib import Path

from mlopt_cli.store import hdf5
from mlopt_cli.store.directory import write_file
from mlopt_cli.store.hdf5 import Tree
from mlopt_cli.store.run import FORMAT, FORMAT_VERSION, RECORD

_SECONDS_BETWEEN_SAVES = 2.0
_SHARE_OF_TIME_SAVING = 0.03


class RecordWriter:
    def __init__(self, directory: Path, kind: str, tree: Tree) -> None:
        self.directory = directory
        self.kind = kind
        self.tree = tree
        self._next_save = 0.0

    def update(self, tree: Tree) -> None:
        """Replace these top-level entries, and save if it is time to."""
        self.tree.update(tree)
        if time.monotonic() >= self._next_save:
            self.save()

    def save(self, finished: bool = False) -> None:
        began = time.monotonic()
        attributes: dict[str, str | int] = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "kind": self.kind,
            "state": "finished" if finished else "unfinished",
        }
        write_file(self.directory / RECORD, hdf5.encode(attributes, self.tree))
        took = time.monotonic() - began
        self._next_save = began + max(_SECONDS_BETWEEN_SAVES, took / _SHARE_OF_TIME_SAVING)
