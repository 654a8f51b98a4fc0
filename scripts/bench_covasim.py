"""mlopt against CMA-ES and the best constant policy on Covasim, each with the same budget.

CMA-ES starts from the centre of the box, scores a generation on common seeds, and answers with
the mean of its distribution. The constant policy is its answer in two dimensions.
"""

import argparse
import contextlib
import itertools
import tempfile
from collections.abc import Callable
from importlib import metadata
from pathlib import Path

import cma
import numpy as np

from mlopt_cli.arrays import Floats
from mlopt_cli.config.load import load_config
from mlopt_cli.experiments.core.study import build_study
from mlopt_cli.experiments.optimize import optimize
from mlopt_cli.sampling.budget import Budget, BudgetExhausted
from mlopt_cli.sampling.engine import Engine
from mlopt_cli.sampling.executor import Threads
from mlopt_cli.sampling.moments import objective_moments
from mlopt_cli.sampling.sampler import Batch, Sampler
from mlopt_cli.sampling.streams import Stream

CONFIG = Path(__file__).resolve().parents[1] / "configs/examples/covasim.yaml"


def cma_es(sampler: Sampler, dimensions: int, runs_per_point: int) -> Floats:
    """Spend the sampler's budget. With fewer dimensions than the policy, each is repeated."""
    problem = sampler.problem

    def policy(point: Floats) -> Floats:
        shares = np.repeat(point, problem.size // dimensions)
        return problem.clip(problem.lower + shares * (problem.upper - problem.lower))

    options = {"bounds": [0, 1], "seed": sampler.seed + 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy(np.full(dimensions, 0.5), 0.3, options)
    with contextlib.suppress(BudgetExhausted):
        for generation in itertools.count():
            points = strategy.ask()
            stream = Stream(f"cma {dimensions}", generation)
            batch = Batch(np.array([policy(point) for point in points]), stream, runs_per_point)
            strategy.tell(points, objective_moments(sampler, batch).mean.tolist())
    return policy(strategy.result.xfavorite)


def kept(folder: Path | None, name: str, find: Callable[[], Floats]) -> Floats:
    if folder is None:
        return find()
    file = folder / f"{name}.txt"
    if not file.exists():
        folder.mkdir(parents=True, exist_ok=True)
        np.savetxt(file, find())
    return np.loadtxt(file)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--simulations", type=int, default=2000)
    parser.add_argument("--scoring", type=int, default=400, help="fresh seeds for each policy")
    parser.add_argument("--runs-per-point", type=int, default=5, help="of CMA-ES")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--keep", type=Path, help="a folder that keeps CMA-ES's two answers")
    options = parser.parse_args()

    budget = {"simulations": options.simulations, "evaluation": 2}
    config = load_config(CONFIG, {"seed": options.seed, "budget": budget})
    study, engine = build_study(config), Engine(Threads(options.workers))
    problem, version = study.problem, metadata.version("covasim")
    with tempfile.TemporaryDirectory() as folder:
        run = optimize(config, out=Path(folder, "run"), workers=options.workers, report=False)
        policies = {"mlopt": problem.vector(run.summary["policy"])}

    def rival(dimensions: int) -> Floats:
        sampler = Sampler(problem, study.model, engine, options.seed, Budget(options.simulations))
        case = (version, dimensions, options.simulations, options.runs_per_point, options.seed)
        name = "-".join(map(str, case))
        return kept(options.keep, name, lambda: cma_es(sampler, dimensions, options.runs_per_point))

    with contextlib.closing(study.model):
        policies["CMA-ES"] = rival(problem.size)
        policies["Best constant policy"] = rival(len(problem.controls))
        batch = Batch(np.array(list(policies.values())), Stream("judge", 0, True), options.scoring)
        scores = objective_moments(Sampler(problem, study.model, engine, options.seed), batch)

    print(f"Covasim {version}, {options.simulations:,} simulations each\n")
    print("| Policy | Objective | Above mlopt, paired |\n|---|---|---|")
    for row, name in enumerate(policies):
        own, gap = scores.estimate(row), scores.difference(row, 0)
        above = f"{gap.value:.2f} ± {gap.standard_error:.2f}" if row else ""
        print(f"| {name} | {own.value:.1f} ± {own.standard_error:.1f} | {above} |")
    for name, policy in policies.items():
        print(f"\n{name}: {problem.named(policy.round(2))}", end="")
    print()


if __name__ == "__main__":
    main()
