import random
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import pytest
import simselect


def replicate(seed):
    return random.Random(seed).gauss(10, 2)


def half_widths(result):
    table = result.to_pandas(by_measure=True)
    return (table["upper"] - table["lower"]) / 2, table


def test_a_number_is_a_relative_precision():
    result = simselect.estimate(replicate, precision=0.02)
    half, table = half_widths(result)
    (row,) = table.itertuples()
    assert (result.precision_met, result.best, row.Index) == (True, None, ("model", "value"))
    assert half.item() <= 0.02 * row.mean
    # With the variance known it takes (1.96 * 2 / 0.2)^2 = 384 runs.
    assert row.mean == pytest.approx(10, abs=0.4) and 300 < row.used_count < 600
    assert str(result).splitlines()[0].split() == ["candidate", "mean"]
    assert "leader" not in str(result)


def test_the_model_may_take_a_candidate_or_not():
    def with_candidate(candidate, seed=0):
        assert candidate is None
        return replicate(seed)

    models = [
        lambda number: replicate(number),
        lambda number, days=5: replicate(number) * days / 5,
        lambda days=5, seed=0: replicate(seed) * days / 5,
        lambda *, seed: replicate(seed),
        lambda _, number: replicate(number),
        with_candidate,
        partial(with_candidate, None),
    ]
    tables = [str(simselect.estimate(model, precision=0.1)) for model in [replicate, *models]]
    assert len(set(tables)) == 1
    with pytest.raises(TypeError, match=r"\(seed\) or \(candidate, seed\)"):
        simselect.estimate(lambda: 1, precision=0.1)


def test_an_executor_or_a_server_changes_nothing_and_a_seed_does(serve):
    def table(**options):
        return str(simselect.estimate(replicate, precision=0.05, **options)).split("\n\n")[0]

    with ProcessPoolExecutor(2, get_context("spawn")) as processes:
        assert table(executor=processes) == table(server=serve().address) == table()
    assert table(seed=1) != table()


def test_every_measure_of_every_candidate_becomes_precise():
    def model(spread, seed):
        generator = random.Random(seed)
        return {"steady": generator.gauss(0, 0.1), "noisy": generator.gauss(5, spread)}

    result = simselect.estimate(model, [1, 3], precision={"absolute": 0.25}, baseline=1)
    half, _ = half_widths(result)
    table = result.to_pandas()
    assert result.precision_met and len(half) == 4 and half.max() <= 0.25
    assert table.loc["3", "used_count"] > 4 * table.loc["1", "used_count"]
    assert table.loc["3", "difference_to_baseline"] == pytest.approx(0, abs=0.7)
    assert "mean" not in table and "mean noisy" in str(result)


def test_a_quantile_of_a_series_of_plain_numbers():
    def waits(seed):
        return iter(partial(random.Random(seed).expovariate, 1), None)

    result = simselect.estimate(waits, precision=0.05, measures={"wait": {"quantile": 0.95}})
    assert result.precision_met
    assert result.to_pandas().loc["model", "wait.mean"] == pytest.approx(2.996, rel=0.1)


def test_a_mean_of_zero_or_a_budget_ends_without_the_precision():
    zero = simselect.estimate(lambda seed: replicate(seed) - 10, precision=0.2)
    assert not zero.precision_met and "absolute" in zero.summary
    capped = simselect.estimate(replicate, precision=0.001, budget=100)
    assert (capped.precision_met, capped.study.total_count) == (False, 100)


def test_a_precision_out_of_range_is_refused():
    with pytest.raises(simselect.SimselectError, match=r"precision\.relative"):
        simselect.estimate(replicate, precision=5)
    with pytest.raises(simselect.SimselectError, match="relativ"):
        simselect.estimate(replicate, precision={"relativ": 0.05})
