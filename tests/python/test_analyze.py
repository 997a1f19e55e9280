"""`simselect.analyze`, and the command on files that real libraries write."""

import gzip
import json
import pickle
import subprocess
import zipfile

import ciw
import numpy as np
import pandas as pd
import pytest
import salabim
import simselect
from pytest import approx


def noise(mean, count=12, seed=0):
    return np.random.default_rng([seed, count, int(mean)]).normal(mean, 1, count)


@pytest.fixture
def table():
    """One server is cheap but slow, and three are dear."""
    parts = [
        {"servers": servers, "rep": range(12), "wait": noise(wait), "cost": noise(100 * servers)}
        for servers, wait in [(1, 20), (2, 8), (3, 4)]
    ]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def waits(table):
    means = table.groupby("servers").wait.mean()
    return approx({f"servers={servers}": mean for servers, mean in means.items()})


def command(*arguments):
    return subprocess.run(
        ["simselect", "analyze", "--json", *map(str, arguments)], capture_output=True, text=True
    )


def means_from(*arguments):
    done = command(*arguments)
    assert done.returncode == 0, done.stderr
    return {each["name"]: each["analysis"]["mean"] for each in json.loads(done.stdout)["series"]}


def refusal_of(path):
    done = command(path)
    assert (done.returncode, done.stdout) == (1, "")
    return done.stderr.replace(str(path), "")


@pytest.mark.parametrize("kind", [list, tuple, iter, np.array, pd.Series])
def test_one_series_gets_students_interval(kind):
    result = simselect.analyze(kind([4.0, 6.0, 5.0, 9.0, 1.0]), replications=True)
    half = 2.776445 * (8.5 / 5) ** 0.5
    assert result.means == {"value": approx(5)}
    assert result.intervals["value"] == approx((5 - half, 5 + half))
    assert result.best is result.optimality_gap is None


def test_a_long_run_loses_its_warm_up():
    values = noise(10, 2000) + 30 * np.exp(-np.arange(2000) / 30)
    (series,) = simselect.analyze(values).series
    assert series.used_count == 2000 and series.truncation_point > 50
    assert series.mean == approx(10, abs=0.1)


def test_a_drift_has_no_mean():
    result = simselect.analyze(noise(0, 1000) + np.arange(1000) / 100)
    assert result.means == result.intervals == {"value": None}
    assert "unsettled, " in repr(result)
    assert result.to_pandas()["mean"].isna().all()


def test_every_column_of_an_array_is_a_series():
    array = np.column_stack([np.arange(12), noise(30), np.repeat([7, 8], 6)])
    result = simselect.analyze(array, replications=True, minimize=False)
    assert list(result.means.values()) == approx(array.mean(axis=0))
    assert result.best == 1


def test_lists_may_differ_in_length():
    data = {"#1, slow": list(noise(9, 8)), 'the "fast"': list(noise(3, 15)), "time": [5, 6, 8, 9]}
    result = simselect.analyze(data, replications=True, minimize=True)
    assert result.means == approx({name: np.mean(values) for name, values in data.items()})
    assert result.best == 'the "fast"'
    assert not any("bias" in note for note in result.notes)


def test_numbers_are_names_and_not_places():
    frame = pd.DataFrame({2: noise(9), 1: noise(5), 0.5: noise(7)})
    result = simselect.analyze(frame, replications=True, minimize=True, baseline=2)
    assert (result.best, result.optimality_gap) == (1, 0)
    assert result.difference_to_baseline["1"][0] == approx(frame[1].mean() - frame[2].mean())
    one = simselect.analyze(frame, column=1, replications=True)
    assert one.means == {"1": approx(frame[1].mean())}
    with pytest.raises(ValueError, match="column names '3'"):
        simselect.analyze(frame, column=3)


def test_index_levels(table):
    series = table.set_index(["servers", "rep"]).wait
    assert simselect.analyze(series).means == waits(table)
    shuffled = table.sample(frac=1, random_state=0).drop(columns="cost")
    assert simselect.analyze(shuffled, group="servers").means == waits(table)
    stacked = pd.concat({"old": pd.Series(noise(9)), "new": pd.Series(noise(3))})
    assert simselect.analyze(stacked, replications=True, minimize=True).best == "new"
    wide = table.pivot(index="rep", columns="servers", values=["wait"])
    assert simselect.analyze(wide, minimize=True).best == ("wait", 3)


def test_holes_durations_flags_and_dates():
    frame = pd.DataFrame(
        {
            "when": pd.date_range("2024-03-01", periods=4, tz="UTC"),
            "wait": pd.to_timedelta([90, None, 30, 60], unit="s"),
            "served": pd.array([3, 8, 4, None], dtype="Int64"),
            "late": [True, False, False, False],
        }
    )
    result = simselect.analyze(frame, replications=True)
    assert result.means == approx({"wait": 60, "served": 5, "late": 0.25})
    assert sum("bias" in note for note in result.notes) == 2
    nanoseconds = np.array([3, 1, 2], "m8[s]").astype("m8[ns]")
    assert simselect.analyze(nanoseconds, replications=True).means == {"value": approx(2)}


