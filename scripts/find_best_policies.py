"""Establish the best policy of each benchmark problem by a long search."""

from benchmarking.suite import chosen_cases, parser

from mlopt_cli.config.policy_file import policy_csv
from mlopt_cli.experiments.core.searching import search

SEED = 10**6  # no benchmark searches with it


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--simulations", type=int, default=600_000)
    arguments = options.parse_args()
    for case in chosen_cases(arguments):
        sampler = case.sampler(SEED, arguments.simulations)
        found = search(case.study, sampler, case.study.config.algorithm)
        case.best_file.parent.mkdir(exist_ok=True)
        case.best_file.write_text(policy_csv(case.study.problem, found.policy))
        answer = found.history.answer
        assert answer and answer.certainty
        print(
            f"{case.name}: {answer.objective.value:.2f} ± {answer.objective.standard_error:.2f}, "
            f"at most {answer.certainty.gap_bound:.4f} above the optimum",
            flush=True,
        )


if __name__ == "__main__":
    main()
