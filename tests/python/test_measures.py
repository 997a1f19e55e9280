"""Models that give several measures: how they are read, limited, compared and shown."""

import dataclasses
import enum
import math
import random
from collections import namedtuple
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import matplotlib
import numpy
import pandas
import pytest
import simselect
from matplotlib import pyplot

matplotlib.use("Agg")

#: Each design's mean cost, and its chance of being late.
DESIGNS = {"cheap": (1, 0.6), "fair": (2, 0.05), "dear": (4, 0.02)}
LATE = {"late": {"at_most": 0.2, "tolerance": 0.05}}

Pair = namedtuple("Pair", "cost late")
Key = enum.Enum("Key", ["cost", "late"])


@dataclasses.dataclass
class Record:
    cost: float
    late: bool


def shop(design, seed):
    generator = random.Random(seed)
    return {"cost": generator.gauss(design[0], 0.5), "late": generator.random() < design[1]}


def shop_with(**more):
    return lambda design, seed: shop(design, seed) | more


def cheapest(simulate=shop, **options):
    defaults = {"minimize": True, "objective": "cost", "indifference_zone": 0.3, "progress": False}
    return simselect.select(simulate, DESIGNS, **(defaults | options))


def names_of(result):
    return [measure.name for measure in result.study.spec.measures]


@pytest.fixture(scope="module")
def limited():
    return cheapest(constraints=LATE, baseline="dear")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_a_limit_rules_out_the_cheapest(limited):
    assert cheapest().best == DESIGNS["cheap"]
    assert (limited.best, limited.guaranteed) == (DESIGNS["fair"], True)
    assert (limited.feasibility["cheap"], limited.feasibility["fair"]) == ("infeasible", "feasible")


def test_nothing_is_best_when_nothing_is_feasible():
    result = cheapest(constraints={"cost": {"at_most": numpy.int64(-1)}})
    assert (result.best, result.selected) == (None, [])
    assert set(result.feasibility.values()) == {"infeasible"}


