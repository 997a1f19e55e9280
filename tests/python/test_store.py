"""With `store=`: what is resumed, what is reused, and what is never mixed in."""

import itertools
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest
import simselect

DESIGNS = {"a": 0.3, "b": 0.0, "c": 1.0}
CALLS = []


def replicate(mean, seed):
    CALLS.append((mean, seed))
    return random.Random(seed).gauss(mean, 1)


def row(mean, seed):
    return {"cost": replicate(mean, seed), "wait": random.Random(-seed - 1).gauss(2 - mean, 1)}


def path(mean, seed):
    return [0, replicate(mean, seed)]


def series(mean, seed):
    generator = random.Random(seed)
    while True:
        yield generator.gauss(mean, 1)


@pytest.fixture
def ask(tmp_path):
    CALLS.clear()

    def ask(simulate=replicate, designs=DESIGNS, **options):
        defaults = {"minimize": True, "indifference_zone": 0.2, "store": tmp_path / "study.db"}
        return simselect.select(simulate, designs, progress=False, **(defaults | options))

    return ask


def answer(result):
    return result.best, result.guaranteed, [each.used_count for each in result.study.candidates]


def repeats():
    return len(CALLS) - len(set(CALLS))


#: The replications that are run again to check a model with three designs.
CHECKS = 3


@pytest.mark.parametrize(
    ("simulate", "options"), [(replicate, {}), (row, {"objective": "cost"}), (path, {})]
)
def test_the_same_call_simulates_only_the_checks(ask, caplog, simulate, options):
    first, count = ask(simulate, **options), len(CALLS)
    assert answer(ask(simulate, **options)) == answer(first)
    assert len(CALLS) - CHECKS == count == first.study.total_count
    assert answer(ask(simulate, recheck=False, **options)) == answer(first)
    assert len(CALLS) == count + CHECKS + 1
    assert "has finished before" in caplog.text
    assert answer(ask(simulate, store=None, **options)) == answer(first)


@pytest.mark.parametrize(
    "change",
    [
        {"indifference_zone": 0.05},
        {"indifference_zone": None, "budget": 2000},
        {"objective": "wait"},
        {"objective": "wait", "measures": ["wait"]},
        {"constraints": {"wait": {"at_most": 1.85}}},
        {"designs": {"new": 0.1} | DESIGNS},
        {"designs": {"b": 0.0, "new": 0.1, "a": 0.3}},
    ],
)
def test_another_question_reuses_what_is_stored(ask, caplog, change):
    ask(row, objective="cost")
    result = ask(row, **({"objective": "cost"} | change))
    assert result.study.reused_count > 0 and repeats() == CHECKS
    assert "Reusing" in caplog.text and "were reused" in result.summary


def test_a_smaller_zone_gives_the_answer_that_it_would_have_alone(ask):
    ask()
    assert answer(ask(indifference_zone=0.05)) == answer(ask(indifference_zone=0.05, store=None))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"simulate": lambda mean, seed: -replicate(mean, seed)}, "other code"),
        ({"seed": 1}, "or seeds"),
        ({"model_version": "new data"}, "other code"),
        ({"designs": DESIGNS | {"c": -1.0}}, 'the design behind "c" has changed'),
        ({"common_random_numbers": True}, "common_random_numbers differs"),
    ],
)
def test_a_change_of_the_model_is_never_mixed_in(ask, caplog, change, words):
    ask()
    result = ask(**change)
    assert "Nothing stored is reused" in caplog.text and words in caplog.text
    assert not result.study.reused_count and answer(result) == answer(ask(store=None, **change))


def test_values_named_by_position_are_not_reused_under_other_names(ask):
    def pair(*run):
        return tuple(row(*run).values())

    assert ask(pair, measures=["x", "y"], objective="x").best == 0.0
    assert ask(pair, measures=["y", "x"], objective="x").best == 1.0


def test_a_measure_that_was_not_stored_is_simulated_anew(ask, caplog):
    ask(row, measures=["cost"])
    assert ask(row, objective="wait").best == 1.0
    assert 'did not store "wait"' in caplog.text


def test_a_model_that_counts_its_calls_is_still_the_same_model(ask):
    counts = {"calls": 0}

    def counting(mean, seed):
        counts["calls"] += 1
        return replicate(mean, seed)

    first = ask(counting)
    ask(counting)
    assert counts["calls"] == first.study.total_count + CHECKS


