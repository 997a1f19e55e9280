"""Prints how much of the true trade-off each search finds, at equal replications, as Markdown.

A search returns a set of designs, with its estimates of their objectives. `True` is the hypervolume
of their exact means, as a share of the best possible. `Claimed` is the hypervolume of the
estimates, as a share of the set's true one, so 1 is honest. No further design can lower a set's
hypervolume, so read `True` beside the number of designs.

The peers' settings were chosen for each row on pilot runs with other seeds, which --pilots repeats.
Optuna's trials are capped to save time, and most pilots chose the cap, so more may do better.
"""

import argparse
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import held_out_trade_offs
import numpy as np
import peer_search
import trade_off_problems
from peer_continuous import BudgetSpentError
from peer_search import PILOT_SEED, mean_and_error, tuned
from search_problems import Array, Design, Spec, levels
from trade_off_problems import BUDGET, TradeOffProblem, non_dominated

PROBLEMS = trade_off_problems.PROBLEMS | held_out_trade_offs.PROBLEMS
#: simselect's indifference zone in each objective, as a share of the true front's range.
ZONE = 0.02

#: The designs that a search returns, each with its estimates. A design may come more than once.
Answer = list[tuple[Design, Sequence[float]]]


@dataclass
class Run(peer_search.Run):
    problem: TradeOffProblem

    def replicate(self, design: Design, count: int) -> Array:
        """A row of objectives for each replication."""
        if self.spent + count > self.budget:
            raise BudgetSpentError
        start = self.offset if self.settings["shared seeds"] else self.spent
        self.spent += count
        indices = range(start, start + count)
        return self.problem.simulate(self.parameters(design), self.seed, indices)