SHAPES = {
    "named tuple": lambda row: Pair(**row),
    "dataclass": lambda row: Record(**row),
    "Series": pandas.Series,
    "DataFrame": lambda row: pandas.DataFrame([row]),
    "NumPy scalars": lambda row: {key: numpy.array(value)[()] for key, value in row.items()},
    "enum keys": lambda row: {Key[key]: value for key, value in row.items()},
    "keys in any order": lambda row: dict(sorted(row.items(), reverse=row["cost"] > 3)),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_kind_of_row_gives_the_same_study(shape, limited):
    result = cheapest(lambda *run: SHAPES[shape](shop(*run)), constraints=LATE, baseline="dear")
    pandas.testing.assert_frame_equal(result.to_pandas(), limited.to_pandas())


def test_rows_travel_between_processes(limited):
    with ProcessPoolExecutor(2, get_context("spawn")) as processes:
        result = cheapest(constraints=LATE, baseline="dear", executor=processes)
    pandas.testing.assert_frame_equal(result.to_pandas(), limited.to_pandas())


def test_measures_name_a_plain_tuple_and_may_be_the_specs_own(limited):
    measures = [{"name": "cost"}, {"name": "late", "atMost": 0.2, "tolerance": 0.05}]
    result = cheapest(
        lambda *run: tuple(shop(*run).values()),
        measures=measures,
        objective=None,
        objective_measure="cost",
        baseline="dear",
    )
    pandas.testing.assert_frame_equal(result.to_pandas(), limited.to_pandas())


@pytest.mark.parametrize(
    "index", [None, [0.5, 1.0, 1.5], pandas.period_range("2020-01", periods=3, freq="M")]
)
def test_a_series_over_positions_or_times_is_a_path(index):
    def path(design, seed):
        return pandas.Series(numpy.random.default_rng(seed).normal(design[0], 0.5, 3), index)

    result = cheapest(path, objective=None)
    assert (result.study.spec.path_length, names_of(result)) == (3, [])


def test_one_measure_needs_no_objective_and_keeps_the_columns():
    plain = cheapest(lambda *run: shop(*run)["cost"], objective=None)
    named = cheapest(objective=None, measures=["cost"])
    columns = [
        "state",
        "mean",
        "lower",
        "upper",
        "used_count",
        "truncation_point",
        "difference_to_leader",
        "standing",
        "difference_to_leader_lower",
        "difference_to_leader_upper",
    ]
    assert list(plain.to_pandas()) == columns
    pandas.testing.assert_frame_equal(named.to_pandas()[columns], plain.to_pandas())
    assert named.headline.replace("mean cost", "mean") == plain.headline


def test_objective_still_takes_the_specs_direction():
    result = cheapest(
        lambda *run: shop(*run)["cost"], objective="OBJECTIVE_MAXIMIZE", minimize=False
    )
    assert result.best == DESIGNS["dear"]


@pytest.mark.parametrize(
    ("output", "options", "words"),
    [
        ({}, {"objective": None}, "objective= which one ranks the candidates: 'cost', 'late'"),
        ({}, {"objective": "cots"}, "objective names 'cots'.*Did you mean 'cost'"),
        ({}, {"constraints": {"early": {"at_most": 1}}}, "constraints names 'early'"),
        ({}, {"measures": ["wait"]}, "measures names 'wait'"),
        ({}, {"measures": {"cost": {"weighted_by": "span"}}}, "weighted_by names 'span'"),
        ({f"m{number}": 0 for number in range(99)}, {}, r"101 measures.*'m98'.*measures=\["),
    ],
)
def test_a_question_that_does_not_fit_the_row_stops_after_one_run(output, options, words):
    seeds = []
    with pytest.raises(ValueError, match=words):
        cheapest(lambda design, seed: seeds.append(seed) or shop(design, seed) | output, **options)
    assert len(seeds) == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"constraints": {"late": 0.05}}, r"constraints\['late'\] must be a dict such as"),
        ({"constraints": {"late": {"tolerance": 1}}}, 'needs "at_most" or "at_least"'),
        ({"constraints": {"late": {"below": 1}}}, "unknown option 'below'; there are 'at_most'"),
        ({"constraints": ["late"]}, "constraints must be a dict"),
        ({"measures": ["cost", "cost"]}, "'cost' twice"),
        ({"measures": [{"quantile": 0.5}]}, 'needs a "name"'),
        ({"measures": []}, "measures is empty"),
        ({"objective_measure": "late"}, "objective and objective_measure differ"),
        ({"baseline": "today"}, "'today' is not among the candidates 'cheap'"),
    ],
)
def test_a_malformed_question_stops_before_any_run(options, words):
    with pytest.raises(ValueError, match=words):
        cheapest(lambda *_: pytest.fail("the model ran"), **options)


def test_an_objective_needs_names():
    with pytest.raises(ValueError, match="objective names 'cost', but the model's output has no"):
        cheapest(lambda *_: [1.0, 2.0])


@pytest.mark.parametrize("value", ["north", "7", None, math.nan, math.inf, 10**400, [1, 2]])
def test_what_is_no_number_is_named_and_can_be_left_out(value):
    with pytest.raises(simselect.ModelError, match=r"'note' is .*measures=\['cost', 'late'\]"):
        cheapest(shop_with(note=value))
    assert names_of(cheapest(shop_with(note=value), measures=["late"])) == ["late", "cost"]


def test_leaving_out_is_not_advised_for_a_measure_that_the_question_needs():
    with pytest.raises(simselect.ModelError, match="'late' is nan") as refusal:
        cheapest(shop_with(late=math.nan), constraints=LATE)
    assert "measures=" not in str(refusal.value)


@pytest.mark.parametrize(
    ("later", "words"),
    [
        ({"cost": 1, "tardy": 0}, "lacks 'late' and has the unknown 'tardy'"),
        ({"cost": 1, "late": 0, "more": 0}, "has the unknown 'more'"),
        ({"cost": 1, "late": math.nan}, r"'late' is nan.*measures=\['cost'\]"),
        ([1, 0], "named measures at first, and now a list"),
        (pandas.DataFrame({"cost": [1, 2], "late": [0, 0]}), "DataFrame of 2 rows"),
        (pandas.Series([1, 2], ["cost", "cost"]), "more than one value is named 'cost'"),
    ],
)
def test_a_later_row_of_another_form_is_refused(later, words):
    with pytest.raises(simselect.ModelError, match=f"'fair' with seed 4: .*{words}"):
        cheapest(
            lambda *run: later if run == (DESIGNS["fair"], 4) else shop(*run),
            common_random_numbers=True,
        )


