"""Prints the true gap of the design that each search returns, at equal replications, as Markdown.

A peer's settings are chosen for each problem and budget, one after another, on pilot runs with
other seeds. The peers search all parameters but the last of each equality, which follows from them.
"""

import argparse
import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from search_problems import PROBLEMS, Array, Problem, Spec, levels

PILOT_SEED = 1_000_000


@dataclass
class Run:
    """What a peer sees of a problem. A point holds the values of the free parameters."""

    problem: Problem
    budget: int
    seed: int
    settings: Spec
    spent: int = 0
    #: With shared seeds, the index at which every estimate starts.
    offset: int = 0

    def __post_init__(self) -> None:
        rules = self.problem.linear_constraints
        self.tied = {list(rule["coefficients"])[-1]: rule for rule in rules if "equals" in rule}
        self.free = {p["name"]: levels(p) for p in self.problem.space if p["name"] not in self.tied}
        self.rng = random.Random(self.seed)

    def parameters(self, point: Sequence[Any]) -> Spec:
        values = dict(zip(self.free, point, strict=True))
        for name, rule in self.tied.items():
            others = sum(c * values.get(other, 0) for other, c in rule["coefficients"].items())
            values[name] = (rule["equals"] - others) // rule["coefficients"][name]
        return values

    def violation(self, point: Sequence[Any]) -> float:
        return self.problem.violation(self.parameters(point))

    def random_point(self) -> list[Any]:
        while self.violation(point := [self.rng.choice(values) for values in self.free.values()]):
            pass
        return point

    def estimate(self, point: Sequence[Any], count: int) -> tuple[float, float]:
        """The excess over the limits, with `margin` standard errors added, and the loss."""
        start = self.offset if self.settings["shared seeds"] else self.spent
        self.spent += count
        assert self.spent <= self.budget
        rows = self.problem.simulate(self.parameters(point), self.seed, range(start, start + count))
        objective, *others = rows.reshape(count, -1).T
        excess = 0.0
        for limit, values in zip(self.problem.measures[1:], others, strict=True):
            bound = values.mean() + self.settings["margin"] * values.std() / count**0.5
            excess += max(0, bound - limit["at_most"])
        return excess, -objective.mean() if self.problem.maximize else objective.mean()


