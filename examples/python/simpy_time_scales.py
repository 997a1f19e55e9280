"""Three queues share one SimPy clock, and the study slows down those that need less simulation."""

import random
from collections.abc import Generator
from typing import Any

import simpy
import simselect

SERVICE_RATES = {"slow": 1.3, "medium": 1.5, "fast": 1.7}
BATCH = 200


class Queue:
    """One server. Its own time runs `scale` times slower than the shared clock."""

    def __init__(self, clock: simpy.Environment, feeder: simselect.Feeder, rate: float) -> None:
        self.clock, self.feeder, self.rate = clock, feeder, rate
        self.random = random.Random(feeder.report.name)
        self.server = simpy.Resource(clock)
        self.waits: list[float] = []
        self.scale, self.changed_at, self.own_time_then = 1.0, 0.0, 0.0
        self.rescaled = clock.event()

    def now(self) -> float:
        return self.own_time_then + (self.clock.now - self.changed_at) / self.scale

    def rescale(self, scale: float) -> None:
        self.own_time_then, self.changed_at, self.scale = self.now(), self.clock.now, scale
        rescaled, self.rescaled = self.rescaled, self.clock.event()
        rescaled.succeed()

    def hold(self, duration: float) -> Generator[Any, Any, None]:
        """Waits on the queue's own clock. A new scale applies to what is left of the wait."""
        end = self.now() + duration
        while True:
            timeout = self.clock.timeout(max(0.0, end - self.now()) * self.scale)
            if timeout in (yield timeout | self.rescaled):
                return

    def arrivals(self) -> Generator[Any, Any, None]:
        while True:
            yield from self.hold(self.random.expovariate(1))
            self.clock.process(self.customer())

    def customer(self) -> Generator[Any, Any, None]:
        arrived = self.now()
        with self.server.request() as turn:
            yield turn
            self.waits.append(self.now() - arrived)
            yield from self.hold(self.random.expovariate(self.rate))


def main() -> None:
    spec = {
        "candidates": list(SERVICE_RATES),
        "objective": "OBJECTIVE_MINIMIZE",
        "output": "OUTPUT_STEADY_STATE",
        "budget": 40_000,
    }
    with simselect.private_server() as address, simselect.Client(address) as client:
        study, clock = client.create_study("queues", spec), simpy.Environment()
        queues = [
            Queue(clock, simselect.Feeder(client, "queues", name), rate)
            for name, rate in SERVICE_RATES.items()
        ]
        for queue in queues:
            clock.process(queue.arrivals())
        while not study.stop_reason:
            while sum(len(queue.waits) for queue in queues) < BATCH:
                clock.step()
            for queue in queues:
                queue.feeder.send(queue.waits)
                queue.waits.clear()
            study = client.get_study("queues")
            for queue, report in zip(queues, study.candidates, strict=True):
                queue.rescale(report.time_scale)
    print(simselect.Result(study))
    for report in study.candidates:
        print(f"The {report.name} queue served {report.used_count} customers.")


if __name__ == "__main__":
    main()
