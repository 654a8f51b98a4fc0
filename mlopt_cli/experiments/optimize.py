"""Find the best policy."""

from typing import Unpack

import numpy as np

from mlopt_cli.config.policy_file import policy_csv
from mlopt_cli.config.schema import Config
from mlopt_cli.experiments.coarse import given_rates
from mlopt_cli.experiments.launch import Options, launch
from mlopt_cli.experiments.scoring import ENSEMBLE_RUNS, score
from mlopt_cli.experiments.searching import Found, check_search, open_budget, search
from mlopt_cli.experiments.session import Plan, Session
from mlopt_cli.experiments.study import Study
from mlopt_cli.optimizers.base import Certainty
from mlopt_cli.optimizers.loop import History
from mlopt_cli.problem.problem import Problem
from mlopt_cli.sampling.streams import derive_seed
from mlopt_cli.store.hdf5 import Tree
from mlopt_cli.store.layout import score_tree, steps_tree
from mlopt_cli.store.run import Run

SEARCH_GROUPS = ("steps", "search")
"""What a search with a larger budget needs of the finished one, as `Session.earlier`."""


def optimize(config: Config, **options: Unpack[Options]) -> Run:
    """Search within `config.budget`, and score the answer on seeds that the search never used."""
    return launch("optimize", config, {}, options)


def plan(study: Study) -> Plan:
    check_search(study, study.config.algorithm)
    rates = given_rates(study)
    return Plan(_work, inputs={"coarse_rates": rates.model_dump()} if rates else {})


def _work(session: Session) -> None:
    config, problem = session.study.config, session.study.problem
    found, simulations = _search(session)
    session.write("policy.csv", policy_csv(problem, found.policy))

    sampler, runs = session.sampler(), config.budget.evaluation_runs
    baseline_runs = min(runs, ENSEMBLE_RUNS)
    session.progress.stage("scoring", sampler.enough(runs) + sampler.enough(baseline_runs))
    result = score(sampler, found.policy, runs)
    baseline = score(sampler, problem.lower, baseline_runs)
    certainty = found.history.answer.certainty if found.history.answer else None
    session.record(
        result=score_tree(problem, result.ensemble, result.health),
        baseline=score_tree(problem, baseline.ensemble, baseline.health),
        certainty=_certainty_tree(problem, certainty) if certainty else None,
    )
    session.summarise(
        {
            "policy": problem.named(found.policy),
            "objective": result.health.value + problem.cost(found.policy),
            "standard_error": result.health.standard_error,
            "simulations": simulations,
            "stop_reason": found.history.stop_reason,
            "baseline_objective": baseline.health.value + problem.cost(problem.lower),
            "baseline_standard_error": baseline.health.standard_error,
            "gap_bound": certainty.gap_bound if certainty else None,
            "determined": problem.named(certainty.determined) if certainty else None,
            "coarse_model": found.coarse.kind if found.coarse else "none",
        }
    )


def _search(session: Session) -> tuple[Found, int]:
    study, earlier = session.study, session.earlier
    config, problem = study.config, study.problem
    budget, seed, after = open_budget(config.budget), config.seed, None
    if earlier is not None:
        before = earlier["search"]
        budget.spend({"earlier": before["simulations"]})
        seed = derive_seed(seed, f"after {before['simulations']}")
        after = Found(before["policy"].ravel(), History(), None, before.get("memory"))

    def record_steps(history: History) -> None:
        steps = steps_tree(problem, history)
        session.record(steps=steps if earlier is None else _joined(earlier["steps"], steps))
        if history.answer is not None:
            objective = history.answer.objective
            session.progress.estimate(objective.value, objective.standard_error)

    session.progress.stage("searching", config.budget.simulations, budget.used)
    sampler = session.sampler(seed=seed, budget=budget)
    found = search(study, sampler, config.algorithm, record_steps, after)
    record_steps(found.history)
    session.record(
        search={
            "algorithm": config.algorithm.label,
            "seed": seed,
            "policy": problem.table(found.policy),
            "simulations": budget.used,
            "stop_reason": found.history.stop_reason,
            "coarse": found.coarse.to_tree() if found.coarse else None,
            "memory": found.memory,
        }
    )
    return found, budget.used


def _joined(earlier: Tree, later: Tree) -> Tree:
    rows = len(earlier["accepted"])
    later = later | {"iteration": later["iteration"] + earlier["accepted"].sum()}
    joined: Tree = {k: np.concatenate([earlier[k], later[k]]) for k in later if k != "ensembles"}
    renumbered = {str(rows + int(row)): tree for row, tree in later["ensembles"].items()}
    return joined | {"ensembles": earlier["ensembles"] | renumbered}


def _certainty_tree(problem: Problem, certainty: Certainty) -> Tree:
    return {
        "gap_bound": certainty.gap_bound,
        "low": problem.table(certainty.low),
        "high": problem.table(certainty.high),
        "determined": problem.table(certainty.determined),
    }
