"""One call from a model to its best candidate."""

from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from ._client.client import Client
from ._entry import entry_point
from ._execution.driver import run_study
from ._execution.options import Duration, Execution, OnError, Store
from ._models.candidates import Candidates, baseline_name
from ._models.model import Model
from ._questions.measures import Constraints, Measures
from ._questions.question import Objectives, Precision, has_an_end, precision_fields, ranking
from ._results.result import Result

#: The budget of a study that only a time limit ends.
_ENDLESS = 10**12


@entry_point
def select(
    simulate: Callable[[Any, int], Any],
    candidates: Candidates,
    *,
    minimize: bool | None = None,
    objective: str | None = None,
    objectives: Objectives | None = None,
    constraints: Constraints | None = None,
    measures: Measures | None = None,
    baseline: Any = None,
    indifference_zone: float | None = None,
    budget: int | None = None,
    precision: Precision | None = None,
    bounds: tuple[float, float] | None = None,
    common_random_numbers: bool | None = None,
    seed: int = 0,
    runs: int | None = None,
    store: Store | None = None,
    model_version: object = None,
    fresh: bool = False,
    recheck: bool = True,
    time_limit: Duration | None = None,
    on_error: OnError = "stop",
    retries: int | None = None,
    timeout: Duration | None = None,
    executor: Executor | None = None,
    workers: int | None = None,
    isolate: bool | None = None,
    server: str | Client | None = None,
    progress: bool = True,
    **spec: Any,
) -> Result:
    """Finds the best of several candidates, with as few runs of the model as it can.

    Say how far to go with `indifference_zone`, `budget` or both. If you give neither, and no
    `time_limit`, the call takes a short look at the model and its error suggests some zones.

    Args:
        simulate: The model, called as `simulate(candidate, seed)`. It must take all its randomness
            from the seed. One call is one replication, and returns a number or a bool, or several
            named numbers (measures) as a dict, named tuple, dataclass, Series or one-row DataFrame.
            A list or array is a path over time, and is judged at its last value. An endless
            iterator of numbers or rows is one long run, whose warm-up is found and left out.
        candidates: The designs to compare: a list of any objects, a dict of names to objects, or
            a DataFrame with a row for each.
        minimize: True if a smaller mean is better, False if a larger one is.
        objective: The name of the measure that ranks the candidates, if there are several.
        objectives: Two to four measures, in place of `minimize`, `objective` and the zone, such as
            `{"cost": {"minimize": True}, "wait": {"minimize": True, "indifference_zone": 0.5}}`.
            The result's `selected` is then the designs with the best trade-offs. A measure that
            the design fixes needs no zone, and with a `budget` none does.
        constraints: Limits that the winner's measures must meet, such as
            `{"late": {"at_most": 0.05, "tolerance": 0.01}}`. There is also "at_least". Within the
            tolerance of a limit, either verdict counts as right.
        measures: The measures to keep, such as `["cost", "wait"]`; the default is all. A dict gives
            them options: `{"wait": {"quantile": 0.95}, "queue": {"weighted_by": "duration"}}`.
        baseline: A candidate, or its name, to compare the others with.
        indifference_zone: The smallest difference of means that matters to you, in the unit of the
            output. The study runs until it is 95% sure that the winner is this close to the best.
        budget: The most observations to use, over all candidates. An observation is a replication,
            or one value of an iterator. Alone, a budget asks for the best answer within it.
        precision: Beside a zone, the study first selects, and then runs the winner and the baseline
            until their intervals are this narrow. 0.05 means plus or minus 5%. With
            `{"relative": 0.05, "absolute": 0.1}`, meeting either is enough. Without a zone,
            nothing is selected, as in `estimate`.
        bounds: The least and the largest value that the objective can have, such as `(0, 1)`. With
            them the guarantee is proven for any distribution. A bool needs none.
        common_random_numbers: True gives all candidates the same seeds. That often saves most of
            the replications, if a seed then gives them the same arrivals and the like.
        seed: Another value gives the model other seeds.
        runs: The number of independent runs of each candidate, if the model is an iterator.
        store: A file that keeps the study. The same call then resumes, and another question reuses
            what is stored. With `server`, give True.
        model_version: Any value. What was stored under another one is not used, so one file can
            keep the studies of several versions of a model's data.
        fresh: True simulates everything again. What is stored of this model is never used again.
        recheck: Before stored output is used, a few of its seeds are run again, to see whether the
            model has changed. False leaves that out.
        time_limit: When to return with the leaders so far: seconds, a timedelta or text like "8h".
        on_error: What to do when the model fails. "stop" raises ModelError, "retry" tries the same
            seed again first, and "drop" goes on without the candidate.
        retries: The further attempts before stopping or dropping: by default 2 for "retry", else 0.
        timeout: A replication that takes this long has failed. It is given like `time_limit`.
        executor: A `concurrent.futures` executor or a Dask client, to run replications in parallel.
        workers: How many tasks the executor has at once; the default is twice this machine's cores.
            For iterators, it is how many advance at once.
        isolate: False keeps iterators in this process. By default each gets a process of its own.
        server: A server's address, or a Client. By default a private server runs during the call.
        progress: False hides the progress bar.
        **spec: Other fields of the study's spec, such as `confidence=0.99`, `select_count=3`, or
            `relative_indifference_zone=0.02` for a zone that is 2% of the best mean.

    Returns:
        A Result. Print it for the answer and how sure it is. Its `best` is the winning candidate.

    Raises:
        ModelError: The model raised an exception, timed out, or gave output that cannot be used.
        SimselectError: A keyword is unknown, the question was refused, or the server is away.
        ValueError: The arguments contradict each other, or do not fit the model's output.
        TypeError: A required argument is missing, or `seed` or `workers` is not a number.
        KeyboardInterrupt: You pressed Ctrl-C. The result so far is printed, and the exception has
            it as `.result`. So do ModelError and SimselectError. It is None if there is none.

    Example:
        >>> import random, simselect
        >>> def wait(servers, seed):
        ...     return random.Random(seed).gauss(12 / servers, 1)
        >>> result = simselect.select(wait, [2, 3, 4], minimize=True, indifference_zone=0.5)
        >>> result.best, result.guaranteed
        (4, True)
    """
    model = Model(simulate, candidates, seed, bool(common_random_numbers), is_stored=bool(store))
    if len(model.candidates) < 2:
        raise ValueError("give two or more candidates; simselect.estimate takes a single one")
    ranks, request = ranking(minimize, objective, objectives, constraints, measures, spec)
    execution = Execution.of(locals())
    question = {
        **ranks,
        "baseline": baseline_name(baseline, model.candidates),
        "indifference_zone": indifference_zone,
        "budget": budget,
        "precision": None if precision is None else precision_fields(precision),
        "bounds": bounds,
        "runs": runs,
        **spec,
    }
    if execution.time_limit is not None and not has_an_end(question):
        question["budget"] = _ENDLESS
    suggests = common_random_numbers is None
    return run_study("select", model, request, question, execution, suggests_shared_seeds=suggests)
