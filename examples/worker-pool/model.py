"""One day of a help desk. Prints its cost: the agents' pay, and a price for each minute of waiting.

Usage: model.py AGENTS SEED
"""

import heapq
import random
import sys
import time

CALLS = 400
MINUTES_BETWEEN_CALLS = 1.2
MINUTES_A_CALL = 5.0
PAY = 160.0
PRICE_A_MINUTE = 0.5


def simulate(agents: int, seed: int) -> float:
    generator = random.Random(seed)
    free_at, now, waited = [0.0] * agents, 0.0, 0.0
    for _ in range(CALLS):
        now += generator.expovariate(1 / MINUTES_BETWEEN_CALLS)
        start = max(now, heapq.heappop(free_at))
        heapq.heappush(free_at, start + generator.expovariate(1 / MINUTES_A_CALL))
        waited += start - now
    return PAY * agents + PRICE_A_MINUTE * waited


if __name__ == "__main__":
    # A real model takes longer. The pause leaves you time to add or stop a worker.
    time.sleep(0.5)
    print(simulate(int(sys.argv[1]), int(sys.argv[2])))
