import random
import re
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import matplotlib
import numpy
import pandas
import pytest
import simselect
from distributed import Client as DaskClient


def replicate(mean, seed):
    return random.Random(seed).gauss(mean, 1)


def fail_late(mean, seed):
    return replicate(mean, seed) if (mean, seed) != (0.0, 7) else 1 / 0


def outcome(simulate=replicate, **options):
    result = simselect.select(
        simulate, [0.3, 0.0, 1.0], minimize=True, indifference_zone=0.2, **options
    )
    return result.best, result.guaranteed, [report.used_count for report in result.study.candidates]


def test_every_executor_gives_the_same_answer():
    expected = outcome()
    assert expected[:2] == (0.0, True)
    with (
        ThreadPoolExecutor(4) as threads,
        ProcessPoolExecutor(2, get_context("spawn")) as processes,
    ):
        assert outcome(executor=threads, workers=16) == outcome(executor=processes) == expected
    with DaskClient(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as dask:
        assert (
            outcome(
                lambda mean, seed: random.Random(seed).gauss(mean, 1), executor=dask.get_executor()
            )
            == expected
        )


def test_paths_and_iterators_are_recognised():
    def path(mean, seed):
        return numpy.random.default_rng(seed).normal(numpy.linspace(0, mean, 30))

    def series(mean, seed):
        generator = random.Random(seed)
        while True:
            yield generator.gauss(mean, 1)

    fitted = simselect.select(path, {"low": 0, "high": 1}, minimize=False, budget=100)
    assert (fitted.best, fitted.study.spec.point_of_interest) == (1, 30)
    assert outcome(series)[:2] == (0.0, True)


def test_candidates_share_seeds_only_when_asked():
    for common in (False, True):
        seeds = []

        def record(mean, seed, seeds=seeds):
            seeds.append(seed)
            return replicate(mean, seed + int(10 * mean) * 10**6)

        outcome(record, common_random_numbers=common)
        assert (len(set(seeds)) < len(seeds)) == common


def test_a_failing_model_is_named_with_its_seed():
    with ThreadPoolExecutor(2) as threads:
        for executor in (None, threads):
            with pytest.raises(
                simselect.ModelError, match=r"'0\.0' with seed 7: ZeroDivisionError"
            ):
                outcome(fail_late, executor=executor, common_random_numbers=True)
    with pytest.raises(simselect.ModelError, match="finite"):
        outcome(lambda *_: float("nan"))
    with pytest.raises(simselect.SimselectError, match="select_cuont"):
        outcome(select_cuont=2)


def test_the_result_is_shown_with_names_as_text():
    matplotlib.use("Agg")
    result = simselect.select(replicate, {"<script>": 0, "$a_$": 9}, minimize=True, budget=50)
    assert "<script>   leading" in str(result)
    assert "<script>" not in result._repr_html_()
    assert result.to_pandas().loc["$a_$", "mean"] == pytest.approx(9, abs=2)
    axes = result.plot()
    axes.figure.canvas.draw()
    assert [label.get_text() for label in axes.get_yticklabels()] == ["<script>", "$a_$"]


def test_many_candidates_share_calls(serve, monkeypatch):
    monkeypatch.setattr(simselect._execution.schedule, "SECONDS", 3600)
    client, calls = simselect.Client(serve().address), []
    start = client._start
    client._start = lambda name, encoded: calls.append(name) or start(name, encoded)
    means = [0, *range(100, 3100)]
    result = simselect.select(
        replicate, means, minimize=True, indifference_zone=1, server=client, progress=False
    )
    assert (result.best, result.guaranteed) == (0, True)
    assert len(calls) < len(means) / 10


def test_a_candidate_keeps_its_seeds_when_others_come_or_go():
    def seeds_of_zero(means):
        calls = []
        options = {"minimize": True, "budget": 40}
        simselect.select(lambda *run: calls.append(run) or replicate(*run), means, **options)
        return [seed for mean, seed in calls if mean == 0][:5]

    assert seeds_of_zero([0, 1]) == seeds_of_zero([2, 3, 0])


def test_a_dataframe_gives_its_rows_as_designs():
    def simulate(design, seed):
        assert type(design.servers) is int
        return replicate(design["rate"], seed)

    frame = pandas.DataFrame({"servers": [1, 2], "rate": [9.5, 0.5]}, ["old", "new"])
    result = simselect.select(simulate, frame, minimize=True, budget=50, baseline="old")
    assert dict(result.best) == {"servers": 2, "rate": 0.5}
    assert list(frame.join(result.to_pandas())["state"]) == ["eliminated", "selected"]


def test_a_list_of_waits_gets_the_advice_to_return_its_mean():
    for lengths in ([0], range(3, 100)):
        with pytest.raises(simselect.ModelError, match="return their mean"):
            outcome(lambda _, seed, n=lengths: [1] * random.Random(seed).choice(n), on_error="drop")


def test_without_a_zone_a_first_look_helps_to_choose_one():
    with pytest.raises(simselect.SimselectError, match="smallest difference") as refusal:
        simselect.select(lambda *run: 100 * replicate(*run), [0, 1], minimize=True)
    zones = re.findall(r"for indifference_zone=(\d+)", str(refusal.value))
    assert len(zones) == 3 and 30 <= int(zones[0]) <= 70


def test_shared_seeds_are_suggested_unless_the_user_has_chosen():
    def summary(**options):
        options |= {"minimize": True, "budget": 500}
        return simselect.select(replicate, [0, 0.1], **options).summary

    assert "common_random_numbers=True" in summary()
    assert "common_random_numbers=True" not in summary(common_random_numbers=False)


def test_a_long_table_shows_the_best_and_the_baseline():
    means = range(3000, 0, -10)
    result = simselect.select(replicate, means, minimize=True, indifference_zone=5, baseline=3000)
    _, *rows, note = str(result).split("\n\n")[0].splitlines()
    names = [line.split()[0] for line in rows]
    assert names == [*map(str, range(10, 201, 10)), "3000"] and note.startswith("279 more")
    assert result._repr_html_().count("<tr>") == 22 and len(result.to_pandas()) == 300


def test_progress_shows_the_leader_its_gap_and_the_time_left(monkeypatch, capsys):
    monkeypatch.setattr(simselect._execution.schedule, "SECONDS", 0)
    monkeypatch.setattr(simselect._execution.progress, "_SHARE", float("inf"))
    monkeypatch.setattr(simselect._execution.progress, "_RAREST", 0)
    outcome()
    shown = capsys.readouterr().err
    assert re.search(r"observations, \d contending, 0\.0 leads, gap [\d.]+, about .* left", shown)
    outcome(progress=False)
    assert "observations" not in capsys.readouterr().err


def wins(chance, seed):
    return random.Random(seed).random() < chance


def basis(result):
    return simselect._client.api.enum_name(result.study.guarantee, "basis")


@pytest.mark.parametrize(
    ("simulate", "options", "expected"),
    [
        (wins, {}, "proven"),
        (lambda chance, seed: numpy.bool_(wins(chance, seed)), {}, "proven"),
        (lambda chance, seed: float(wins(chance, seed)), {}, "measured"),
        (lambda chance, seed: 5 * wins(chance, seed), {"bounds": (0, 5)}, "proven"),
        (lambda chance, seed: wins(chance, seed) * (7 if seed else 1) or False, {}, "measured"),
        (
            lambda chance, seed: {"won": wins(chance, seed), "late": wins(0.1, seed + 1)},
            {"objective": "won", "constraints": {"late": {"at_most": 0.3}}},
            "proven",
        ),
    ],
)
def test_bools_and_bounds_make_the_guarantee_proven(simulate, options, expected):
    question = {"minimize": False, "indifference_zone": 0.1, "common_random_numbers": True}
    result = simselect.select(simulate, [0.2, 0.7], **question, **options)
    assert (result.best, basis(result)) == (0.7, expected)


def test_a_value_outside_the_bounds_is_refused():
    with pytest.raises(simselect.SimselectError, match="outside the bounds, 0 to 1"):
        simselect.select(replicate, [0, 1], minimize=True, indifference_zone=0.1, bounds=(0, 1))


def test_candidates_take_turns():
    calls = []

    def simulate(mean, seed):
        calls.append(mean)
        return replicate(mean, seed)

    simselect.select(simulate, [0, 50, 90], minimize=True, indifference_zone=1)
    assert all(abs(calls[:end].count(0) - calls[:end].count(90)) <= 2 for end in range(60))
