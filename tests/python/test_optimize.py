import random
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy
import pytest
import simselect
from matplotlib import pyplot

matplotlib.use("Agg")

CALLS = []


def fifo():
    return 1.0


def shortest_first():
    return 0.0


SPACE = {
    "servers": range(1, 41),
    "speed": {"min": 0.5, "max": 3, "step": 0.1},
    "policy": [fifo, shortest_first],
}


def true_cost(point):
    return abs(point["servers"] - 12) / 4 + abs(point["speed"] - 1.7) + point["policy"]()


def cost(point, seed):
    assert (type(point["servers"]), type(point["speed"])) == (int, float)
    CALLS.append((*point.values(), seed))
    return random.Random(seed).gauss(true_cost(point), 0.3)


def search(simulate=cost, space=SPACE, **options):
    CALLS.clear()
    defaults = {"minimize": True, "budget": 800, "progress": False}
    return simselect.optimize(simulate, space, **(defaults | options))


@pytest.fixture(scope="module")
def found():
    return search(baseline={"policy": fifo, "servers": 20, "speed": 1})


@pytest.mark.parametrize("shared", [False, True])
def test_a_search_finds_a_good_point_and_wastes_no_replication(shared):
    result = search(common_random_numbers=shared)
    assert list(result.best) == list(SPACE) and true_cost(result.best) <= 0.35
    assert result.best in result.finalists and result.finished
    assert len(set(CALLS)) == len(CALLS) == result.study.total_count <= 800


def test_a_search_runs_on_an_executor_or_with_a_timeout():
    with ThreadPoolExecutor(4) as threads:
        assert true_cost(search(executor=threads, workers=8).best) <= 0.35
    assert len(set(CALLS)) == len(CALLS) <= 800
    assert search(timeout=60).best == search().best


def test_the_result_shows_the_finalists_and_the_way_there(found):
    table, frame = str(found).split("\n\n")[0], found.to_pandas()
    assert len(table.splitlines()) == 2 + len(found.finalists) < len(frame)
    assert "servers=20, speed=1, policy=fifo" in table and "the finalists" in found._repr_html_()
    assert frame.loc[found.study.selected[0], list(SPACE)].to_dict() == found.best
    course, finalists = found.plot().figure.axes
    assert course.lines[0].get_ydata()[-1] == found.study.search.steps[-1].estimate
    assert len(finalists.get_yticklabels()) == len(found.finalists)
    pyplot.close("all")


def test_no_point_breaks_a_linear_constraint_and_starting_points_are_tried():
    def staffed(point, seed):
        assert point["day"] + point["night"] == 90
        return random.Random(seed).gauss(abs(point.pop("day") - 60), 1)

    result = search(
        staffed,
        {"day": range(100), "night": range(99, -1, -1)},
        linear_constraints={"coefficients": {"day": 1, "night": 1}, "equals": 90},
        starting_points=[{"night": numpy.int64(1), "day": 89}],
    )
    assert result.best == {"day": 60, "night": 30}
    assert result.to_pandas().loc["day=89, night=1", "used_count"] > 0


def test_a_limit_on_a_measure_moves_the_best():
    def rows(point, seed):
        return {
            "cost": cost(point, seed),
            "wait": random.Random(-seed).gauss(30 - point["servers"], 1),
        }

    limit = {"wait": {"at_most": 10.5, "tolerance": 0.4}}
    assert search(rows, objective="cost", constraints=limit, budget=1500).best["servers"] in (
        20,
        21,
    )


def test_a_small_space_is_compared_whole_and_reused(tmp_path, caplog):
    space = {
        "servers": range(4, 21, 8),
        "speed": [1.7, 0.1 + 0.2],
        "policy": {"spt": shortest_first},
    }
    options = {"budget": None, "indifference_zone": 0.2, "store": tmp_path / "study.db"}
    result = search(space=space, **options)
    assert result.best == {"servers": 12, "speed": 1.7, "policy": shortest_first}
    assert result.guaranteed and "servers=4, speed=0.3, policy=spt" in str(result)
    earlier = set(CALLS)
    assert search(space=space | {"servers": range(4, 29, 8)}, **options).study.reused_count >= 120
    assert len(earlier.intersection(CALLS)) <= 6 and 28 in {call[0] for call in CALLS}
    assert not search(space=space | {"policy": {"spt": fifo}}, **options).study.reused_count
    assert 'the design behind "policy=spt" has changed' in caplog.text


def test_a_small_space_may_be_of_steady_state_runs():
    def series(point, seed):
        generator = random.Random(seed)
        return iter(lambda: generator.gauss(abs(point["x"] - 1), 1), None)

    result = search(series, {"x": range(3)}, budget=None, indifference_zone=0.2, runs=2)
    assert (result.best, result.guaranteed) == ({"x": 1}, True)


def test_a_search_is_resumed(tmp_path, caplog):
    expected, store = search(), tmp_path / "study.db"
    first = search(store=store, time_limit=1e-9)
    assert not first.finished and str(first) and first.plot()
    assert search(store=store).best == expected.best
    assert 0 <= len(CALLS) - (expected.study.total_count - first.study.total_count) <= 6
    search(store=store, budget=900)
    assert "Reusing" in caplog.text
    pyplot.close("all")


