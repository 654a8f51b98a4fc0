"""Make or refresh a virtual environment with the checkout installed. See environment.sh."""

import contextlib
import fcntl
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def succeeds(*command: str | Path, quiet: bool = False) -> bool:
    try:
        return subprocess.run(command, capture_output=quiet).returncode == 0
    except OSError:
        return False


def install(venv: Path, extras: str, refresh: bool) -> None:
    python = venv / "bin" / "python"
    if not refresh:
        create = (sys.executable, "-m", "venv", "--clear", venv)
        # Some distributions ship Python without the means to put pip into an environment.
        if not succeeds(*create, quiet=True) and not succeeds(*create, "--without-pip"):
            sys.exit(f"Cannot create {venv}. Is the checkout writable?")
    pip: tuple[str | Path, ...] = (python, "-m", "pip")
    if not succeeds(*pip, "--version", quiet=True):
        pip = (sys.executable, "-m", "pip", "--python", python)
    target = f"{ROOT}[{extras}]" if extras else ROOT
    if not succeeds(*pip, "install", "--quiet", "--disable-pip-version-check", "-e", target):
        sys.exit("The install failed. It needs the network, and Python's venv or pip module.")


def main(venv: Path, extras: str, wanted: str) -> None:
    ready = venv / "ready"
    with venv.with_name(f"{venv.name}.lock").open("w") as lock:
        with contextlib.suppress(OSError):  # jobs that start together install once
            fcntl.flock(lock, fcntl.LOCK_EX)
        found = ready.read_text() if ready.exists() and (venv / "bin" / "python").exists() else ""
        if found != wanted:
            print(f"Setting up {venv.name}. This happens once, and takes about a minute.")
            install(venv, extras, refresh=found.startswith(f"{ROOT} ["))
            ready.write_text(wanted)


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]), *sys.argv[2:])
    except OSError as error:
        sys.exit(f"Cannot set up the environment: {error}")
