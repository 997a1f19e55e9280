"""Prints the true gap of each search on continuous ranges, at equal replications, as Markdown.

Every peer starts at the centre of the ranges, and searches the logs of a log range. PyBADS and TPE
take too long for thousands of evaluations, so each of theirs is the mean of several replications.
The peers' settings were chosen for each row on pilot runs with other seeds, which --pilots repeats.
"""

import argparse
import contextlib
import logging
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import continuous_problems
import held_out_problems
import numpy as np
from continuous_problems import ContinuousProblem
from peer_search import PILOT_SEED, mean_and_error, simselect_runs, tuned
from search_problems import Array, Spec

PROBLEMS = continuous_problems.PROBLEMS | held_out_problems.PROBLEMS


class BudgetSpentError(Exception):
    pass


@dataclass
class Run:
    """What a peer sees of a problem: a loss to minimize over the unit cube."""

    problem: ContinuousProblem
    budget: int
    seed: int
    settings: Spec
    spent: int = 0

    def __post_init__(self) -> None:
        self.size = len(self.problem.space)
        self.start = np.full(self.size, 0.5)
        self.shared_seeds = self.problem.shared_seeds and self.settings.get("shared", True)

    def losses(self, point: Any, count: int, shared_index: int = 0) -> Array:
        """Replications from `shared_index` on if seeds are shared, and otherwise unused ones."""
        if self.spent + count > self.budget:
            raise BudgetSpentError
        first = shared_index if self.shared_seeds else self.spent
        self.spent += count
        parameters = self.problem.from_cube(point)
        values = self.problem.simulate(parameters, self.seed, range(first, first + count))
        return np.asarray(self.problem.loss(values))

    def estimate(self, point: Any, shared_index: int = 0) -> float:
        return float(self.losses(point, self.settings["replications"], shared_index).mean())


def cma_es(run: Run) -> Any:
    """Returns the distribution's mean. A generation shares its seeds, and the next has new ones.

    Noise is met by the population and the replications, and by cma's `NoiseHandler` in the rows
    where the pilots found that it helps.
    """
    import cma  # type: ignore[import-not-found, import-untyped, unused-ignore]

    # To cma, a seed of 0 means the clock.
    options = {"bounds": [0, 1], "seed": run.seed + 1, "verbose": -9}
    options["popsize"] = run.settings["population"]
    search = cma.CMAEvolutionStrategy(run.start, run.settings["sigma"], options)
    handler = cma.NoiseHandler(run.size, maxevals=[1, 1, 30], aggregate=np.mean)
    with contextlib.suppress(BudgetSpentError):
        while True:
            points, first = search.ask(), run.spent
            count = run.settings["replications"] * int(handler.evaluations)
            losses = [run.losses(point, count, first).mean() for point in points]
            search.tell(points, losses)
            if run.settings["handler"]:
                search.sigma *= handler(
                    points, losses, lambda point: run.estimate(point, run.spent), search.ask
                )
    return search.result.xfavorite


@cache
def noise_at_centre(problem: ContinuousProblem) -> float:
    centre = problem.from_cube([0.5] * len(problem.space))
    return float(problem.simulate(centre, PILOT_SEED - 1, range(100)).std())


def pybads(run: Run) -> Any:
    """Its noise handling is on, unless shared seeds make the estimates a deterministic function.

    It is told the size of the noise at no cost. It does not stop for a stall, and spends nothing on
    estimating its answer's mean.
    """
    from pybads import BADS  # type: ignore[import-not-found, import-untyped, unused-ignore]

    count = run.settings["replications"]
    noise = noise_at_centre(run.problem) / count**0.5
    # Its Gaussian process cannot represent noise above 148, and it asks for such a loss rescaled.
    unit = noise if noise > 100 else 1
    options: Spec = {
        "max_fun_evals": run.budget // count,
        "uncertainty_handling": not run.shared_seeds,
        "noise_final_samples": 0,
        "tol_stall_iters": run.budget,
        "random_seed": run.seed,
        "display": "off",
        "show_tips": False,
    }
    if not run.shared_seeds:
        options["noise_size"] = noise / unit
    bounds_then_plausible = (np.full(run.size, bound) for bound in (0.0, 1.0, 0.05, 0.95))
    search = BADS(
        lambda point: run.estimate(point) / unit, run.start, *bounds_then_plausible, options=options
    )
    return search.optimize()["x"]