def test_points_at_which_the_model_fails_can_be_dropped():
    def fragile(point, seed):
        return cost(point, seed) if point["servers"] < 25 else float("inf")

    result = search(
        fragile, on_error="drop", starting_points={"servers": 30, "speed": 1, "policy": fifo}
    )
    assert true_cost(result.best) <= 0.5 and "servers=30, speed=1, policy=fifo" in result.failures


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"space": {}}, "must be a dict such as"),
        ({"space": {"x": range(0)}}, "'x' is range.*empty"),
        ({"space": {"x": (1, 20)}}, "bounds or two choices"),
        ({"space": {"x": "abc"}}, "give a range, a list"),
        ({"space": {"x": []}}, "choices"),
        ({"space": {"x": {"min": 0, "max": 2, "log": True}}}, "above 0"),
        ({"budget": 10}, "too small to search"),
        ({"space": {"x": range(10**6)}, "budget": None, "indifference_zone": 1}, "budget"),
        ({"baseline": {"servers": 3}}, "a value for each of 'servers'"),
        ({"baseline": {"servers": 3, "speed": 1, "policy": len}}, "no value of 'policy'"),
        ({"starting_points": [{"servers": 99, "speed": 1, "policy": fifo}]}, "not a value"),
        ({"linear_constraints": [{"coefficients": {"servers": 1}, "at_most": 0}]}, "contradict"),
    ],
)
def test_a_faulty_space_stops_before_any_run(options, words):
    with pytest.raises((ValueError, simselect.SimselectError), match=words):
        search(lambda *_: pytest.fail("the model ran"), **options)


def bowl(point, seed):
    CALLS.append(point)
    distance = numpy.log10(point["rate"]) + 3, point["share"] - 0.25
    return distance[0] ** 2 + 10 * distance[1] ** 2 + random.Random(seed).gauss(0, 0.05)


REAL = {
    "rate": {"min": 1e-5, "max": 1, "log": True},
    "share": {"min": 0, "max": 1, "continuous": True},
}


def test_a_larger_budget_goes_on_with_a_search_of_real_parameters(tmp_path):
    CALLS.clear()
    options = {"store": tmp_path / "s.db", "starting_points": [{"rate": 0.1 + 0.2, "share": 1}]}
    first = search(bowl, REAL, budget=40, **options)
    assert len(CALLS) == 40 and CALLS[0] == {"rate": 0.1 + 0.2, "share": 1.0}
    assert all(type(value) is float for point in CALLS for value in point.values())
    assert not first.guaranteed and "enough to show that it is the best" in first.summary
    second = search(bowl, REAL, budget=300, **options)
    assert second.study.reused_count == 40 and 260 <= len(CALLS) <= 270
    assert second.best == pytest.approx({"rate": 1e-3, "share": 0.25}, rel=0.2)


@pytest.mark.parametrize(
    ("bounds", "words"),
    [
        ({"min": 0, "max": 1, "stepsize": 0.1}, "'stepsize'"),
        ({"low": 0, "high": 1}, "'low'"),
        ({"min": 0, "max": float("inf")}, "infinite 'max'"),
    ],
)
def test_a_faulty_range_is_refused_by_its_key(bounds, words):
    with pytest.raises(ValueError, match=words):
        search(bowl, REAL | {"share": bounds})


def test_whole_bounds_that_were_written_as_floats_are_remarked_on():
    result = search(bowl, {"rate": [0.001], "share": {"min": 0.0, "max": 1.0}}, budget=40)
    assert "make the range continuous" in result.summary


SQUARE = {name: {"min": 0, "max": 1, "continuous": True} for name in "xy"}


def dish(point, seed):
    return (point["x"] - 0.3) ** 2 + (point["y"] - 0.6) ** 2 + random.Random(seed).gauss(0, 0.05)


def test_a_rare_loss_is_not_taken_for_no_noise():
    def risky(point, seed):
        return point["x"] + 100 * (random.Random(seed).random() < 0.05 * (1 - point["x"]))

    result = simselect.optimize(risky, {"x": SQUARE["x"]}, minimize=True, budget=300, seed=7)
    assert "no noise" not in result.summary


def test_a_small_search_outlives_its_only_finalist():
    calls = []

    def fails_last(point, seed):
        calls.append(seed)
        assert len(calls) != 29
        return dish(point, seed)

    assert simselect.optimize(fails_last, SQUARE, minimize=True, budget=30, on_error="drop").best


def test_a_search_that_goes_on_compares_the_same_seeds_or_keeps_its_answer(tmp_path):
    options = {"store": tmp_path / "s.db", "baseline": {"x": 0.5, "y": 0.5}, "minimize": True}
    first, same, more = (
        simselect.optimize(dish, SQUARE, budget=budget, common_random_numbers=True, **options)
        for budget in (30, 33, 60)
    )
    assert same.headline == first.headline and "budget of 50 or more" in str(same)
    table = more.to_pandas()
    assert table[table["standing"] != "not_compared"]["truncation_point"].nunique() == 1
