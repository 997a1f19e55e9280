"""Problems with several objectives, all minimized. Run it to check the models and their means.

The true front comes from the exact means of every design. The hypervolume of a set is the volume
that its means dominate, up to a reference point. That point is a tenth of the true front's range
beyond the front's worst value, in each objective.
"""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np
from search_problems import BLOCK, Array, Design, Problem, levels, whole

BUDGET = 20_000
#: How far the reference point is beyond the true front, as a share of the front's range.
REFERENCE_MARGIN = 0.1


def non_dominated(values: Array) -> list[int]:
    """The indices of the rows that no other beats. Of equal rows, the first is kept."""
    remaining, kept = np.lexsort(values.T), []
    while len(remaining):
        kept.append(int(remaining[0]))
        remaining = remaining[(values[remaining] < values[remaining[0]]).any(axis=1)]
    return kept


def dominated_volume(values: Array, reference: Array) -> float:
    """Adds up slices, each from one row's last objective to the next row's."""
    values = values[(values < reference).all(axis=1)]
    values = values[values[:, -1].argsort()]
    thicknesses = np.diff(values[:, -1], append=reference[-1])
    if len(reference) == 2:
        return float(thicknesses @ (reference[0] - np.minimum.accumulate(values[:, 0])))
    areas = [dominated_volume(values[: i + 1, :-1], reference[:-1]) for i in range(len(values))]
    return float(thicknesses @ areas)


@dataclass(eq=False, kw_only=True)
class TradeOffProblem(Problem):
    #: The names of the model's columns.
    objectives: tuple[str, ...]
    budgets: tuple[int, ...] = (BUDGET,)  # type: ignore[assignment]
    #: No one design is the best. See `front`.
    best: Design = ()

    @cached_property
    def designs(self) -> list[Design]:
        return list(itertools.product(*map(levels, self.space)))

    @cached_property
    def front(self) -> Array:
        """The true means of the designs that no other beats."""
        means = np.array([self.truth(design) for design in self.designs])
        return means[non_dominated(means)]

    @cached_property
    def ranges(self) -> Array:
        return np.asarray(np.ptp(self.front, axis=0))

    @cached_property
    def reference(self) -> Array:
        return np.asarray(self.front.max(axis=0) + REFERENCE_MARGIN * self.ranges)

    @cached_property
    def best_hypervolume(self) -> float:
        return self.hypervolume(self.front)

    def hypervolume(self, values: Iterable[Any]) -> float:
        rows = np.array(list(values), float).reshape(-1, len(self.objectives))
        return dominated_volume(rows, self.reference)


# Test problem A of PyMOSO 1.1.0: squared distances from two random points.


def problem_a(design: Design, normals: Array) -> Array:
    x, y = design[0] / 10, design[1] / 10
    first, second, third = normals.T**2
    return np.column_stack([(x - 2 * first) ** 2 + (y - second) ** 2, x**2 + (y - 2 * third) ** 2])


def problem_a_truth(design: Design) -> tuple[float, float]:
    """The square of a standard normal has mean 1 and variance 2."""
    x, y = design[0] / 10, design[1] / 10
    return (x - 2) ** 2 + (y - 1) ** 2 + 10, x**2 + (y - 2) ** 2 + 8


PROBLEMS = {
    "problem-a": TradeOffProblem(
        [whole("x1", 0, 50), whole("x2", 0, 50)],
        lambda rng: rng.standard_normal((BLOCK, 3)),
        problem_a,
        problem_a_truth,
        objectives=("f1", "f2"),
    ),
}


def check_against_pymoso() -> None:
    """From the same normals, both models give the same outputs. Their exact means agree too."""
    from pymoso.testers import tpatester  # type: ignore[import-not-found, import-untyped, unused-ignore]

    original = tpatester.TPATester().ranorc(None)
    normals = np.random.default_rng(0).standard_normal((BLOCK, 3))
    for design in (0, 0), (20, 10), (0, 20), (7, 43), (50, 50):
        stream = SimpleNamespace(normalvariate=lambda *_, draws=normals.flat: next(draws))
        outputs = [original.g(design, stream)[1] for _ in normals]
        assert np.allclose(problem_a(design, normals), outputs), design
        assert np.allclose(problem_a_truth(design), tpatester.true_g(design)), design


def check(problems: Mapping[str, TradeOffProblem]) -> None:
    """Compares simulated with exact means at five designs of each problem."""
    print("| Problem | Designs | Objectives | Largest error, in standard errors |")
    print("|---|--:|--:|--:|")
    for name, problem in problems.items():
        count, errors = 40_000, []
        for seed, index in enumerate(np.random.default_rng(0).choice(len(problem.designs), 5)):
            design = problem.designs[index]
            rows = problem.simulate(problem.named(design), seed, range(count))
            error = abs(rows.mean(axis=0) - problem.truth(design))
            errors.append(max(error / (rows.std(axis=0) / count**0.5 + 1e-9)))
        sizes = f"{len(problem.designs):,} | {len(problem.objectives)}"
        print(f"| {name} | {sizes} | {max(errors):.1f} |")
        assert max(errors) < 4


if __name__ == "__main__":
    check_against_pymoso()
    check(PROBLEMS)