def test_constraints_and_baseline(table):
    result = simselect.analyze(
        table,
        minimize=True,
        objective="cost",
        constraints={"wait": {"at_most": 14, "tolerance": 1}},
        baseline=3,
        indifference_zone=5,
    )
    assert result.best == "servers=2"
    assert result.feasibility["servers=1"] == "infeasible"
    assert result.difference_to_baseline["servers=2"][0] == approx(-100, abs=2)
    frame = result.to_pandas()
    assert frame.loc["servers=2: wait", "mean"] == approx(noise(8).mean())
    assert frame.loc["servers=1: cost", "feasibility"] == "infeasible"
    assert "servers=2: cost" in repr(result) and "- read 36 rows" in repr(result)


def test_no_design_is_best_if_none_is_feasible(table):
    limits = {"wait": {"at_most": -20}}
    assert simselect.analyze(table, minimize=True, constraints=limits).best is None


def test_pairing_and_confidence():
    shared = 10 * noise(0, 20)
    data = {"<a>": shared + noise(5, 20), "b": shared + noise(8, 20)}
    apart = simselect.analyze(data, replications=True, minimize=True)
    paired = simselect.analyze(data, replications=True, minimize=True, paired=True, confidence=0.9)
    assert "paired=True" in apart.summary
    assert paired.optimality_gap == 0 < apart.optimality_gap
    assert paired.intervals["b"][1] < apart.intervals["b"][1]
    assert "&lt;a&gt;" in paired._repr_html_()


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"minimize": True}, "several measures.* with objective="),
        ({"objective": "cost"}, "minimize=True"),
        ({"group": "shop"}, "group names 'shop'"),
        ({"run": ["rep", "servers"]}, "one column"),
        ({"minimize": True, "column": "wait", "baseline": 9}, 'baseline="9" is none'),
        ({"minimize": True, "column": "wait", "indifference_zone": -1}, "indifference_zone="),
        ({"minimize": True, "constraints": {"wait": 5}}, "must be a dict"),
        ({"minimize": True, "constraints": {"wait": {"at_most": 5, "quantile": 0.9}}}, "means"),
        ({"confidence": 95}, "confidence"),
        ({"delimiter": ";"}, "only for a file"),
    ],
)
def test_refusals_speak_of_keywords(table, keywords, words):
    with pytest.raises(ValueError, match=words) as refusal:
        simselect.analyze(table, **keywords)
    assert "--" not in str(refusal.value)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ([], "no values"),
        ({"a": [1, 2], "b": []}, "'b' holds no values"),
        (5, "list or array"),
        ({"a": 5}, "list or array"),
        ([[1, 2], [3, 4]], "rows or series"),
        (np.zeros((2, 2, 2)), "3 dimensions"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), "several columns"),
        ([1.5, 2.5, "3 --paired", 4.5, 5.5], 'row 2: "3 --paired"'),
    ],
)
def test_data_that_is_refused(data, words):
    with pytest.raises(ValueError, match=words):
        simselect.analyze(data)


def test_a_path(tmp_path, table):
    path = tmp_path / "waits.csv"
    with pytest.raises(ValueError, match=r"waits\.csv"):
        simselect.analyze(path)
    table.to_csv(path)
    assert simselect.analyze(str(path)).json == simselect.analyze(table).json
    path.write_text("1,5\n2,5\n3,5\n")
    with pytest.raises(ValueError, match='decimal_comma=True or delimiter=","'):
        simselect.analyze(path)
    result = simselect.analyze(path, decimal_comma=True, replications=True)
    assert list(result.means.values()) == [2.5]


def test_a_workbook_with_two_sheets_titles_and_dates(tmp_path):
    path, sheets = tmp_path / "shop.xlsx", {"today": noise(9), "planned": noise(5)}
    with pd.ExcelWriter(path) as writer:
        for name, values in sheets.items():
            frame = pd.DataFrame({"started": pd.date_range("2024", periods=12), "wait": values})
            frame.to_excel(writer, sheet_name=name, startrow=2, index=False)
            writer.sheets[name]["A1"] = "Waits at the shop"
    expected = {name: values.mean() for name, values in sheets.items()}
    assert means_from(path, "--replications") == approx(expected)


@pytest.mark.parametrize("compression", ["snappy", "zstd", "gzip", None])
def test_parquet(tmp_path, table, compression):
    path = tmp_path / "shop.parquet"
    frame = table.drop(columns="cost").set_index(["servers", "rep"])
    frame.to_parquet(path, compression=compression, row_group_size=10)
    assert means_from(path) == waits(table)


