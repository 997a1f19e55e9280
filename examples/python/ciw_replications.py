"""Which staffing of a two-step help desk gives the shortest waits over a day? A Ciw model."""

import ciw
import simselect

STAFFING = {"4 front, 1 back": (4, 1), "3 front, 2 back": (3, 2), "2 front, 3 back": (2, 3)}


def mean_wait(servers: tuple[int, int], seed: int) -> float:
    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(10), None],
        service_distributions=[ciw.dists.Exponential(5), ciw.dists.Exponential(4)],
        routing=[[0.0, 0.4], [0.0, 0.0]],
        number_of_servers=list(servers),
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(8)
    waits = [record.waiting_time for record in simulation.get_all_records()]
    return 60 * float(sum(waits)) / len(waits)


if __name__ == "__main__":
    print(simselect.select(mean_wait, STAFFING, minimize=True, indifference_zone=1.0))
