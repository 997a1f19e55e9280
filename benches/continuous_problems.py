"""Search problems with continuous ranges. Run it to check their models and best designs.

The test functions have exact means, and independent normal noise. SAN-1 is simoptlib 1.2.4's,
written again for speed. Its mean agrees with simoptlib's at the three points that `check` tries.
"""

import argparse
import math
import random
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import minimize  # type: ignore[import-untyped, unused-ignore]
from search_problems import BLOCK, Array, Design, Problem, Spec, compiled

#: Of the replications that stand in for an exact mean. No search sees them.
TRUTH_SEED = 2**40


@dataclass(eq=False)
class ContinuousProblem(Problem):
    budgets: tuple[int, ...]  # type: ignore[assignment]
    shared_seeds: bool = True
    #: The problem of simoptlib that the model follows.
    original: str = ""
    #: How far a design may beat `best`, where that is only the best known.
    tolerance: float = 1e-6

    def design(self, parameters: Mapping[str, Any]) -> Design:
        return tuple(float(parameters[parameter["name"]]) for parameter in self.space)

    def from_cube(self, point: Sequence[float] | Array) -> Spec:
        """The parameters at a point of the unit cube, which is even in the logs of a log range.

        The only linear constraint here is that shares sum to 1, so the point is then their weights.
        """
        values = []
        for parameter, fraction in zip(self.space, point, strict=True):
            least, most = parameter["min"], parameter["max"]
            if parameter.get("log"):
                value = least * (most / least) ** fraction
            else:
                value = least + (most - least) * fraction
            values.append(float(min(max(value, least), most)))
        if self.linear_constraints:
            total = sum(values)
            values = [value / total if total else 1 / len(values) for value in values]
        return self.named(tuple(values))

    def simulate(self, parameters: Mapping[str, Any], run_seed: int, indices: range) -> Array:
        if not self.shared_seeds:
            run_seed = hash((run_seed, self.design(parameters))) % 2**63
        return super().simulate(parameters, run_seed, indices)

    def loss(self, values: Any) -> Any:
        return -values if self.maximize else values

    def gap(self, parameters: Mapping[str, Any]) -> float:
        assert self.violation(parameters) < 1e-6, parameters
        gap = float(self.loss(self.mean(parameters) - self.truth(self.best)[0]))
        assert gap > -self.tolerance, f"{parameters} beats the best known design by {-gap}"
        return max(0.0, gap)


def ranges(prefix: str, count: int, least: float, most: float, kind: str = "continuous") -> Any:
    names = (f"{prefix}{i}" for i in range(1, count + 1))
    return [{"name": name, "min": least, "max": most, kind: True} for name in names]


def with_noise(
    function: Callable[[Array], float],
    deviation: float,
    space: list[Spec],
    budgets: tuple[int, ...],
    best: Design,
) -> ContinuousProblem:
    return ContinuousProblem(
        space,
        budgets,
        lambda rng: rng.normal(0, deviation, BLOCK),
        lambda design, noise: function(np.array(design)) + noise,
        lambda design: (function(np.array(design)),),
        best,
        shared_seeds=False,
    )


def simulated(
    space: list[Spec],
    draw: Callable[[np.random.Generator, int], Array],
    model: Callable[[Array, Array], Array],
    truth_replications: int,
    **fields: Any,
) -> ContinuousProblem:
    """A problem with shared seeds, whose true mean is that of a large fixed set of replications."""

    @cache
    def fixed_set() -> Array:
        return draw(np.random.default_rng(TRUTH_SEED), truth_replications)

    @cache
    def truth(design: Design) -> tuple[float]:
        return (float(model(np.array(design, float), fixed_set()).mean()),)

    return ContinuousProblem(
        space,
        (1_000,),
        lambda rng: draw(rng, BLOCK),
        lambda design, rows: model(np.array(design, float), rows),
        truth,
        **fields,
    )


def branin(x: Array) -> float:
    valley = x[1] - 5.1 * x[0] ** 2 / (4 * math.pi**2) + 5 * x[0] / math.pi - 6
    return float(valley**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(x[0]) + 10)


HARTMANN_DEPTHS = np.array([1, 1.2, 3, 3.2])
HARTMANN_STEEPNESS = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
HARTMANN_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def hartmann(x: Array) -> float:
    distances = (HARTMANN_STEEPNESS * (x - HARTMANN_CENTRES) ** 2).sum(axis=1)
    return float(-HARTMANN_DEPTHS @ np.exp(-distances))


ACKLEY_SHIFT = (1.3, -2.1, 0.7, 2.4, -1.6, -0.4, 1.9, -2.7, 0.9, -1.2)


def ackley(x: Array) -> float:
    z = x - ACKLEY_SHIFT
    funnel = 20 * math.exp(-0.2 * math.sqrt(z @ z / len(z)))
    return 20 + math.e - funnel - math.exp(np.cos(2 * math.pi * z).sum() / len(z))


BEST_RATES = (5e-4, 3e-3, 2e-2, 0.2)


def bowl(rates: Array) -> float:
    return float((np.log10(rates / BEST_RATES) ** 2).sum())


# SAN-1: the longest path through a network of exponential activities, plus 1/mean for each.

