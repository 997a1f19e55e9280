import random

import matplotlib
import pandas
import pytest
import simselect
from matplotlib import pyplot

matplotlib.use("Agg")

CALLS = []
SPACE = {"servers": range(1, 5), "speed": [1.0, 1.5], "colour": ["red", "blue"]}
BOTH = {"cost": {"minimize": True}, "wait": {"minimize": True, "indifference_zone": 0.2}}


def shop(point, seed):
    CALLS.append(seed)
    draw, own = random.Random(seed), random.Random(f"{seed} {point}")
    wait = 12 / (point["servers"] * point["speed"]) + draw.gauss(0, 1) + own.gauss(0, 0.2)
    return {"wait": wait, "cost": 10 * point["servers"] + 9 * point["speed"]}


def test_a_sweep_has_effects_and_the_next_question_reuses_it(tmp_path):
    CALLS.clear()
    options = {"store": tmp_path / "s.db", "common_random_numbers": True}
    baseline = {"servers": 1, "speed": 1.0, "colour": "red"}
    swept = simselect.sweep(shop, SPACE, replications=20, baseline=baseline, **options)
    assert len(CALLS) == 16 * 20 and swept.best is None
    effects = swept.effects
    assert list(effects) == ["parameter", "measure", "value", "mean", "lower", "upper", "share"]
    wait = effects[effects.measure == "wait"].set_index("parameter")
    assert list(wait.loc["speed", "value"]) == [1.0, 1.5] and wait.share["colour"].max() < 0.001
    assert swept.to_pandas()["cost.difference_to_baseline"].max() == 34.5
    assert len(swept.plot().figure.axes) == 6

    curve = simselect.optimize(shop, SPACE, objectives=BOTH, **options)
    assert curve.study.reused_count == 16 * 20 and curve.guaranteed and curve.best is None
    assert [point["servers"] for point in curve.selected][:: len(curve.selected) - 1] == [1, 4]
    assert curve.plot().get_xlabel() == "cost"
    pyplot.close("all")


def test_listed_designs_are_swept_and_may_be_ranked():
    def model(design, seed):
        return random.Random(seed).gauss(sum(design), 1)

    designs = {"small": (1, 2), "large": (3, 4)}
    assert simselect.sweep(model, designs, 5).effects.empty
    ranked = simselect.select(model, designs, minimize=False, replications=5)
    assert ranked.best == (3, 4) and ranked.study.total_count == 10


def test_recorded_output_has_the_same_effects():
    swept = simselect.sweep(shop, SPACE, 8, common_random_numbers=True)
    rows = [
        point | {"seed": seed, "wait": shop(point, seed)["wait"]}
        for point in swept.to_pandas()[list(SPACE)].to_dict("records")
        for seed in range(8)
    ]
    found = simselect.analyze(pandas.DataFrame(rows), group=list(SPACE), run="seed")
    expected = swept.effects[swept.effects.measure == "wait"]
    for column in ("mean", "lower", "share"):
        assert list(found.effects[column]) == pytest.approx(list(expected[column]))
    assert 'no effect is seen of "colour"' in str(found)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"objective": ["cost", "wait"], "minimize": True}, "for several give objectives="),
        ({"objectives": BOTH, "minimize": True}, "leave out minimize"),
        ({"objectives": BOTH | {"cost": {"minimise": True}}}, "minimise"),
        ({"objectives": BOTH | {"price": {"minimize": True}}}, "objectives names 'price'"),
    ],
)
def test_faulty_objectives_are_refused_with_the_fix(options, words):
    with pytest.raises(ValueError, match=words):
        simselect.optimize(shop, SPACE, **options)


def notes_of(model, designs, count=30, **options):
    return " ".join(simselect.sweep(model, designs, count, progress=False, **options).notes)


def test_a_difference_without_an_interval_is_no_finding():
    def wait(_, seed):
        return {"wait": random.Random(seed).expovariate(1)}

    notes = notes_of(wait, ["a", "b"], baseline="a", measures={"wait": {"quantile": 0.95}})
    assert "too few replications" in notes and "baseline's" not in notes


def test_effects_that_are_dwarfed_or_joint_are_not_called_absent():
    def swamped(point, seed):
        return 1000 * (point["a"] == 0) + 5 * point["b"] + random.Random(seed).gauss(0, 1)

    def parity(point, seed):
        return 5 * (sum(point.values()) % 2) + random.Random(seed).gauss(0, 1)

    assert 'The effect of "b" is clear too' in notes_of(swamped, {"a": [0, 1], "b": [0, 1]})
    notes = notes_of(parity, {name: [0, 1] for name in "abc"})
    assert "act together" in notes and "no effect is seen" not in notes


def test_shares_add_up_where_combinations_are_missing():
    limit = {"coefficients": {"a": 1, "b": 1}, "at_most": 6}
    space = dict.fromkeys("ab", range(1, 6))
    result = simselect.sweep(lambda p, _: 3 * p["a"] + p["b"], space, 2, linear_constraints=limit)
    assert set(result.effects["share"].round(6)) == {0.9, 0.1}


def test_an_overloaded_design_costs_a_trade_off_little():
    def queue(design, seed):
        draw, wait = random.Random(seed), 0
        while True:
            wait = max(0, wait + draw.expovariate(design[1]) - draw.expovariate(1))
            yield {"cost": design[0], "wait": wait}

    result = simselect.select(queue, {"a": (1, 1.5), "b": (2, 2), "c": (5, 0.8)}, objectives=BOTH)
    assert result.guaranteed and result.to_pandas()["used_count"].sum() < 100_000
