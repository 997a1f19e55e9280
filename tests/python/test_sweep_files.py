"""Random sweeps, in random order and under unfamiliar names, are read rightly or not at all."""

import itertools
import json
import random
import shlex
import statistics
import subprocess

import numpy
import pytest
import simselect

LEVELS = [
    ["0.1", "0.3", "0.5"],
    ["2", "4", "8", "16"],
    ["1e-10", "1e-05"],
    ["1.1", "1.10", "1.2"],
    ["#1", "#2", "#3"],
    ["near", "far"],
    ["10", "20"],
    ["0.25", "0.50", "0.75", "1.25", "2.50"],
]
NAMES = ["zorp", "quux", "blim", "vek", "tosh", "mib", "harn", "plo", "wug"]


def analyze(*arguments):
    command = ["simselect", "analyze", "--json", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    series = json.loads(done.stdout)["series"] if done.returncode == 0 else None
    return series and {own["name"]: own["analysis"].get("mean") for own in series}, done.stderr


def random_sweep(seed, path):
    """Writes one, and returns each design's values and mean, and the parameters' names."""
    draw = random.Random(seed)
    *parameters, counter, setting, result = draw.sample(NAMES, draw.randint(1, 3) + 3)
    counter = draw.choice([counter, "rep", "eval_seed", "iteration"])
    levels, count, rows, means = draw.sample(LEVELS, len(parameters)), draw.randint(5, 11), [], {}
    loses_runs = counter in ("rep", "eval_seed") and draw.random() < 0.3
    for design in itertools.product(*levels):
        level = 50 + sum(3 * own.index(value) for own, value in zip(levels, design, strict=True))
        values = [
            round(draw.gauss(level, 1), 4) for _ in range(count - loses_runs * draw.randint(0, 2))
        ]
        means[design] = statistics.fmean(values)
        point = dict(zip(parameters, design, strict=True))
        rows += [point | {counter: run, setting: 7, result: own} for run, own in enumerate(values)]
    if draw.random() < 0.7:
        draw.shuffle(rows)
    columns = draw.sample(list(rows[0]), len(rows[0]))
    lines = [columns, *([str(row[name]) for name in columns] for row in rows)]
    path.write_text("".join(",".join(line) + "\n" for line in lines))
    return means, parameters


def assert_right(found, means):
    def values(name):
        return sorted(part.rpartition("=")[2] for part in name.split(", "))

    found = sorted((values(name), pytest.approx(mean)) for name, mean in found.items())
    assert found == sorted((sorted(design), mean) for design, mean in means.items())


def suggested(text, words):
    return shlex.split(text.partition(words)[2].splitlines()[0].partition(", or ")[0])


def test_a_sweep_is_read_rightly_and_so_are_the_flags_that_it_prints(tmp_path):
    path, stops = tmp_path / "sweep.csv", 0
    for seed in range(150):
        means, parameters = random_sweep(seed, path)
        found, said = analyze(path, "--replications")
        if found is None:
            stops += 1
            assert "the results differ" in said or "another design" in said, seed
            if "the results differ" in said:
                assert_right(analyze(path, "--replications", *suggested(said, "; give"))[0], means)
            continue
        assert_right(found, means)
        assert analyze(path, "--replications", *suggested(said, "start from"))[0] == found
        if len(parameters) > 1:
            found, said = analyze(path, "--replications", "--group", parameters[0])
            pooled = said.partition("pooled over")[2].partition(";")[0]
            assert all(name in pooled for name in parameters[1:]), seed
            assert len(found) == len({design[0] for design in means})
    assert stops < 10


def test_results_that_are_counts_or_flags_are_no_parameters(tmp_path):
    path = tmp_path / "counts.csv"
    for seed in range(60):
        draw = numpy.random.default_rng(seed)
        rows = int(draw.integers(15, 200))
        columns = [draw.poisson(3, rows), draw.random(rows) < 0.3, draw.integers(0, 6, rows)]
        table = numpy.column_stack([numpy.arange(rows), *columns, draw.normal(9, 1, rows)])
        numpy.savetxt(path, table, "%g", ",", header="rep,zorp,quux,blim,vek", comments="")
        assert list(analyze(path)[0]) == ["zorp", "quux", "blim", "vek"], seed


def test_a_result_on_every_agents_row_counts_once():
    draw = random.Random(1)
    totals = {(tax, run): draw.gauss(5 + tax, 1) for tax in (1, 3) for run in range(6)}
    rows = [
        {"rep": run, "tax": tax, "gini": total, "AgentID": agent, "wealth": draw.random()}
        for (tax, run), total in totals.items()
        for agent in range(40)
    ]
    series = {own.name: own for own in simselect.analyze(rows).series}
    assert set(series) == {"tax=1: gini", "tax=1: wealth", "tax=3: gini", "tax=3: wealth"}
    assert series["tax=3: gini"].used_count == 6
    assert series["tax=3: gini"].mean == pytest.approx(numpy.mean(list(totals.values())[6:]))


def test_each_condition_gets_its_own_comparison():
    draw = random.Random(2)
    rows = [
        {"load": load, "rule": rule, "rep": run, "wait": draw.gauss(9 + 5 * (best != rule), 1)}
        for load, best in [(0.5, "a"), (0.9, "b")]
        for rule in "ab"
        for run in range(10)
    ]
    result = simselect.analyze(rows, by="load", minimize=True, baseline="a")
    assert {name: own.best for name, own in result.by.items()} == {"load=0.5": "a", "load=0.9": "b"}
    assert result.best is None and 'by="load", group="rule", run="rep"' in result.notes[1]


def test_runs_read_the_same_from_arrays_columns_and_files(tmp_path):
    draw = numpy.random.default_rng(3)
    arrays = {"slow": draw.normal(5, 1, (300, 4)), "fast": draw.normal(3, 1, (300, 4))}
    options = {"replications": True, "minimize": True}
    intervals = [*simselect.analyze(arrays, **options).intervals.values()]
    turned = simselect.analyze({2: arrays["slow"].T, 1: arrays["fast"].T}, **options)
    assert turned.best == 1 and [*turned.intervals.values()] == intervals
    for name, array in arrays.items():
        heading = "Rep1,Rep2,Rep3,Rep4,Avg"
        table = numpy.column_stack([array, array.mean(axis=1)])
        numpy.savetxt(tmp_path / f"{name}.csv", table, delimiter=",", header=heading, comments="")
        for run in range(4):
            numpy.savetxt(tmp_path / f"{name}_{run}.txt", array[:, run])
    wide = simselect.analyze([tmp_path / f"{name}.csv" for name in arrays], **options)
    files = [tmp_path / f"{name}_{run}.txt" for name in arrays for run in range(4)]
    apart = simselect.analyze(files, runs_in="files", **options)
    assert [*wide.intervals.values()] == [*apart.intervals.values()] == intervals
    assert "fast_*" in apart.best
    assert 'runs_in="files"' in simselect.analyze(files, replications=True).notes[0]


@pytest.mark.parametrize(
    ("text", "means"),
    [
        ('"Statistic","Rep 1","Rep 2","Rep 3"\nwait,1,2,6\nbusy,4,4,1\n', {"wait": 3, "busy": 3}),
        ("#! FIELDS time d\n#! SET min_d 0\n 0.0 1.5\n 0.5 2.5\n 1.0 2.0\n", {"d": 2}),
        ("a,b,,,\n1,5,,mean,2\n3,4,,max,9\n2,9,,,\n2,2,,,\n2,5,,,\n", {"a": 2, "b": 5}),
        ('"a,""b"""\n"1.5,""4"""\n"2.5,""9"""\n', {"a": 2, "b": 6.5}),
        ("name,t\na,1.5\na,2.5\na_mean,2\na_cv,.3\nb,4\nb,7\nb_mean,5.5\n", {"a": 2, "b": 5.5}),
        (
            "Time,x\n.4,1\n.9,3\n1.7,2\n" + "".join(f"{t},2\n" for t in range(2, 30)) + "-1,0\n",
            {"x": 2},
        ),
        ('<?xml version="1.0"?><r><t id="a" d="4"/><t id="b" d="1.5"/></r>', {"d": 2.75}),
        ("<r><t><d>4</d></t><t><d>1</d></t></r>", {"d": 2.5}),
        ("[1.5, 4, 3.5]", {"column 1": 3}),
        ('[{"w": 1.5, "o": {"x": 4}},\n {"w": 2.5, "o": {"x": NaN}}]', {"w": 2, "o.x": 4}),
        (
            '{"r": [{"c": "p", "mean": 2, "t": [3, 1]}, {"c": "q", "mean": 5, "t": [6, 4]}]}',
            {"p": 2, "q": 5},
        ),
        (
            "LAMMPS (x)\n"
            + "".join(
                f"Step Temp\n {s} 3\nSHAKE stats on step {s + 9}\n 1 104.5\n {s + 9} 3\nLoop time\n"
                for s in (0, 9, 18)
            ),
            {"Temp": 3},
        ),
    ],
)
def test_other_shapes_are_read(tmp_path, text, means):
    (tmp_path / "f").write_text(text)
    found, said = analyze(tmp_path / "f", "--replications")
    assert found == pytest.approx(means), said


def test_a_large_sweep_prints_few_lines_unless_asked(tmp_path):
    draw = random.Random(4)
    rows = (
        f"{a},{b},{run},{draw.random()}\n" for a in range(20) for b in range(20) for run in range(3)
    )
    (tmp_path / "f").write_text("a,b,rep,y\n" + "".join(rows))
    command = ["simselect", "analyze", tmp_path / "f"]
    lines = [subprocess.check_output(command + more).count(b"\n") for more in ([], ["--all"])]
    assert lines[0] < 80 and lines[1] > 400


@pytest.mark.parametrize("is_shuffled", [False, True])
def test_a_sweep_of_one_parameter_at_a_time_has_all_its_designs(is_shuffled):
    draw, base = random.Random(5), {"zorp": 1, "quux": 10, "blim": 5}
    changes = [{}, {"zorp": 2}, {"zorp": 3}, {"quux": 11}, {"quux": 12}, {"blim": 6}]
    rows = [base | own | {"y": draw.gauss(9, 1)} for own in changes for _ in range(10)]
    if is_shuffled:
        draw.shuffle(rows)
    assert len(simselect.analyze(rows, replications=True).series) == 6


def test_the_labels_of_one_long_run_make_no_runs_and_no_designs():
    draw = random.Random(6)
    rows = [{"time": t, "day": "MTWRFSU"[t % 7], "y": draw.gauss(9, 1)} for t in range(1000)]
    for options in {}, {"group": "none"}:
        assert "runs" not in simselect.analyze(rows, **options).json["series"][0]
        assert list(simselect.analyze(rows, **options).means) == ["y"]