#: Every arc into a node comes before every arc out of it.
ARC_STARTS = (1, 1, 2, 2, 2, 3, 4, 4, 5, 5, 6, 7, 8)
ARC_ENDS = (2, 3, 3, 4, 6, 6, 5, 7, 6, 8, 9, 8, 9)


@compiled
def activity_network(means: Array, exponentials: Array) -> Array:
    lengths, reached = np.empty(len(exponentials)), np.empty(10)
    for row in range(len(exponentials)):
        reached[:] = 0
        for arc in range(len(means)):
            finish = reached[ARC_STARTS[arc]] + means[arc] * exponentials[row, arc]
            reached[ARC_ENDS[arc]] = max(reached[ARC_ENDS[arc]], finish)
        lengths[row] = reached[9]
    return np.asarray(lengths + (1 / means).sum())


SAN = simulated(
    ranges("mean", 13, 0.01, 10),
    lambda rng, count: rng.standard_exponential((count, 13), np.float32),
    activity_network,
    2**19,
    # From `--optimize`. Its mean on the fixed set is 18.05.
    best=(1.035, 1.92, 1.733, 1.143, 2.06, 1.547, 1.322, 1.508, 1.578, 1.57, 1.223, 1.508, 1.276),
    original="SAN-1",
    tolerance=0.001,
)

PROBLEMS = {
    "branin": with_noise(
        branin,
        1,
        ranges("x", 1, -5, 10) + ranges("y", 1, 0, 15),
        (50, 200),
        best=(math.pi, 2.275),
    ),
    "hartmann-6": with_noise(
        hartmann,
        0.2,
        ranges("x", 6, 0, 1),
        (50, 200),
        best=(0.20169, 0.150011, 0.476874, 0.275332, 0.311652, 0.6573),
    ),
    "ackley-10": with_noise(ackley, 0.5, ranges("x", 10, -5, 5), (5_000,), ACKLEY_SHIFT),
    "san-1-log": replace(SAN, space=ranges("mean", 13, 0.01, 10, "log")),
    "san-1": SAN,
    "rates": with_noise(bowl, 0.2, ranges("rate", 4, 1e-4, 1, "log"), (1_000,), BEST_RATES),
}


def optimize(problem: ContinuousProblem) -> Design:
    """The best of three runs of CMA-ES on the true mean, from random starts, then polished."""
    import cma  # type: ignore[import-not-found, import-untyped, unused-ignore]

    def loss(point: Array) -> float:
        return float(problem.loss(problem.mean(problem.from_cube(point))))

    points, size = [], len(problem.space)
    for seed in (1, 2, 3):
        start = np.random.default_rng(seed).random(size)
        options = {"bounds": [0, 1], "seed": seed, "verbose": -9, "tolx": 1e-4}
        search = cma.CMAEvolutionStrategy(start, 0.2, options | {"maxfevals": 150 * size})
        points.append(search.optimize(loss).result.xbest)
    return problem.design(problem.from_cube(polish(loss, min(points, key=loss))))


def polish(loss: Callable[[Array], float], point: Array) -> Array:
    """L-BFGS-B suits a smooth mean, and Nelder and Mead's method one with small jumps."""
    bounds = [(0, 1)] * len(point)
    methods = {"L-BFGS-B": {"eps": 1e-5, "maxfun": 600}, "Nelder-Mead": {"maxfev": 400}}
    for method, options in methods.items():
        found = minimize(loss, point, method=method, bounds=bounds, options=options).x
        point = min(point, found, key=loss)
    return point


def original_values(problem: ContinuousProblem, design: Design, count: int) -> Array:
    """Replications of simoptlib's own model. Python's generator stands in for its slow one."""
    from simopt.directory import problem_directory  # type: ignore[import-not-found, import-untyped, unused-ignore]

    original = problem_directory[problem.original]()
    original.model.factors.update(original.vector_to_factor_dict(design))
    original.model.before_replicate([random.Random(i) for i in range(original.model.n_rngs)])
    return np.array([original.replicate(design).objectives[0].value() for _ in range(count)])


def check(name: str, problem: ContinuousProblem, count: int = 1_000) -> None:
    """Compares true means with simulated ones, at the best design and at two random ones."""
    points = np.random.default_rng(0).random((2, len(problem.space)))
    designs = [problem.named(problem.best), *map(problem.from_cube, points)]
    for design in designs:
        if problem.original:
            values = original_values(problem, problem.design(design), count)
        else:
            values = problem.simulate(design, 0, range(count))
        exact, error = problem.mean(design), values.std() / count**0.5
        print(f"| {name} | {exact:.6g} | {values.mean():.6g} | {error:.2g} |", flush=True)
        assert abs(values.mean() - exact) <= 4 * error


def main(problems: Mapping[str, ContinuousProblem]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--optimize", action="store_true", help="find the best designs again")
    if parser.parse_args().optimize:
        for name, problem in problems.items():
            if problem.original:
                best = tuple(float(f"{value:.5g}") for value in optimize(problem))
                print(name, best, *problem.truth(best), flush=True)
        return
    print("| Problem | True mean | Simulated | Standard error |\n|---|--:|--:|--:|")
    for name, problem in problems.items():
        check(name, problem)


if __name__ == "__main__":
    main(PROBLEMS)
