"""Where caches go, also when the home directory cannot be written."""

import getpass
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path


def cache_folder(name: str, preferred: str | None = None) -> Path | None:
    """A writable folder for a cache, under `preferred` if possible. None if there is none."""
    for root in _roots(preferred):
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Compiled code is loaded from here, so a folder that someone else made will not do.
            if hasattr(os, "getuid") and root.stat().st_uid != os.getuid():
                continue
            (root / name).mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
        except OSError:
            continue
        return root / name
    return None


def _roots(preferred: str | None) -> Iterator[Path]:
    if preferred:
        yield Path(preferred) / "mlopt"
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    if Path(home).is_absolute():
        yield Path(home) / "mlopt"
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    try:
        yield Path(tempfile.gettempdir()) / f"mlopt-{user}"
    except OSError:
        return