def test_designs_that_print_their_address_keep_their_names_and_seeds(ask):
    class Design:
        def __init__(self, mean):
            self.mean = mean

    def simulate(design, seed):
        return replicate(design.mean, seed)

    one, other = ([Design(mean) for mean in DESIGNS.values()] for _ in range(2))
    assert ask(simulate, one).best is one[1] and ask(simulate, other).best is other[1]
    assert repeats() == CHECKS
    # The clock decides whether a few runs are made in vain, but not which are used.
    used = ask(simulate, other, store=None).study.total_used_count
    assert repeats() >= CHECKS + used > CHECKS


def test_a_server_resumes_only_when_asked(ask, serve, caplog):
    server = serve().address
    for designs in (DESIGNS, DESIGNS, DESIGNS | {"d": 2}):
        ask(designs=designs, server=server, store=True)
    assert repeats() == 2 * CHECKS
    assert not ask(designs={"a": 5, "b": 6}, server=server, store=True).study.reused_count
    assert 'the design behind "a" and "b" has changed' in caplog.text
    ask(server=server, store=None)
    assert repeats() > 5 * CHECKS
    with pytest.raises(ValueError, match="store=True"):
        ask(server=server)


@pytest.mark.parametrize("workers", [0, 3])
def test_time_limits_add_up_to_the_undisturbed_answer(ask, workers):
    with ThreadPoolExecutor(3) as threads:
        options = {"executor": threads if workers else None, "workers": workers}
        results = [ask(time_limit=1e-9, **options) for _ in range(3)]
        final = ask(**options)
    assert not any(result.finished or result.guaranteed for result in results)
    assert "time limit" in results[0].summary and "same call goes on" in results[0].summary
    assert final.finished and repeats() <= 3 * (workers + CHECKS)
    assert answer(final) == answer(ask(store=None))


def test_what_workers_stored_beyond_a_gap_is_not_simulated_again(ask, serve):
    client = simselect.Client(serve().address)
    for executor in (None, ThreadPoolExecutor(2)):
        options = {"server": client, "store": True, "common_random_numbers": True}
        options["model_version"] = executor is None
        study = ask(time_limit=1e-9, **options).study
        fields = {"study_id": study.study_id, "candidate": "b", "offset": 4}
        client.call("Observe", values=[replicate(0.0, 4), replicate(0.0, 5)], **fields)
        assert ask(executor=executor, **options).finished and repeats() <= CHECKS
        CALLS.clear()


def test_a_time_limit_alone_ends_with_the_leader_and_its_gap(ask, monkeypatch):
    # Each replication takes a second of this clock.
    clock = type("Clock", (), {"monotonic": staticmethod(lambda: len(CALLS))})
    monkeypatch.setattr(simselect._execution.driver, "time", clock)
    result = ask(indifference_zone=None, time_limit="10m", store=None)
    assert (result.best, result.leaders, result.selected) == (0.0, [0.0], [])
    assert result.study.total_count == 600 and result.optimality_gap < 0.3
    assert simselect.Result(result.study).best is None


def test_iterators_are_replayed_and_go_on(ask):
    options = {"runs": 2, "indifference_zone": 0.1}
    assert ask(series, time_limit=1e-9, **options).study.total_count > 0
    assert answer(ask(series, **options)) == answer(ask(series, store=None, **options))
    options["indifference_zone"] = 0.02
    assert ask(series, **options).study.reused_count > 0


@pytest.mark.parametrize("model", [replicate, series])
@pytest.mark.parametrize("name", DESIGNS)
def test_a_changed_file_is_noticed_whichever_design_it_changes(ask, tmp_path, caplog, model, name):
    file = tmp_path / "shift"

    def shifted(mean, seed):
        return model(mean - float(file.read_text()) * (mean == DESIGNS[name]), seed)

    def ask_with(shift, **options):
        caplog.clear()
        file.write_text(str(shift))
        return ask(shifted, **options)

    first = ask_with(0)
    changed = ask_with(5)
    assert "the model has changed" in caplog.text
    assert changed.best == DESIGNS[name] and not changed.study.reused_count
    finer = ask_with(5, indifference_zone=0.1)
    assert finer.study.reused_count == changed.study.total_count
    assert ask_with(0).study.study_id == first.study.study_id


