"""Help with the choices that decide what a study costs: the zone, and shared seeds."""

import itertools
import math
import statistics
import time
from collections.abc import Sequence
from typing import Any

from .._client.api import enum_name
from .._questions.form import Form
from .._questions.question import only_estimates
from .pilot import Pilot
from .progress import rough_time

#: A first look takes this many replications of this many candidates, or stops after these seconds.
_LOOK_REPLICATIONS, _LOOK_CANDIDATES, _LOOK_SECONDS = 8, 5, 5.0
#: Sharing seeds is suggested after a study that used this many replications a candidate.
_COSTLY = 50

_NO_ZONE = (
    "say how far to go: indifference_zone= is the smallest difference that matters to you, in the"
    " unit of the output, and relative_indifference_zone=0.02 is the same as a share of the best"
    " mean. Or give a budget= of observations, or a time_limit=."
)


def on_choosing_a_zone(pilot: Pilot, form: Form, pilot_seconds: float) -> str:
    """Says what a zone is and, if the model is quick, what some would cost."""
    if form.is_steady_state or 4 * pilot_seconds > _LOOK_SECONDS:
        return _NO_ZONE
    model, started = pilot.model, time.monotonic()
    samples = _first_look(pilot, form)
    variances = [statistics.variance(sample) for sample in samples if len(sample) > 1]
    if not any(variances):
        return _NO_ZONE
    count, spread = sum(map(len, samples)), math.sqrt(statistics.fmean(variances))
    means, each = list(map(statistics.fmean, samples)), (time.monotonic() - started) / count
    costs = []
    for zone in (float(f"{spread / parts:.1g}") for parts in (2, 5, 20)):
        # A sequential test's cost for a tie, the dearest case. Three tied took 0.7 to 1.1 of it.
        needed = float(f"{2 * math.log(20 * len(model.candidates)) * (spread / zone) ** 2:.1g}")
        costs.append(f"{needed:,.0f} ({rough_time(needed * each)}) for indifference_zone={zone:g}")
    return (
        f"{_NO_ZONE} In a first look of {count} replications, the means ran from {min(means):.3g}"
        f" to {max(means):.3g}, and the standard deviation was {spread:.2g}. Each candidate that is"
        f" close to the best may need very roughly these replications: {'; '.join(costs)}."
    )


def _first_look(pilot: Pilot, form: Form) -> list[list[float]]:
    model, objective = pilot.model, pilot.request.objective
    names = list(model.candidates)
    names = names[:: math.ceil(len(names) / _LOOK_CANDIDATES)]
    column = -1 if objective is None else list(form.measures).index(objective)
    samples: dict[str, list[float]] = {}
    ends = time.monotonic() + _LOOK_SECONDS
    for index, name in itertools.product(range(_LOOK_REPLICATIONS), names):
        [(value, _, error)] = pilot.run_each([model.run(name, index, form.read)])
        if error is None:
            samples.setdefault(name, []).append(value[column] if isinstance(value, list) else value)
        if error or time.monotonic() > ends:
            break
    return list(samples.values())


def on_sharing_seeds(study: Any) -> Sequence[str]:
    """A suggestion, for a costly comparison that could have shared its seeds."""
    spec, compared = study.spec, len(study.search.finalists or study.candidates)
    could_share = not only_estimates(spec) and not spec.HasField("two_stage")
    is_costly = study.total_used_count >= _COSTLY * compared
    varies = any(report.std_error for report in study.candidates) or spec.objectives
    if could_share and is_costly and varies and enum_name(spec, "output") != "steady_state":
        return [
            "If a seed gives every candidate the same arrivals and the like,"
            " common_random_numbers=True often saves most of the replications."
        ]
    return []
