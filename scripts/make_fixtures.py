"""Store a tiny run of each kind in tests/fixtures/format-N, for the current format version.

    scripts/python scripts/make_fixtures.py [KIND...]

The runs of a version that has been released are never made again: they stand for users' files.
"""

import contextlib
import json
import shutil
import sys
import tempfile
from pathlib import Path

from small_runs import CONFIGS, command

import mlopt_cli
from mlopt_cli.cli.main import run as mlopt
from mlopt_cli.store.directory import CONFIG, RECORD
from mlopt_cli.store.journal import journals
from mlopt_cli.store.run import FORMAT_VERSION, Run
from mlopt_cli.store.writer import RecordWriter

FIXTURES = Path(__file__).parents[1] / "tests" / "fixtures" / f"format-{FORMAT_VERSION}"
SIMULATIONS, EVALUATION = 200, 20


def make_finished(kind: str, scratch: Path) -> None:
    words = command(kind, scratch, SIMULATIONS, EVALUATION)
    if mlopt([*words, "--out", str(scratch / kind), "--workers", "1", "--quiet", "--json"]):
        sys.exit(f"the run of {kind} failed")


def make_unfinished(scratch: Path) -> None:
    def stop_after_the_search(progress: mlopt_cli.Progress) -> None:
        if progress.stage == "scoring":
            raise KeyboardInterrupt

    config = mlopt_cli.load_config(command("optimize", scratch, SIMULATIONS, EVALUATION)[1])
    with contextlib.suppress(KeyboardInterrupt):
        mlopt_cli.optimize(config, out=scratch / "unfinished", progress=stop_after_the_search)


def keep(name: str, scratch: Path) -> None:
    """Only the record, the config and the journal, and no path of this machine."""
    run, target = Run(scratch / name), FIXTURES / name
    shutil.rmtree(target, ignore_errors=True)
    target.mkdir(parents=True)
    for path in (run.directory / CONFIG, *journals(run.directory)):
        shutil.copy(path, target)
    tree = run.tree | ({"world": run["world"]} if "world" in run else {})
    tree["arguments"] = tree["arguments"].replace(json.dumps(f"{scratch}/")[1:-1], "")
    for copy in tree["sources"]["files"].values():
        copy["path"] = Path(copy["path"]).name
    RecordWriter(target, run.kind, tree).save(run.finished)
    if any(str(scratch).encode() in path.read_bytes() for path in target.iterdir()):
        sys.exit(f"{target} names a path of this machine")
    print(f"{name}: {(target / RECORD).stat().st_size // 1000} kB", file=sys.stderr)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder).resolve()
        for name in sys.argv[1:] or [*CONFIGS, "unfinished"]:
            if name == "unfinished":
                make_unfinished(scratch)
            else:
                make_finished(name, scratch)
            keep(name, scratch)


if __name__ == "__main__":
    main()
