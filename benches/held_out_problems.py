"""Four continuous problems of simoptlib 1.2.4, with its default factors. Do not tune on them.

The models are written again for speed. Run this file to compare their means with simoptlib's at
three points each, where they agree. A best design is from `--optimize` unless it says otherwise.
Where simoptlib has no upper bound, the one here is ours.
"""

import numpy as np
from continuous_problems import main, ranges, simulated
from search_problems import Array, compiled

# SSCONT-1: the cost a day of an (s,S) inventory with random lead times. The design is s and S - s.

WARM_UP, DAYS = 20, 100


def demands_and_leads(rng: np.random.Generator, count: int) -> Array:
    shape = count, WARM_UP + DAYS
    return np.stack([rng.exponential(100, shape), rng.poisson(6, shape)], axis=1, dtype=np.float32)


@compiled
def inventory(design: Array, draws: Array) -> Array:
    reorder_point, target = design[0], design[0] + design[1]
    costs, deliveries = np.zeros(len(draws)), np.empty(WARM_UP + DAYS)
    for row in range(len(draws)):
        stock, position, orders = reorder_point, reorder_point, 0
        deliveries[:] = 0
        for day in range(WARM_UP + DAYS):
            demand = draws[row, 0, day]
            stock += deliveries[day] - demand
            position -= demand
            cost = stock if stock > 0 else 4 * min(demand, -stock)
            if position < reorder_point:
                due = day + 1 + int(draws[row, 1, orders])
                if due < len(deliveries):
                    deliveries[due] += target - position
                cost += 36 + 2 * (target - position)
                position, orders = target, orders + 1
            if day >= WARM_UP:
                costs[row] += cost
    return costs / DAYS


# IRONORECONT-1: a year's profit from a mine, given the prices at which to start, stop and sell.


@compiled
def price_paths(normals: Array) -> Array:
    prices = np.empty_like(normals)
    for row in range(len(normals)):
        price = 100.0
        for day in range(normals.shape[1]):
            drift = np.sign(100 - price) * np.sqrt(np.sqrt(abs(100 - price)))
            price = min(max(price + drift + 7.5 * normals[row, day], 0), 200)
            prices[row, day] = price
    return prices


@compiled
def iron_ore(design: Array, prices: Array) -> Array:
    start, stop, sell = design
    profits = np.zeros(len(prices))
    for row in range(len(prices)):
        stock, producing, profit = 0, False, 0.0
        for price in prices[row]:
            producing = stock < 7000 and price >= (stop if producing else start)
            stock += 100 * producing
            sold = stock * (price >= sell)
            stock -= sold
            profit += sold * price - 10_000 * producing - stock
        profits[row] = profit
    return profits


# AMBULANCE-1: a day's mean response time, with two bases to place beside three fixed ones.

MINUTES = 1440


def calls(rng: np.random.Generator, count: int) -> Array:
    """Each call's time, place, and time at the scene. A day has 144 calls on average."""
    shape = count, 240
    x, y = 20 * np.sqrt(rng.random((2, *shape)))
    times, scenes = rng.exponential(10, (2, *shape))
    return np.stack([times.cumsum(axis=1), x, y, scenes], axis=2, dtype=np.float32)


@compiled
def ambulance(design: Array, days: Array) -> Array:
    xs, ys = np.array([15, 5, 5, design[0], design[2]]), np.array([15, 15, 5, design[1], design[3]])
    means, free_at = np.empty(len(days)), np.empty(5)
    for row in range(len(days)):
        free_at[:] = 0
        total, answered = 0.0, 0
        for call in range(days.shape[1]):
            time, x, y = days[row, call, 0], days[row, call, 1], days[row, call, 2]
            # The nearest that is free, or else the first to be free.
            sent, leaves, travel = 0, np.inf, np.inf
            for base in range(5):
                ready, distance = max(time, free_at[base]), abs(xs[base] - x) + abs(ys[base] - y)
                if ready < leaves or (ready == leaves and distance < travel):
                    sent, leaves, travel = base, ready, distance
            if leaves >= MINUTES:
                break
            free_at[sent] = leaves + 2 * travel + days[row, call, 3]
            total, answered = total + leaves - time + travel, answered + 1
        means[row] = total / answered
    return means


# NETWORK-1: the cost of 1,000 messages, given the share that goes to each of ten queues.


def messages(rng: np.random.Generator, count: int) -> Array:
    """Each message's arrival, the uniform that routes it, and its transit time less the mode."""
    shape = count, 1000
    arrivals = rng.standard_exponential(shape).cumsum(axis=1)
    columns = [arrivals, rng.random(shape), rng.triangular(-0.5, 0, 0.5, shape)]
    return np.stack(columns, axis=2, dtype=np.float32)


@compiled
def network(shares: Array, draws: Array) -> Array:
    edges = shares.cumsum() / shares.sum()
    costs, free_at = np.zeros(len(draws)), np.empty(10)
    for row in range(len(draws)):
        free_at[:] = 0
        for message in range(draws.shape[1]):
            arrival, queue = draws[row, message, 0], 0
            for edge in range(9):
                queue += draws[row, message, 1] >= edges[edge]
            free_at[queue] = max(arrival, free_at[queue]) + queue + 1 + draws[row, message, 2]
            costs[row] += 0.1 / (queue + 1) + 0.005 * (free_at[queue] - arrival)
    return costs


SHARES = ranges("share", 10, 0, 1)

PROBLEMS = {
    "sscont-1": simulated(
        ranges("level", 2, 0, 2000),
        demands_and_leads,
        inventory,
        2**15,
        best=(616.81, 96.628),
        original="SSCONT-1",
        tolerance=0.1,
    ),
    "ironorecont-1": simulated(
        ranges("price", 3, 0, 160),
        lambda rng, count: price_paths(rng.standard_normal((count, 364), np.float32)),
        iron_ore,
        2**15,
        # `--optimize` stops on a plateau 755 below this. It is from 500 evaluations of CMA-ES on
        # the true mean, with a step of 1.5, from a design that a pilot run returned.
        best=(98.136, 98.344, 100.103),
        maximize=True,
        original="IRONORECONT-1",
        tolerance=100,
    ),
    "ambulance-1": simulated(
        ranges("coordinate", 4, 0, 20),
        calls,
        ambulance,
        2**13,
        best=(15.856, 11.293, 14.979, 17.14),
        original="AMBULANCE-1",
        tolerance=0.01,
    ),
    "network-1": simulated(
        SHARES,
        messages,
        network,
        2**11,
        best=(0, 0.29787, 0.19903, 0.14126, 0.10477, 0.0794, 0.06212, 0.04852, 0.0385, 0.02853),
        linear_constraints=[{"coefficients": {s["name"]: 1 for s in SHARES}, "equals": 1}],
        original="NETWORK-1",
        tolerance=0.01,
    ),
}

if __name__ == "__main__":
    main(PROBLEMS)
