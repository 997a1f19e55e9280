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

    Say which direction is better with `minimize`, and when to stop with `indifference_zone`,
    `budget` or both. If you give neither, and no `time_limit`, the call runs the model for a few
    seconds at most, and then raises an error that suggests some zones.

    Args:
        simulate: The model, called as `simulate(candidate, seed)`. It must take all its randomness
            from the seed. One call is one replication, which returns a number or a bool. It may
            instead return several named numbers, called measures, as a dict, named tuple,
            dataclass, Series or one-row DataFrame. A list or array is read as a path over time, and
            is judged at its last value. An endless iterator of numbers or rows is read as one long
            run, whose warm-up is found and left out.
        candidates: The designs to compare: a list of any objects, a dict of names to objects, or a
            DataFrame. A DataFrame's index names its rows, and the model gets a row as a Series.
        minimize: True if a smaller mean is better, False if a larger one is. It is required, unless
            you give `objectives`.
        objective: The name of the measure that ranks the candidates. If there are several measures
            and you name none, the call stops after one replication, and its error lists them.
        objectives: Two to four measures to trade off, in place of `minimize`, `objective` and the
            zone. Each has a direction and a zone, as in
            `{"cost": {"minimize": True}, "wait": {"minimize": True, "indifference_zone": 0.5}}`.
            The result's `selected` then holds the designs that no other beats in every objective. A
            measure that the design fixes, such as a price, needs no zone. With a `budget`, no
            measure needs one.
        constraints: What the winner's measures must meet, such as
            `{"late": {"at_most": 0.05, "tolerance": 0.01}}`. Give "at_most", "at_least" or both. If
            a mean lies within the tolerance of that threshold, either verdict counts as right. The
            tolerance has a default, which a note states, unless the threshold is 0.
        measures: The measures to keep, such as `["cost", "wait"]`. The default keeps all, of which
            there may be 100. A dict gives them options, as in
            `{"wait": {"quantile": 0.95}, "queue": {"weighted_by": "duration"}}`. Another option is
            "bounds". If the model's values have no names, this list names them in order.
        baseline: A candidate to compare the others with, such as the system as it is today. Give
            its name or the object itself. The value is tried as a name first.
        indifference_zone: The smallest difference of means that matters to you, in the unit of the
            output. The study runs until it is 95% sure that the winner is this close to the best.
        budget: The most observations to use, over all candidates. An observation is a replication,
            or one value of an iterator. Without a zone, the study spends the budget and gives the
            best answer that it can. With a zone, the budget is a cap.
        precision: How narrow the winner's interval must be: 0.05 means plus or minus 5%. With
            `{"relative": 0.05, "absolute": 0.1}`, meeting either is enough. The study first
            selects, and then runs the selected candidates and the baseline until their intervals
            are this narrow. If you give no zone, nothing is selected, as in `estimate`.
        bounds: The least and the largest value that the objective can have, such as `(0, 1)`. A
            value outside them is refused. With bounds and an `indifference_zone`, the guarantee for
            replications is proven for any distribution, provided that constrained means have bounds
            too. A bool needs none.
        common_random_numbers: True gives all candidates the same seeds. That often saves most of
            the replications, provided that one seed gives them all the same random input, such as
            the same arrivals.
        seed: The number that all the model's seeds are derived from. Change it to get other seeds.
        runs: The number of independent runs of each candidate, if the model is an iterator.
        store: A SQLite file that keeps the study. The same call then resumes it, and a call with
            another question reuses its observations. With `server`, give True.
        model_version: Any value. Output that was stored under another value is not used. Change it
            when the model has changed in a way that its code does not show, such as a data file.
        fresh: True simulates everything again. What is stored of this model is never used again.
        recheck: Before stored output is used, a few of its seeds are run again, to see whether the
            model has changed. False skips that test. One replication is still run, to see what the
            model returns.
        time_limit: When to return with the answer so far: seconds, a timedelta, or text such as
            "1h30m". The limit does not interrupt a replication that runs in your own process. At
            least one replication is always finished.
        on_error: What to do when the model fails, which includes returning a NaN. "stop" raises
            ModelError. "retry" tries the same seed again first. "drop" goes on without the
            candidate.
        retries: How many more times a failing seed is tried before the study stops or drops the
            candidate. The default is 2 for "retry", and otherwise 0.
        timeout: A replication, or an iterator's next value, that takes this long has failed. Give
            it like `time_limit`. The model then runs in a child process, so a crash counts as a
            failure too. It does not work on Windows.
        executor: A `concurrent.futures` executor or a Dask client, to run replications in parallel.
        workers: How many tasks the executor is given at once. About twice its size is right, and
            the default is twice this machine's cores. For iterators, it is how many runs advance at
            once, and the default is all, up to 256.
        isolate: False makes iterators take turns in this process. By default each gets a process of
            its own.
        server: A server's address, or a Client. By default a private server runs during the call.
        progress: False hides the progress bar.
        **spec: Other fields of the study's spec, which is the API's message StudySpec. Examples are
            `confidence=0.99`, `select_count=3` for the best three, `adaptive={"first_stage": 500}`
            for more observations before anything is decided, and `relative_indifference_zone=0.02`
            for a zone that is 2% of the size of the best mean.

    Returns:
        A Result. Print it for the answer and how sure it is. Its `best` is the winning candidate.

    Raises:
        ModelError: The model raised an exception, timed out, or gave output that cannot be used.
        SimselectError: The question was refused, or the server cannot be reached. The code is
            "INVALID_ARGUMENT" for an unknown keyword, for an unknown key in a dict such as
            `adaptive` or `precision`, and for a field of the wrong type, such as `budget=10.5`.
        ValueError: The arguments contradict each other or do not fit the model's output, or
            `measures` or `constraints` has an unknown option.
        TypeError: A required argument is missing, as when `maximize=True` stands in place of
            `minimize=False`. Or `seed` or `workers` is not a number.
        KeyboardInterrupt: You pressed Ctrl-C. The result so far is printed, and the exception has
            it as `.result`, as ModelError and SimselectError do. That is None if the study had not
            begun or the server is gone.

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
