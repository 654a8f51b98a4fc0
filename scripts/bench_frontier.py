"""A frontier beside separate searches at the same scales, with 1, 2 and 4 times its simulations.

Quality is the gap to a long search at each scale, paired on held-out seeds and averaged over the
scales. Errors are standard errors over the repeats, so they cover the luck of the searches too.
"""

import argparse
from pathlib import Path

import numpy as np
from benchmarking.decisions import LONG_SEED, Bench, shown

from mlopt_cli.config.load import load_config
from mlopt_cli.experiments.study import Study, build_study
from mlopt_cli.experiments.tracing import scaled, trace
from mlopt_cli.sampling.moments import Moments
from mlopt_cli.sampling.streams import derive_seed

CONFIG = Path(__file__).resolve().parents[1] / "configs" / "gerda_weekly.yaml"
MULTIPLES = (1, 2, 4)


def repeat(
    bench: Bench, study: Study, best: list[np.ndarray], seed: int, runs: int
) -> tuple[np.ndarray, np.ndarray]:
    """The gaps and the simulations, both (scale, method): the frontier, then each multiple."""
    share = study.config.budget.simulations // len(best)
    gaps, used = [], []
    for point, long in zip(trace(study, bench.sampler(study, seed)), best, strict=True):
        here, own_seed = scaled(study, point.scale), derive_seed(seed, str(point.scale))
        found = [(point.found.policy, point.simulations)]
        found += [bench.search(here, own_seed, multiple * share) for multiple in MULTIPLES]
        policies, simulations = zip(*found, strict=True)
        objectives = bench.objectives(here, [long, *policies], runs, own_seed).mean
        gaps.append(objectives[1:] - objectives[0])
        used.append(simulations)
    return np.array(gaps), np.array(used)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--config", type=Path, default=CONFIG)
    parser.add_argument("--simulations", type=int, default=4000, help="of the whole frontier")
    parser.add_argument("--long", type=int, default=20_000, help="of each long search")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--runs", type=int, default=800, help="that score each answer")
    parser.add_argument("--workers", type=int, default=1)
    options = parser.parse_args()
    study = build_study(load_config(options.config, {"budget.simulations": options.simulations}))
    bench, scales = Bench(options.workers), study.config.frontier.scales

    best = [bench.search(scaled(study, scale), LONG_SEED, options.long)[0] for scale in scales]
    results = [repeat(bench, study, best, s + 1, options.runs) for s in range(options.repeats)]
    gaps, used = map(np.array, zip(*results, strict=True))
    mean_gaps = Moments.of(gaps.mean(axis=1).T)

    print("| Method | Simulations | Mean gap | Less the frontier's | Gap by scale |")
    print("|---|---|---|---|---|")
    for index, method in enumerate(["frontier", *(f"separate, {m}×" for m in MULTIPLES)]):
        cells = [
            method,
            f"{used[..., index].sum(axis=1).mean():,.0f}",
            shown(mean_gaps.estimate(index)),
            shown(mean_gaps.difference(index, 0)) if index else "",
            " ".join(f"{gap:.2f}" for gap in gaps[..., index].mean(axis=0)),
        ]
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
