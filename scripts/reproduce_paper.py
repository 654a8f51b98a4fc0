"""Make every figure and table of the paper from the configs in configs/paper.

Each experiment is an ordinary run with a report of its own. Run this again to go on after an
interruption: what is finished is kept.
"""

import argparse
import sys
import time
from pathlib import Path

from paper import figures, tables
from paper.runs import Workshop, make_runs

from mlopt_cli.cli.results import print_table
from mlopt_cli.errors import InputError, MloptError
from mlopt_cli.report.page import Page
from mlopt_cli.report.write import write_page


def main() -> None:
    parser = argparse.ArgumentParser(prog="reproduce_paper", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("runs/paper"), help="default: runs/paper")
    parser.add_argument("--workers", type=int, help="default: one per core")
    parser.add_argument("--scale", type=float, default=1.0, help="times every sample size")
    arguments = parser.parse_args()
    if not 0 < arguments.scale <= 1000:
        parser.error("--scale must be above 0, and at most 1000")

    began = time.monotonic()
    runs = make_runs(Workshop(arguments.out, arguments.scale, arguments.workers))
    page = Page(
        "The paper's figures and tables, made again with its algorithms as printed. Each run's own "
        "report is in a folder beside this page.",
        plots=figures.all_figures(runs),
        tables=tables.all_tables(runs),
    )
    path = arguments.out / "paper.html"
    write_page(page, path, "The paper", ["reproduce_paper"], plots=arguments.out / "figures")
    for table in page.tables:
        print_table(table)
        print()
    print(f"{path}: {time.monotonic() - began:.0f} s, {time.process_time():.0f} s of CPU time")


if __name__ == "__main__":
    try:
        main()
    except MloptError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        print("interrupted; run this again to go on", file=sys.stderr)
        sys.exit(130)