def random_search(run: Run) -> Sequence[Any]:
    count = run.settings["replications"]
    points = (run.random_point() for _ in range(run.budget // count))
    return min(points, key=lambda point: run.estimate(point, count))


def tpe(run: Run) -> Sequence[Any]:
    """Its ten random first trials meet the linear constraints. A later miss costs no simulation."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=run.seed))
    for _ in range(10):
        study.enqueue_trial(dict(zip(run.free, run.random_point(), strict=True)))
    count, tried = run.settings["replications"], []
    while run.spent + count <= run.budget:
        trial = study.ask()
        point = [
            trial.suggest_int(name, values[0], values[-1])
            if isinstance(values, range)
            else trial.suggest_categorical(name, values)
            for name, values in run.free.items()
        ]
        excess, loss = run.violation(point), math.inf
        if not excess:
            excess, loss = run.estimate(point, count)
            tried.append((excess, loss, point))
        if run.problem.measures or run.problem.linear_constraints:
            trial.set_constraint("excess", excess)
        study.tell(trial, loss)
    return min(tried)[2]


def r_spline(run: Run) -> Sequence[Any]:
    """From a random start. Choices count as ordered, and a limit becomes a penalty."""
    from pymoso import chnbase, solvers  # type: ignore[import-not-found, import-untyped, unused-ignore]
    from pymoso.prng.mrg32k3a import MRG32k3a  # type: ignore[import-not-found, import-untyped, unused-ignore]

    axes = list(run.free.values())

    def point(x: Sequence[int]) -> list[Any]:
        return [axis[i] for axis, i in zip(axes, x, strict=True)]

    class Oracle(chnbase.Oracle):  # type: ignore[misc, unused-ignore]
        num_obj, dim = 1, len(axes)

        def crn_advance(self) -> None:
            run.offset = run.spent

        def hit(self, x: Sequence[int], count: int) -> tuple[bool, list[float], list[float]]:
            inside = all(0 <= i < len(axis) for axis, i in zip(axes, x, strict=True))
            if not inside or run.violation(point(x)):
                return False, [], []
            if run.spent + count > run.budget:
                # It would overspend to end its iteration. With all but the iteration's start
                # infeasible, it returns its best so far.
                solver.num_calls = run.budget
                return not solver.gbar, [0.0], [0.0]
            excess, loss = run.estimate(point(x), count)
            return True, [loss + run.settings.get("penalty", 0) * excess], [0.0]

    start = tuple(axis.index(value) for axis, value in zip(axes, run.random_point(), strict=True))
    stream = MRG32k3a(tuple(run.rng.randrange(1, 2**31) for _ in range(6)))
    size = run.settings["mconst"]
    options = {"mconst": size, "bconst": size * run.settings["bconst/mconst"]}
    solver = solvers.RSPLINE(Oracle(stream), x0=start, sprn=stream, **options)
    *_, (last,) = solver.solve(run.budget)["itersoln"].values()
    return point(last)


# Each peer, and the pilot runs of each setting. TPE's own time limits its pilots and trials.
PEERS: dict[str, tuple[Callable[[Run], Sequence[Any]], int]] = {
    "tpe": (tpe, 4),
    "r-spline": (r_spline, 12),
    "random": (random_search, 12),
}


def choices(peer: str, problem: Problem, budget: int) -> dict[str, list[Any]]:
    """The values to try of each setting. A setting has its first until its turn comes."""
    points = (100, 50, 250) if peer == "tpe" else (100, 50, 250, 500, 1000, 2000)
    options: dict[str, list[Any]] = {"replications": [budget // n for n in points if n <= budget]}
    if peer == "r-spline":
        options = {"bconst/mconst": [4, 40], "mconst": [2, 1, 8, 32]}
        options |= {"penalty": [3000, 1000, 10_000]} if problem.measures else {}
    options |= {"margin": [1, 0, 2]} if problem.measures else {}
    # TPE's pilots are too few to judge this: they chose fresh seeds where those are far worse.
    return options | {"shared seeds": [True] if peer == "tpe" else [True, False]}


def tuned(options: dict[str, list[Any]], pilot: Callable[[Spec], float]) -> Spec:
    """Chooses the settings one after another, each as the value with the least pilot gap."""
    gap = cache(lambda **settings: pilot(settings))
    chosen = {name: values[0] for name, values in options.items()}
    for name, values in options.items():
        chosen = min((chosen | {name: value} for value in values), key=lambda s: gap(**s))
    return chosen


def peer_runs(peer: str, problem: Problem, budget: int, runs: int) -> tuple[list[Spec], str]:
    """The designs returned, and the settings."""
    search, pilots = PEERS[peer]

    def returned(settings: Spec, seeds: range) -> Iterator[Spec]:
        for seed in seeds:
            run = Run(problem, budget, seed, settings)
            yield run.parameters(search(run))

    def pilot(settings: Spec) -> float:
        return sum(map(problem.gap, returned(settings, range(PILOT_SEED, PILOT_SEED + pilots))))

    chosen = tuned(choices(peer, problem, budget), pilot)
    return list(returned(chosen, range(runs))), ", ".join(f"{k} {v}" for k, v in chosen.items())


def study_winner(client: Any, problem: Problem, budget: int, seed: int, shared_seeds: bool) -> Any:
    """The report of the selected candidate, or of none if the study found none feasible."""
    study_id = f"run-{seed}"
    spec = {
        "objective": "OBJECTIVE_MAXIMIZE" if problem.maximize else "OBJECTIVE_MINIMIZE",
        "output": "OUTPUT_REPLICATIONS",
        "common_random_numbers": shared_seeds,
        "budget": budget,
        "search_seed": seed,
        "space": problem.space,
        "linear_constraints": problem.linear_constraints,
        "measures": problem.measures,
    }
    client.create_study(study_id, spec)
    spent = 0
    while (work := client.call("ClaimWork", study_id=study_id, max_count=1000).work).count:
        indices = range(work.offset, work.offset + work.count)
        values = problem.simulate(work.parameters, seed, indices).ravel().tolist()
        where = {"study_id": study_id, "candidate": work.candidate, "offset": work.offset}
        client.call("Observe", values=values, keep_stored=True, **where)
        spent += work.count
    assert spent <= budget, f"{study_id} overspent: {spent}"
    study = client.get_study(study_id)
    assert study.stop_reason, f"{study_id} is running, but has no work for its only worker"
    reports = list(study.candidates)
    while page := client.call(
        "GetStudy", study_id=study_id, page={"offset": len(reports)}
    ).study.candidates:
        reports += page
    client.call("DeleteStudy", study_id=study_id)
    return next((report for report in reports if report.name in study.selected[:1]), None)


def simselect_runs(
    problem: Problem, budget: int, runs: int, first_seed: int = 0, shared_seeds: bool = True
) -> tuple[list[Spec], str]:
    """The designs returned, and how often the winner's interval covers its true mean."""
    import simselect

    seeds = range(first_seed, first_seed + runs)
    with simselect.private_server() as address, simselect.Client(address) as client:
        winners = [study_winner(client, problem, budget, seed, shared_seeds) for seed in seeds]
    winners = [winner for winner in winners if winner is not None]
    covered = sum(
        w.HasField("interval")
        and w.interval.lower <= problem.mean(w.parameters) <= w.interval.upper
        for w in winners
    )
    note = f"interval covers in {covered} of {len(winners)}"
    if len(winners) < runs:
        note += f"; **{runs - len(winners)} more runs selected nothing**"
    return [winner.parameters for winner in winners], note


def mean_and_error(gaps: Array) -> str:
    error = gaps.std(ddof=1) / len(gaps) ** 0.5
    digits = max(0, 1 - math.floor(math.log10(max(error, 1e-4))))
    return f"{gaps.mean():,.{digits}f} ± {error:,.{digits}f}"


def figures(name: str, designs: list[Spec]) -> str:
    if len(designs) < 2:
        return "too few designs | "
    problem, share = PROBLEMS[name], ""
    gaps = np.array([problem.gap(design) for design in designs])
    if name == "flow-line":
        share = f"{np.mean(gaps <= 0.1):.0%} within .1"
    if problem.measures:
        share = f"{np.mean([problem.breaks_limit(d) for d in designs]):.0%} break the limit"
    return f"{mean_and_error(gaps)} | {share}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solver", action="append", choices=[*PEERS, "simselect"])
    parser.add_argument("--problem", action="append", choices=list(PROBLEMS))
    parser.add_argument("--runs", type=int, default=50)
    arguments = parser.parse_args()
    print("| Problem | Budget | Solver | True gap | Share of runs | Notes |")
    print("|---|--:|---|--:|---|---|")
    for name in arguments.problem or PROBLEMS:
        for budget in PROBLEMS[name].budgets:
            for solver in arguments.solver or PEERS:
                case = PROBLEMS[name], budget, arguments.runs
                designs, note = (
                    peer_runs(solver, *case) if solver in PEERS else simselect_runs(*case)
                )
                row = f"| {name} | {budget:,} | {solver} | {figures(name, designs)} | {note} |"
                print(row, flush=True)


if __name__ == "__main__":
    main()