def test_a_row_is_never_taken_for_a_later_path():
    with pytest.raises(simselect.ModelError, match="a path at first, and now a Pair"):
        cheapest(
            lambda _, seed: Pair(1, 2) if seed else [1, 2],
            objective=None,
            common_random_numbers=True,
        )


def test_an_iterator_yields_rows_with_quantiles_and_weights():
    def log(design, seed):
        generator, row = random.Random(seed), {"event": "arrival"}
        while True:
            busy = generator.random() < 0.5
            row |= {"wait": generator.uniform(0, design[0]), "busy": busy, "span": 1 + 2 * busy}
            yield row

    measures = {"wait": {"quantile": 0.9}, "busy": {"weighted_by": "span"}}
    result = cheapest(log, objective="wait", measures=measures)
    assert (result.best, names_of(result)) == (DESIGNS["cheap"], ["wait", "busy", "span"])
    means = result.to_pandas().loc["cheap", ["wait.mean", "busy.mean"]]
    assert list(means) == pytest.approx([0.9, 0.75], abs=0.07)
    assert "0.9 quantile of wait" in str(result) and "busy weighted by span" in str(result)


def test_a_baseline_is_a_name_or_a_candidate():
    def baseline(candidates, given):
        options = {"minimize": True, "budget": 30, "baseline": given}
        result = simselect.select(lambda _, seed: seed % 7, candidates, **options)
        return result.study.spec.baseline

    arrays = {"a": numpy.zeros(3), "b": numpy.ones(2)}
    assert baseline(arrays, numpy.ones(2)) == "b"
    assert baseline(DESIGNS, (2, 0.05)) == "fair"
    assert baseline([0.0, 1.0], 0) == "0.0"
    assert baseline({1: 2, 2: 3}, 2) == "2"
    with pytest.raises(ValueError, match="any of 'a', 'b'"):
        baseline({"a": 5, "b": 5}, 5)


def test_tables_show_limits_the_baseline_and_every_measure(limited):
    fair = limited.to_pandas().loc["fair"]
    assert fair["feasibility"] == "feasible"
    assert fair["difference_to_baseline_lower"] < -2 < fair["difference_to_baseline_upper"] < 0
    assert fair["cost.lower"] < fair["cost.mean"] < fair["cost.upper"]
    long = limited.to_pandas(by_measure=True)
    assert (len(long), long.loc[("fair", "cost"), "upper"]) == (6, fair["cost.upper"])
    for shown in (str(limited), limited._repr_html_()):
        assert all(
            words in shown
            for words in ("infeasible", "difference to baseline", "late, at most 0.2")
        )


def test_many_measures_are_shown_within_a_line_and_as_text():
    more = {f"<b>$m_{number}_$": 1e9 + number for number in range(3)}

    def wide(design, seed):
        noise = random.Random(seed).random()
        return shop(design, seed) | {name: value + noise for name, value in more.items()}

    result = cheapest(wide)
    _, *blocks, _ = str(result).split("\n\n")
    assert len(blocks) > 1 and max(map(len, "\n".join(blocks).splitlines())) <= 100
    assert "1,000,000,002." in blocks[-1] and "<b>" not in result._repr_html_()
    figure = result.plot().figure
    figure.canvas.draw()
    assert len(figure.axes) == 5


def test_the_plot_has_a_panel_for_each_measure(limited):
    cost, late = limited.plot().figure.axes
    assert cost.get_xlabel().startswith("cost") and late.get_xlabel().startswith("late")
    assert [line.get_xdata()[0] for line in late.lines if line.get_label() == "constraint"] == [0.2]
    assert [line.get_marker() for line in cost.lines[:2]] == ["x", "D"]
    assert limited.plot(measure="late").get_xlabel() == late.get_xlabel()
    assert limited.plot(pyplot.subplots()[1]).get_xlabel() == cost.get_xlabel()
    with pytest.raises(ValueError, match="'wait' is not among the measures"):
        limited.plot(measure="wait")