def tpe(run: Run) -> Any:
    """Returns the best trial. Replications are its only means against noise."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    names = [parameter["name"] for parameter in run.problem.space]
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=run.seed))
    study.enqueue_trial(dict(zip(names, run.start, strict=True)))
    study.optimize(
        lambda trial: run.estimate([trial.suggest_float(name, 0, 1) for name in names]),
        n_trials=run.budget // run.settings["replications"],
    )
    return [study.best_params[name] for name in names]


def astro_df(run: Run) -> Any:
    """Returns the last incumbent. It chooses its own replications, from `lambda_min` up.

    Its first radius depends on the units of the ranges, and its sample sizes on how far the first
    mean is from 0. So the cube's `side` is a setting, and so is a constant `added` to the loss.
    """
    from simopt import problem as simopt  # type: ignore[import-not-found, import-untyped, unused-ignore]
    from simopt.solvers.astrodf import ASTRODF  # type: ignore[import-not-found, import-untyped, unused-ignore]

    side = run.settings["side"]

    class Cube:
        """As much of simoptlib's `Problem` as the solver uses."""

        dim, minmax, gradient_available = run.size, (-1,), False
        lower_bounds, upper_bounds = (0,) * dim, (side,) * dim

        def __init__(self) -> None:
            self.factors = {"budget": run.budget, "initial_solution": tuple(side * run.start)}

        def get_random_solution(self, rng: np.random.Generator) -> Array:
            return rng.uniform(0, side, run.size)

        def vector_to_factor_dict(self, vector: Any) -> Spec:
            return {}

        def simulate(self, solution: Any, count: int) -> None:
            for loss in run.losses(np.array(solution.x) / side, count, solution.n_reps):
                objective = simopt.Objective(loss + run.settings["added"])
                solution.add_replicate_result(simopt.RepResult([objective]))

    factors = {"crn_across_solns": run.shared_seeds, "lambda_min": run.settings["lambda_min"]}
    solver = ASTRODF(fixed_factors=factors | {"use_gradients": False})
    solver.attach_rngs([np.random.default_rng(run.seed)] * 2)
    return np.array(solver.run(Cube())["solution"].iloc[-1]) / side


# Each peer, and the pilot runs of each setting.
PEERS: dict[str, tuple[Callable[[Run], Any], int]] = {
    "cma-es": (cma_es, 8),
    "pybads": (pybads, 5),
    "tpe": (tpe, 5),
    "astro-df": (astro_df, 8),
}