def best_trials(run: Run, sampler: Any) -> Answer:
    """A trial is the mean of several replications, which is Optuna's only means against noise."""
    import optuna

    def means(trial: Any) -> list[float]:
        design = tuple(trial.suggest_int(name, r[0], r[-1]) for name, r in run.free.items())
        return list(run.replicate(design, run.budget // run.settings["trials"]).mean(axis=0))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    directions = ["minimize"] * len(run.problem.objectives)
    study = optuna.create_study(sampler=sampler, directions=directions)
    study.optimize(means, n_trials=run.settings["trials"])
    return [(run.problem.design(trial.params), trial.values) for trial in study.best_trials]


def nsga_ii(run: Run) -> Answer:
    from optuna.samplers import NSGAIISampler

    population = run.settings["population"]
    return best_trials(run, NSGAIISampler(population_size=population, seed=run.seed))


def tpe(run: Run) -> Answer:
    from optuna.samplers import TPESampler

    return best_trials(run, TPESampler(seed=run.seed))


def r_perle(run: Run) -> Answer:
    """From a random start. With more than two objectives it is R-MinRLE.

    PyMOSO would overspend to end its last iteration, which is cut short here. The answer is that of
    the iteration before, or with `unfinished` the non-dominated estimates of the one cut short.
    Shared seeds are new in each iteration, as they are in PyMOSO.
    """
    from pymoso import chnbase, solvers  # type: ignore[import-not-found, import-untyped, unused-ignore]
    from pymoso.prng.mrg32k3a import MRG32k3a  # type: ignore[import-not-found, import-untyped, unused-ignore]

    start = tuple(run.random_point())
    sets, answer = {0: {start}}, Answer()

    class Oracle(chnbase.Oracle):  # type: ignore[misc, unused-ignore]
        num_obj, dim = len(run.problem.objectives), len(start)

        def crn_advance(self) -> None:
            run.offset = run.spent
            answer[:] = [(design, solver.gbar[design]) for design in sets[solver.nu]]

        def hit(self, design: Design, count: int) -> tuple[bool, list[float], list[float]]:
            if run.violation(design):
                return False, [], []
            rows = run.replicate(design, count)
            errors = rows.std(axis=0, ddof=1) / count**0.5
            return True, rows.mean(axis=0).tolist(), errors.tolist()

    stream = MRG32k3a(tuple(run.rng.randrange(1, 2**31) for _ in range(6)))
    size, relaxation = run.settings["mconst"], run.settings["beta"]
    options = {"mconst": size, "bconst": size * run.settings["bconst/mconst"]}
    method = solvers.RPERLE if Oracle.num_obj == 2 else solvers.RMINRLE
    solver = method(
        Oracle(stream), x0=start, sprn=stream, betaeps=relaxation, betadel=relaxation, **options
    )
    solver.nu = 0
    try:
        solver.rasolve(sets, {}, run.budget)
    except RuntimeError as error:
        if not is_budget_spent(error):
            raise
        if solver.gbar and (run.settings["unfinished"] or not answer):
            estimates = list(solver.gbar.items())
            return [estimates[i] for i in non_dominated(np.array(list(solver.gbar.values())))]
    return answer


def is_budget_spent(error: BaseException | None) -> bool:
    """PyMOSO wraps an oracle's error in one or two of its own."""
    return error is not None and (
        isinstance(error, BudgetSpentError) or is_budget_spent(error.__cause__)
    )


def simselect_answer(problem: TradeOffProblem, shared_seeds: bool, seed: int) -> Answer:
    import simselect

    spent = 0

    def simulate(point: Spec, index: int) -> dict[str, float]:
        nonlocal spent
        spent += 1
        (values,) = problem.simulate(point, seed, range(index, index + 1)).tolist()
        return dict(zip(problem.objectives, values, strict=True))

    zones = zip(problem.objectives, (ZONE * problem.ranges).tolist(), strict=True)
    result = simselect.optimize(  # type: ignore[call-arg, unused-ignore]
        simulate,
        {parameter["name"]: levels(parameter) for parameter in problem.space},
        objectives={name: {"minimize": True, "indifference_zone": zone} for name, zone in zones},
        budget=BUDGET,
        common_random_numbers=shared_seeds,
        seed=seed,
        progress=False,
    )
    assert spent <= BUDGET, f"run {seed} overspent: {spent}"
    reports = {report.name: report for report in result.study.candidates}
    return [
        (problem.design(point), [measure.mean for measure in reports[name].measures])
        for point, name in zip(result.selected, result.study.selected, strict=True)
    ]


# Each peer, and the pilot runs of each setting.
PEERS: dict[str, tuple[Callable[[Run], Answer], int]] = {
    "nsga-ii": (nsga_ii, 3),
    "tpe": (tpe, 3),
    "r-perle": (r_perle, 4),
}

#: The values to try of each setting. A setting has its first until its turn comes.
CHOICES: dict[str, dict[str, list[Any]]] = {
    "nsga-ii": {"trials": [400, 200, 1000], "population": [50, 20]},
    "tpe": {"trials": [200, 100]},
    "r-perle": {
        "mconst": [8, 2, 32, 128],
        "bconst/mconst": [4, 40],
        "beta": [0.5, 0.1],
        "unfinished": [False, True],
    },
}

#: From `--pilots`, by problem and whether seeds are shared: the values of each peer's settings, in
#: the order of `CHOICES`.
SETTINGS: dict[tuple[str, bool], list[tuple[Any, ...]]] = {
    ("problem-a", False): [(400, 20), (200,), (2, 40, 0.1, False)],
    ("problem-a", True): [(1000, 20), (200,), (32, 40, 0.5, True)],
    ("spare-parts", False): [(1000, 50), (200,), (2, 40, 0.5, False)],
    ("spare-parts", True): [(1000, 20), (200,), (8, 4, 0.5, False)],
    ("ward", False): [(1000, 20), (200,), (2, 40, 0.5, False)],
    ("ward", True): [(1000, 20), (200,), (2, 40, 0.5, True)],
}


def peer_answers(
    peer: str, problem: TradeOffProblem, shared_seeds: bool, settings: Spec, seeds: range
) -> list[Answer]:
    search, settings = PEERS[peer][0], settings | {"shared seeds": shared_seeds}
    return [search(Run(problem, BUDGET, seed, settings)) for seed in seeds]


def true_hypervolumes(problem: TradeOffProblem, answers: list[Answer]) -> Array:
    means = ([problem.truth(design) for design, _ in answer] for answer in answers)
    return np.array([problem.hypervolume(rows) for rows in means])


def recorded_settings(peer: str, name: str, shared_seeds: bool) -> Spec:
    values = dict(zip(CHOICES, SETTINGS[name, shared_seeds], strict=True))[peer]
    return dict(zip(CHOICES[peer], values, strict=True))


def piloted_settings(peer: str, name: str, shared_seeds: bool) -> Spec:
    problem, seeds = PROBLEMS[name], range(PILOT_SEED, PILOT_SEED + PEERS[peer][1])

    def gap(settings: Spec) -> float:
        answers = peer_answers(peer, problem, shared_seeds, settings, seeds)
        return problem.best_hypervolume - float(true_hypervolumes(problem, answers).mean())

    return tuned(CHOICES[peer], gap)


def figures(problem: TradeOffProblem, answers: list[Answer]) -> str:
    true = true_hypervolumes(problem, answers)
    claimed = np.array([problem.hypervolume(means for _, means in answer) for answer in answers])
    shares = true / problem.best_hypervolume, claimed[true > 0] / true[true > 0]
    cells = [mean_and_error(share) if len(share) > 1 else "too few runs" for share in shares]
    if not true.all():
        cells[1] += f", without {np.sum(true == 0)} whose true hypervolume is 0"
    designs = np.mean([len(dict(answer)) for answer in answers])
    return " | ".join([*cells, f"{designs:.0f}"])


def row(solver: str, name: str, shared_seeds: bool, seeds: range, pilots: bool) -> str:
    problem, settings = PROBLEMS[name], {}
    if solver in PEERS:
        recorded = not pilots and (name, shared_seeds) in SETTINGS
        settings = (recorded_settings if recorded else piloted_settings)(solver, name, shared_seeds)
    started = time.perf_counter()
    if solver in PEERS:
        answers = peer_answers(solver, problem, shared_seeds, settings, seeds)
    else:
        answers = [simselect_answer(problem, shared_seeds, seed) for seed in seeds]
    seconds = (time.perf_counter() - started) / len(seeds)
    label = "r-minrle" if solver == "r-perle" and len(problem.objectives) > 2 else solver
    note = ", ".join(f"{setting} {value}" for setting, value in settings.items())
    case = f"{name} | {'shared' if shared_seeds else 'independent'} | {label}"
    return f"| {case} | {figures(problem, answers)} | {seconds:.2f} | {note} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    solvers = ["simselect", *PEERS]
    parser.add_argument("--solver", action="extend", nargs="+", choices=solvers)
    parser.add_argument("--problem", action="extend", nargs="+", choices=list(PROBLEMS))
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--pilots", action="store_true", help="choose the peers' settings again")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.runs)
    print("| Problem | Seeds | Solver | True | Claimed | Designs | Seconds a run | Notes |")
    print("|---|---|---|--:|--:|--:|--:|---|")
    for name in arguments.problem or PROBLEMS:
        for shared_seeds in False, True:
            for solver in arguments.solver or PEERS:
                print(row(solver, name, shared_seeds, seeds, arguments.pilots), flush=True)


if __name__ == "__main__":
    main()
