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
    assert 'little or no effect is seen of "colour"' in str(found)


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