def choices(peer: str, problem: ContinuousProblem, budget: int) -> dict[str, list[Any]]:
    """The values to try of each setting. A setting has its first until its turn comes."""

    def replications(*evaluations: int) -> list[int]:
        return list(dict.fromkeys(max(1, budget // count) for count in evaluations))

    if peer == "cma-es":
        populations = [budget // n for n in (60, 100, 30, 15)] if budget > 200 else [10, 6, 20]
        return {
            "population": populations,
            "replications": [1, 2, 4] if budget > 200 else [1, 2],
            "sigma": [0.2, 0.1, 0.3],
            "handler": [False, True],
        }
    if peer == "astro-df":
        return {"side": [5, 2, 15, 50], "lambda_min": [5, 3, 10, 20], "added": [0, 100]}
    if peer == "tpe":
        return {"replications": replications(100, 50, 250)}
    shared = {"shared": [True, False]} if problem.shared_seeds else {}
    return {**shared, "replications": replications(100, 250)}


#: From `--pilots`: the values of each peer's settings, in the order of `PEERS` and of `choices`.
SETTINGS: dict[tuple[str, int], list[tuple[Any, ...]]] = {
    ("branin", 50): [(6, 1, 0.3, False), (1,), (1,), (5, 5, 0)],
    ("branin", 200): [(6, 1, 0.1, False), (2,), (4,), (50, 5, 0)],
    ("hartmann-6", 50): [(10, 1, 0.1, False), (1,), (1,), (5, 3, 100)],
    ("hartmann-6", 200): [(6, 1, 0.2, False), (1,), (1,), (5, 3, 0)],
    ("ackley-10", 5_000): [(83, 1, 0.2, False), (20,), (20,), (5, 5, 100)],
    ("san-1-log", 1_000): [(10, 1, 0.2, False), (True, 4), (4,), (5, 5, 0)],
    ("san-1", 1_000): [(16, 1, 0.2, False), (True, 4), (4,), (15, 5, 0)],
    ("rates", 1_000): [(33, 1, 0.3, False), (10,), (10,), (2, 5, 0)],
    ("sscont-1", 1_000): [(16, 2, 0.1, False), (True, 10), (20,), (2, 10, 100)],
    ("ironorecont-1", 1_000): [(10, 1, 0.2, False), (True, 10), (10,), (50, 5, 0)],
    ("ambulance-1", 1_000): [(10, 1, 0.2, False), (True, 10), (10,), (2, 5, 100)],
    ("network-1", 1_000): [(10, 1, 0.2, False), (True, 4), (4,), (2, 3, 0)],
}


def recorded_settings(peer: str, name: str, budget: int) -> Spec:
    values = dict(zip(PEERS, SETTINGS[name, budget], strict=True))[peer]
    return dict(zip(choices(peer, PROBLEMS[name], budget), values, strict=True))


def peer_gaps(peer: str, name: str, budget: int, settings: Spec, seeds: range) -> list[float]:
    problem, (search, _) = PROBLEMS[name], PEERS[peer]
    points = (search(Run(problem, budget, seed, settings)) for seed in seeds)
    return [problem.gap(problem.from_cube(point)) for point in points]


def piloted_settings(peer: str, name: str, budget: int) -> Spec:
    seeds = range(PILOT_SEED, PILOT_SEED + PEERS[peer][1])
    return tuned(
        choices(peer, PROBLEMS[name], budget),
        lambda settings: sum(peer_gaps(peer, name, budget, settings, seeds)),
    )


def row(solver: str, name: str, budget: int, seeds: range, pilots: bool) -> str:
    problem, settings = PROBLEMS[name], {}
    if solver in PEERS:
        recorded = not pilots and (name, budget) in SETTINGS
        settings = (recorded_settings if recorded else piloted_settings)(solver, name, budget)
    started = time.perf_counter()
    if solver in PEERS:
        gaps = peer_gaps(solver, name, budget, settings, seeds)
        note = ", ".join(f"{setting} {value}" for setting, value in settings.items())
    else:
        designs, note = simselect_runs(
            problem, budget, len(seeds), seeds.start, problem.shared_seeds
        )
        gaps = [problem.gap(design) for design in designs]
    seconds = (time.perf_counter() - started) / len(seeds)
    gap = mean_and_error(np.array(gaps)) if len(gaps) > 1 else "too few designs"
    return f"| {name} | {budget:,} | {solver} | {gap} | {seconds:.2f} | {note} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    solvers = ["simselect", *PEERS]
    parser.add_argument("--solver", action="extend", nargs="+", choices=solvers)
    parser.add_argument("--problem", action="extend", nargs="+", choices=list(PROBLEMS))
    parser.add_argument(
        "--budget",
        action="extend",
        nargs="+",
        type=int,
        help="in place of each problem's own. Peers run pilots where no settings are recorded",
    )
    parser.add_argument("--runs", type=int, default=30)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--pilots", action="store_true", help="choose the peers' settings again")
    arguments = parser.parse_args()
    # PyBADS would log among the rows.
    logging.basicConfig()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.runs)
    print("| Problem | Budget | Solver | True gap | Seconds a run | Notes |")
    print("|---|--:|---|--:|--:|---|")
    for name in arguments.problem or PROBLEMS:
        for budget in arguments.budget or PROBLEMS[name].budgets:
            for solver in arguments.solver or solvers:
                print(row(solver, name, budget, seeds, arguments.pilots), flush=True)
    print("\nIn the notes, `replications` are averaged for each evaluation that the peer sees.")


if __name__ == "__main__":
    main()