def test_an_iterator_that_changes_after_its_start_adds_nothing(ask, tmp_path):
    file = tmp_path / "shift"

    def shifted(mean, seed):
        shift = float(file.read_text()) * (mean == 0)
        return (value + shift * (at > 200) for at, value in enumerate(series(mean, seed)))

    file.write_text("0")
    near = {"a": 0.01, "b": 0.0}
    stored = ask(shifted, near, isolate=False).study.total_count
    file.write_text("1")
    with pytest.raises(simselect.ModelError, match=r"'b'.*does not repeat") as refusal:
        ask(shifted, near, indifference_zone=0.01, on_error="drop")
    assert refusal.value.result.study.total_count <= stored


def test_a_model_that_does_not_repeat_itself_resumes_with_a_note(ask, tmp_path):
    file = tmp_path / "shift"

    def timed(mean, seed):
        cost = replicate(mean, seed) + float(file.read_text())
        return {"cost": cost, "seconds": random.SystemRandom().random()}

    file.write_text("0")
    first = ask(timed, objective="cost")
    again = ask(timed, objective="cost")
    assert again.study.study_id == first.study.study_id and repeats() <= 2 * CHECKS
    assert 'other output for "seconds" each time' in again.summary
    file.write_text("9")
    assert ask(timed, objective="cost").mean > 8


def test_fresh_leaves_the_old_observations_out_of_later_questions_too(ask):
    ask(indifference_zone=0.05)
    fresh = ask(fresh=True)
    assert not fresh.study.reused_count
    assert ask(indifference_zone=0.1).study.reused_count == fresh.study.total_count


def test_a_store_is_one_small_file(ask, tmp_path):
    ask()
    assert [(file.name, file.stat().st_size < 1e6) for file in tmp_path.iterdir()] == [
        ("study.db", True)
    ]


def test_estimate_reuses_too(ask, tmp_path):
    for precision, _ in itertools.product([0.1, 0.02], range(2)):
        options = {"precision": precision, "store": tmp_path / "study.db", "progress": False}
        assert simselect.estimate(lambda seed: replicate(5, seed), **options).precision_met
    assert repeats() == 3 * CHECKS


def test_a_call_that_drops_nothing_tries_a_dropped_candidate_again(ask, tmp_path):
    licence = tmp_path / "licence"

    def licensed(mean, seed):
        if mean == 0 and not licence.exists():
            raise OSError("no licence")
        return replicate(mean, seed)

    assert ask(licensed, on_error="drop").best == DESIGNS["a"]
    licence.touch()
    assert ask(licensed, on_error="drop").best == DESIGNS["a"]
    assert ask(licensed).best == DESIGNS["b"]
    assert ask(licensed).best == DESIGNS["b"]
    assert repeats() <= 3 * CHECKS


def read_by_name(mean, seed):
    return globals()["SHIFT"] + mean


def test_globals_read_by_name_and_underscored_attributes_count(monkeypatch):
    from simselect._reuse.fingerprint import fingerprint

    class Settings:
        _mean_ = 0

    monkeypatch.setitem(globals(), "SHIFT", 0)
    before = fingerprint(read_by_name), fingerprint(Settings)
    monkeypatch.setitem(globals(), "SHIFT", 9)
    Settings._mean_ = 9
    assert fingerprint(read_by_name) != before[0]
    assert fingerprint(Settings) != before[1]


@pytest.mark.parametrize("fault", [None, ZeroDivisionError, KeyboardInterrupt])
def test_a_call_leaves_no_working_files_beside_the_store(tmp_path, fault):
    calls = itertools.count()

    def simulate(mean, seed):
        if fault and next(calls) == 20:
            raise fault
        return replicate(mean, seed)

    options = {"minimize": True, "budget": 100, "progress": False, "store": tmp_path / "shop.db"}
    with pytest.raises((simselect.ModelError, fault)) if fault else nullcontext():
        simselect.select(simulate, DESIGNS, **options)
    assert [each.name for each in tmp_path.glob("shop.db-*")] == []


def test_a_private_server_ends_cleanly_while_a_client_is_connected(tmp_path):
    with simselect.private_server(str(tmp_path / "shop.db")) as address:
        client = simselect.Client(address)
        assert client.list_studies() == []
    client.close()
    assert [each.name for each in tmp_path.glob("shop.db-*")] == []
