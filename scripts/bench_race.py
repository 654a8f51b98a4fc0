"""Race the tuned multilevel method against the paper's algorithms and general-purpose peers."""

from pathlib import Path

from benchmarking.race import TUNED, Race
from benchmarking.race_report import Result, fill_in, plot, tables
from benchmarking.suite import chosen_cases, parser

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    options = parser(__doc__)
    options.add_argument(
        "--cache",
        type=Path,
        default=ROOT / "runs" / ".race",
        help="keeps finished searches and gaps; empty it after changing a problem or a peer",
    )
    options.add_argument("--redo-tuned", action="store_true", help=f"run {TUNED} afresh")
    options.add_argument("--publish", action="store_true", help="rewrite docs/race.md and its plot")
    arguments = options.parse_args()
    if arguments.publish and (arguments.problems or not arguments.gangelt):
        options.error("--publish needs all the problems: name none, and give --gangelt DIR")

    races = [Race(case, arguments.cache) for case in chosen_cases(arguments)]
    if arguments.redo_tuned:
        for race in races:
            race.forget(TUNED)
    results = [Result.of(race) for race in races]
    print(*tables(results).values(), sep="\n\n")
    if arguments.publish:
        fill_in(ROOT / "docs" / "race.md", tables(results))
        plot(results, ROOT / "docs" / "images" / "race.png")


if __name__ == "__main__":
    main()
