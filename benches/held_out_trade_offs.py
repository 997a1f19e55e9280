"""Two problems with several objectives and exact means. Do not tune on them.

Run this file to check each model against its means.
"""

import math
from functools import cache

import numpy as np
from scipy import stats  # type: ignore[import-untyped, unused-ignore]
from search_problems import BLOCK, Array, Design, compiled, moves, whole
from trade_off_problems import TradeOffProblem, check

# Spares of four repairable parts, over 30 days: the cost a day, and the percentage of days on which
# some part is short. A missing part is rented until one comes back from repair.

FAILURES_A_DAY, REPAIR_DAYS = (0.9, 0.35, 1.6, 0.5), (7, 12, 5, 6)
HOLDING, RENT = (3.0, 11.0, 1.5, 6.0), (5.0, 12.0, 4.0, 9.0)
DAYS = 30


def parts_in_repair(rng: np.random.Generator) -> Array:
    """By replication, day and part."""
    totals = rng.poisson(FAILURES_A_DAY, (BLOCK, DAYS + max(REPAIR_DAYS), 4)).cumsum(axis=1)
    recent = (
        totals[:, -DAYS:, part] - totals[:, -DAYS - days : -days, part]
        for part, days in enumerate(REPAIR_DAYS)
    )
    return np.stack(list(recent), axis=2)


def spare_parts(design: Design, in_repair: Array) -> Array:
    net = np.array(design) - in_repair
    costs = np.maximum(net, 0) @ HOLDING + np.maximum(-net, 0) @ RENT
    return np.column_stack([costs.mean(axis=1), 100 * (net < 0).any(axis=2).mean(axis=1)])


@cache
def part_truth(part: int, spares: int) -> tuple[float, float]:
    """The part's cost a day, and the chance that it is not short."""
    net = spares - np.arange(80)
    chances = stats.poisson.pmf(np.arange(80), FAILURES_A_DAY[part] * REPAIR_DAYS[part])
    return chances @ np.maximum(HOLDING[part] * net, -RENT[part] * net), chances[net >= 0].sum()


def spare_parts_truth(design: Design) -> tuple[float, float]:
    costs, covered = zip(*map(part_truth, range(4), design), strict=True)
    return sum(costs), 100 * (1 - math.prod(covered))


# A hospital ward, over 30 days: the cost, the emergencies turned away and the operations put off,
# each a day. Planned patients may not take the last `reserve` beds. On a morning with fewer than
# `alert` free beds, the ward pays to discharge patients sooner.

MOST_BEDS, FIRST_PATIENTS = 48, 22
PLANNED, EMERGENCIES = 3.5, 3.0
# The chance that a patient leaves, on an ordinary day and on an alert.
LEAVING = (0.18, 0.27)
BED_COST, ALERT_COST = 1.0, 14.0


def ward_days(rng: np.random.Generator) -> Array:
    """By replication and day: the planned patients, the emergencies, and a uniform for each bed."""
    arrivals = rng.poisson((PLANNED, EMERGENCIES), (BLOCK, DAYS, 2))
    return np.concatenate([arrivals, rng.random((BLOCK, DAYS, MOST_BEDS))], axis=2)


@compiled
def ward(design: Design, days: Array) -> Array:
    beds, reserve, alert = design
    rows = np.zeros((len(days), 3))
    for row in range(len(days)):
        patients = FIRST_PATIENTS
        for day in days[row]:
            is_alert = int(beds - patients < alert)
            for bed in range(patients):
                patients -= day[2 + bed] < LEAVING[is_alert]
            planned = min(int(day[0]), max(0, beds - reserve - patients))
            emergencies = min(int(day[1]), beds - patients - planned)
            patients += planned + emergencies
            rows[row, 0] += BED_COST * beds + ALERT_COST * is_alert
            rows[row, 1] += day[1] - emergencies
            rows[row, 2] += day[0] - planned
    return rows / DAYS


PATIENTS = np.arange(MOST_BEDS + 1)
STAYING = [stats.binom.pmf(PATIENTS, PATIENTS[:, None], 1 - chance) for chance in LEAVING]


@cache
def admissions(rate: float, limit: int) -> tuple[Array, Array]:
    """The transition matrix of admitting up to `limit` patients in all, and the mean refused."""
    before = PATIENTS[:, None]
    after = np.maximum(before, np.minimum(before + PATIENTS, limit))
    matrix = moves(after, stats.poisson.pmf(PATIENTS, rate))
    return matrix, rate - (matrix @ PATIENTS - PATIENTS)


def ward_truth(design: Design) -> tuple[float, float, float]:
    beds, reserve, alert = design
    is_alert = beds - alert < PATIENTS
    discharge = np.where(is_alert[:, None], STAYING[1], STAYING[0])
    planned, put_off = admissions(PLANNED, beds - reserve)
    emergencies, turned_away = admissions(EMERGENCIES, beds)
    day = discharge @ planned @ emergencies
    chances, mornings = 1.0 * (PATIENTS == FIRST_PATIENTS), np.zeros(len(PATIENTS))
    for _ in range(DAYS):
        mornings += chances / DAYS
        chances = chances @ day
    noons = mornings @ discharge
    cost = BED_COST * beds + ALERT_COST * mornings @ is_alert
    return cost, noons @ planned @ turned_away, noons @ put_off


PROBLEMS = {
    "spare-parts": TradeOffProblem(
        [whole(f"spares{i}", 0, most) for i, most in enumerate((15, 11, 18, 10), 1)],
        parts_in_repair,
        spare_parts,
        spare_parts_truth,
        objectives=("cost", "short"),
    ),
    "ward": TradeOffProblem(
        [whole("beds", 24, MOST_BEDS), whole("reserve", 0, 12), whole("alert", 0, 15)],
        ward_days,
        ward,
        ward_truth,
        objectives=("cost", "turned_away", "put_off"),
    ),
}

if __name__ == "__main__":
    check(PROBLEMS)