def test_gzip(tmp_path, table):
    table.drop(columns="cost").to_csv(tmp_path / "shop.csv.gz")
    assert means_from(tmp_path / "shop.csv.gz") == waits(table)


def ciw_records(servers, seed):
    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(1)],
        service_distributions=[ciw.dists.Exponential(2)],
        number_of_servers=[servers],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(400)
    return simulation.get_all_records()


def test_ciw_records(tmp_path):
    records = ciw_records(1, 0)
    frame = pd.DataFrame(records)
    frame.to_csv(tmp_path / "records.csv")
    means = means_from(tmp_path / "records.csv", "--replications")
    assert means["waiting_time"] == approx(frame.waiting_time.mean())
    assert not {"column 1", "id_number", "arrival_date", "exit_date"} & set(means)
    assert simselect.analyze(records, replications=True).means == approx(means)


def test_ciw_trials_of_two_designs():
    frame = pd.concat(
        pd.DataFrame(ciw_records(servers, trial)).assign(servers=servers, trial=trial)
        for servers in (1, 2)
        for trial in range(5)
    )
    result = simselect.analyze(frame, column="waiting_time", replications=True, minimize=True)
    trials = frame.groupby(["servers", "trial"]).waiting_time.mean()
    assert result.best == "servers=2"
    assert result.means["servers=1"] == approx(trials[1].mean())


def test_a_salabim_monitor_is_weighted_by_time(tmp_path):
    salabim.yieldless(False)
    environment = salabim.Environment(random_seed=1)
    clerk = salabim.Resource("clerk")

    class Customer(salabim.Component):
        def process(self):
            yield self.request(clerk)
            yield self.hold(salabim.Exponential(0.5).sample())

    salabim.ComponentGenerator(Customer, iat=salabim.Exponential(1))
    environment.run(2000)
    monitor = clerk.requesters().length
    monitor.as_dataframe().to_csv(tmp_path / "queue.csv")
    (mean,) = means_from(tmp_path / "queue.csv", "--time=t").values()
    assert mean == approx(monitor.mean(), rel=0.05)
    assert any('time="t"' in note for note in simselect.analyze(monitor.as_dataframe()).notes)


@pytest.mark.parametrize(
    ("name", "write", "words"),
    [
        ("a.csv.bz2", pd.DataFrame.to_csv, "bzip2"),
        ("a.csv.xz", pd.DataFrame.to_csv, "xz"),
        ("a.csv.zip", pd.DataFrame.to_csv, "zip archive"),
        ("a.csv.tar.gz", pd.DataFrame.to_csv, "tar archive"),
        ("a.feather", pd.DataFrame.to_feather, "Feather"),
        ("a.npy", lambda table, path: np.save(path, table), "NumPy"),
        ("a.pkl", lambda table, path: path.write_bytes(pickle.dumps(table)), "pickle"),
        ("a.parquet", lambda table, path: table.to_parquet(path, compression="brotli"), "brotli"),
    ],
)
def test_foreign_containers_are_refused_by_name(tmp_path, table, name, write, words):
    write(table, tmp_path / name)
    assert words.lower() in refusal_of(tmp_path / name).lower()


@pytest.mark.parametrize(
    ("name", "method"), [("a.gz", "to_csv"), ("a.xlsx", "to_excel"), ("a.parquet", "to_parquet")]
)
def test_half_a_container_is_refused(tmp_path, table, name, method):
    path = tmp_path / name
    getattr(table, method)(path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    refusal = refusal_of(path)
    assert "damaged" in refusal or "Parquet file cannot be read" in refusal


def test_an_oversized_file_is_refused(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(2**31 + 1)
    assert "2 GiB" in refusal_of(tmp_path / "a.csv")


def test_an_oversized_workbook_is_refused(tmp_path, table):
    path = tmp_path / "a.xlsx"
    table.to_excel(path)
    with (
        zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
        book.open("xl/worksheets/sheet2.xml", "w") as sheet,
    ):
        for _ in range(513):
            sheet.write(b" " * 2**20)
    assert "512 MiB" in refusal_of(path)


def test_a_gzip_of_one_endless_line_is_refused(tmp_path):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"1" * 2**20) * 2049)
    assert "line 1 has over" in refusal_of(tmp_path / "a.gz")


@pytest.mark.parametrize("names", [("base", "other", "#3"), ("1.1", "1.2", "1.10")])
def test_names_in_a_workbook_that_look_like_comments_or_numbers_are_kept(tmp_path, names):
    frame = pd.concat(
        pd.DataFrame({"scenario": name, "cost": noise(mean)})
        for name, mean in zip(names, (10, 12, 5), strict=True)
    )
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    result = simselect.analyze(tmp_path / "a.xlsx", minimize=True, replications=True)
    assert len(result.means) == 3 and result.best.endswith(names[-1])
