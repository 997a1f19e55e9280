"""The web page in headless Chromium, against real servers. SCREENSHOTS=FOLDER keeps pictures."""

import json
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path
from urllib.parse import quote

import numpy as np
import pytest
import simselect
from conftest import output_of
from playwright.sync_api import expect, sync_playwright

HOSTILE = ['<img src=x onerror="window.ran=1">', "</script><script>window.ran=1</script><!--"]
REPLICATIONS = {"output": "OUTPUT_REPLICATIONS"}
TOKEN = "0123456789abcdef"
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "these tests need Chromium on the path"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser, request):
    """Opens an address, and later fails on any script error or request to another host."""
    faults, pages = [], []

    def open_page(address, **options):
        page = browser.new_page(**{"viewport": {"width": 1150, "height": 800}, **options})
        origin = address if address.startswith("file:") else "/".join(address.split("/")[:3])
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda sent: sent.url.startswith(origin) or faults.append(sent.url))
        page.goto(address)
        pages.append(page)
        return page

    yield open_page
    for number, page in enumerate(pages):
        assert page.evaluate("window.ran") is None
        if folder := os.environ.get("SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{request.node.name}-{number}.png"), full_page=True)
        page.close()
    assert faults == []


def create(server, study_id, names, **question):
    client = simselect.Client(server.address)
    spec = {"candidates": names, "objective": "OBJECTIVE_MINIMIZE", "output": "OUTPUT_STEADY_STATE"}
    client.create_study(study_id, spec | question)
    return client


def feed(client, study_id, means, until):
    """Follows the targets with series that start 20 too high, until `until` holds of the study."""
    noise = np.random.default_rng(1)
    while not until(study := client.get_study(study_id)):
        for report, mean in zip(study.candidates, means, strict=True):
            times = np.arange(report.count, report.target_count)
            if len(times):
                values = mean + 20 * np.exp(-times / 60) + noise.normal(0, 2, len(times))
                message = {"study_id": study_id, "candidate": report.name, "offset": report.count}
                client.call("Observe", values=values, **message)
    return study


def work(client, study_id, simulate, until=lambda study: False):
    """Runs what the study hands out, and looks at `until` after every 20 claims."""
    while True:
        for _ in range(20):
            reply = client.call("ClaimWork", study_id=study_id, max_count=100)
            if not reply.HasField("work"):
                return client.get_study(study_id)
            job = reply.work
            rows = [
                simulate(**dict(job.parameters) or {"name": job.candidate})
                for _ in range(job.count)
            ]
            message = {"study_id": study_id, "candidate": job.candidate, "offset": job.offset}
            client.call("Observe", values=np.ravel(rows), **message)
        if until(study := client.get_study(study_id)):
            return study


def cell(line, label):
    return line.locator(f'[data-label="{label}"]')


def points_in(chart, kind):
    """The centres of a chart's points of one kind, in its pixels."""
    moves = chart.locator(f".point.{kind}").get_attribute("d")
    return [(float(x), float(y)) for x, y in re.findall(r"M([\d.]+) ([\d.]+)", moves)]


def labels_of(chart, axis):
    """Each label of an axis, and its place along that."""
    ticks = chart.locator(f".tick.{axis}").all()
    return {tick.text_content(): float(tick.get_attribute(axis)) for tick in ticks}


def row(page, name):
    return page.locator("#rows tr").filter(has=page.get_by_role("link", name=name, exact=True))


def line_length(page, chart):
    """The pixels that a chart's lines run for."""
    lines = page.locator(f"#{chart} .line")
    return sum(lines.evaluate_all("lines => lines.map(line => line.getTotalLength())"))


def test_a_running_study_is_followed_to_its_answer(serve, visit):
    server = serve()
    page = visit(server.page)
    expect(page.locator("#no-studies")).to_be_visible()
    names, means = ["lathe", "drill", "press", "mill"], [10.9, 10, 10.05, 10.12]
    client = create(server, "shop #1 & ?", names, indifference_zone=0.05)
    page.get_by_role("link", name="shop #1 & ?").click()
    expect(page.locator("#summary")).to_contain_text("More data is needed")
    expect(row(page, "lathe")).to_contain_text("no data")

    study = feed(client, "shop #1 & ?", means, lambda study: study.candidates[0].state == 2)
    expect(page.locator("#summary")).to_have_text(study.headline)
    expect(page.locator("#state")).to_have_text("running")
    expect(row(page, "lathe")).to_contain_text("✕ worse")
    expect(row(page, "drill")).to_contain_text("★ leading")
    row(page, "lathe").get_by_role("link").click()
    cut = study.candidates[0].truncation_point
    assert cut > 100
    expect(page.locator("#trace-note")).to_contain_text(f"The first {cut:,} are cut")

    study = feed(client, "shop #1 & ?", means, lambda study: study.selected)
    expect(page.locator("#state")).to_have_text("finished")
    expect(page.locator("#summary")).to_contain_text('"drill" is selected')
    expect(page.locator("#notes li")).to_have_text(list(study.notes))
    cells = page.locator("#rows tr").first.locator("td").all_inner_texts()
    best = study.candidates[1]
    assert cells[:2] == ["drill", "★ leading"]
    shown = [float(number) for number in [cells[3], *cells[4].split(" to ")]]
    assert shown == pytest.approx([best.mean, best.interval.lower, best.interval.upper], abs=0.005)
    assert cells[5] == f"{best.used_count:,}"
    for chart in ["trace", "effort", "contending", "ratios", "scales"]:
        assert line_length(page, chart) > 200


def test_a_lost_server_or_study_is_said_so(serve, visit):
    server = serve()
    create(server, "shop", ["a", "b"], budget=1000)
    expect(visit(f"{server.page}#study=gone").get_by_role("alert")).to_contain_text("no study")
    page = visit(f"{server.page}#study=shop")
    expect(page.locator("#state")).to_have_text("running")
    server.process.kill()
    expect(page.get_by_role("alert")).to_contain_text("does not answer")
    expect(page.locator("#state")).to_have_text("not connected")


def test_a_thousand_candidates_fit_a_narrow_dark_screen(serve, visit):
    server, names = serve(), [f"design {number}" for number in range(1000)]
    client = create(server, "many", names, budget=1_000_000, warmup={"length": 300}, lookahead=0.3)
    feed(client, "many", np.arange(1000) / 200, lambda study: study.total_count > 800_000)
    narrow = {"viewport": {"width": 360, "height": 700}, "color_scheme": "dark"}
    pages = [visit(f"{server.page}#study=many", **options) for options in [narrow, {}]]
    for page in pages:
        expect(page.locator("#shown")).to_contain_text("Showing 20 of 1,000")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    paper = [page.evaluate("getComputedStyle(document.body).backgroundColor") for page in pages]
    assert paper == ["rgb(20, 23, 28)", "rgb(255, 255, 255)"]

    page.get_by_role("button", name="Show more").click()
    expect(page.locator("#rows tr")).to_have_count(120)
    page.get_by_role("searchbox").fill("design 99")
    expect(page.locator("#rows tr")).to_have_count(11)
    row(page, "design 999").get_by_role("link").click()
    expect(page.locator("#traced")).to_have_text("design 999")
    expect(page.locator("#legend a")).to_have_count(6)
    expect(page.locator("#legend")).to_contain_text("design 999")


def test_the_page_follows_the_tokens(serve, visit):
    server = serve(f"--tokens=read:{TOKEN}")
    signed_in = visit(server.page, http_credentials={"username": "any", "password": TOKEN})
    expect(signed_in.locator("#no-studies")).to_be_visible()
    stranger = signed_in.context.browser.new_context()
    for path in ["", "page.js", "studies.json", "study.json?study=shop"]:
        assert stranger.request.get(server.page + path).status == 401


def test_names_stay_text_live_and_in_an_exported_file(serve, visit, tmp_path):
    server, file = serve(), tmp_path / "study.html"
    client = create(server, HOSTILE[0], HOSTILE, budget=4000)
    study = feed(client, HOSTILE[0], [0, 1], lambda study: study.selected)
    export = ["simselect", "study", "export", "--html", f"--server={server.address}", HOSTILE[0]]
    file.write_text(output_of(*export))
    for address in [f"{server.page}#study={quote(HOSTILE[0])}", file.as_uri()]:
        page = visit(address)
        expect(page.locator("h1")).to_have_text("Which of 2 designs has the lowest mean?")
        expect(page.locator("#facts")).to_contain_text(HOSTILE[0])
        expect(page.locator("#summary")).to_have_text(study.headline)
        expect(page.locator("#rows a")).to_have_text(HOSTILE)
        page.locator("#rows a").last.click()
        expect(page.locator("#traced")).to_have_text(HOSTILE[1])
        assert line_length(page, "trace") > 200
    with pytest.raises(subprocess.CalledProcessError):
        output_of(*export, "--candidate=nobody")


def test_an_analysis_is_one_file(visit, tmp_path):
    times, table, file = np.arange(5000), tmp_path / "waits.csv", tmp_path / "waits.html"
    noise = np.random.default_rng(1).normal(size=(2, len(times)))
    columns = [5 + 9 * np.exp(-times / 100) + noise[0], 4 + noise[1], times / 1000]
    np.savetxt(table, np.transpose(columns), delimiter=",", header="old,new,jam", comments="")
    command = ["simselect", "analyze", table, "--objective=maximize"]
    file.write_text(output_of(*command, "--html"))
    result, page = json.loads(output_of(*command, "--json")), visit(file.as_uri())
    expect(page.locator("#summary")).to_have_text(result["comparison"]["headline"])
    expect(page.locator("#rows a")).to_have_text(["old", "new", "jam"])
    expect(row(page, "jam")).to_contain_text("unsettled")
    cut = result["series"][0]["analysis"]["truncation_point"]
    expect(page.locator("#trace-note")).to_contain_text(f"The first {cut} are cut")


def test_a_result_is_one_file_that_opens_on_what_was_asked(visit, tmp_path):
    def simulate(vans, seed):
        return {"price": 100 * vans, "wait": np.random.default_rng(seed).exponential(6 / vans)}

    question = {"objective": "price", "constraints": {"wait": {"at_most": 4, "tolerance": 0.5}}}
    result = simselect.select(simulate, [1, 2, 3], minimize=True, indifference_zone=1, **question)
    result.to_html(tmp_path / "vans.html")
    page = visit((tmp_path / "vans.html").as_uri())
    expect(page.locator("h1")).to_contain_text("lowest mean price")
    expect(page.locator("#summary")).to_have_text(result.headline)
    expect(page.get_by_label("Measure").locator("option:checked")).to_have_text("wait")
    expect(page.locator("#traced-measure")).to_have_text(": wait")
    assert line_length(page, "trace") > 200


def test_the_demo_shows_its_page_until_interrupted(visit):
    command = ["simselect", "demo", "--model=mm1", "--http-listen=127.0.0.1:0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as demo:
        try:
            address = next(line for line in demo.stderr if "http://" in line).split()[-1]
            page = visit(address)
            assert any("Ctrl-C" in line for line in demo.stderr)
            expect(page.locator("#state")).to_have_text("finished")
            demo.send_signal(signal.SIGINT)
            assert demo.wait(60) == 0
        finally:
            demo.kill()


def test_each_measure_can_be_shown_against_its_limit(serve, visit):
    server, random = serve(), np.random.default_rng(1)
    measures = [{"name": "cost"}, {"name": HOSTILE[0], "at_most": 0.3, "tolerance": 0.05}]
    question = {"indifference_zone": 0.3, "measures": measures, "baseline": "3", **REPLICATIONS}
    client = create(server, "vans", ["1", "2", "3"], **question)

    def simulate(name):
        return int(name) + random.normal(), float(random.random() < 0.6 / int(name) ** 2)

    study = work(client, "vans", simulate)
    page = visit(f"{server.page}#study=vans")
    expect(page.locator("#summary")).to_contain_text("below the baseline")
    expect(page.locator("#columns")).to_contain_text("Difference to baseline")
    expect(cell(page, "Feasible")).to_contain_text(["yes", "no"])
    for position, name in [(1, HOSTILE[0]), (0, "cost")]:
        page.get_by_label("Measure").select_option(label=name)
        assert ("constraint: 0.3" in page.locator("#shown").inner_text()) == (name != "cost")
        assert ("Difference" in page.locator("#columns").inner_text()) == (name == "cost")
        shown = float(cell(row(page, "2"), "Mean").inner_text())
        assert shown == pytest.approx(study.candidates[1].measures[position].mean, abs=0.01)


def test_a_chart_has_axes_and_a_readout_at_any_width(serve, visit):
    server = serve()
    client = create(server, "shop", ["a", "b"], budget=100_000)
    feed(client, "shop", [10, 10.01], lambda study: study.total_used_count > 5000)
    page = visit(f"{server.page}#study=shop")
    expect(page.get_by_role("img", name=re.compile("Trace of|over time"))).to_have_count(5)
    page.get_by_label("Stretch the start").check()
    at = labels_of(page.locator("#trace"), "x")
    assert at["10"] - at["1"] == pytest.approx(at["1K"] - at["100"], abs=0.2)

    page.locator("#effort").hover()
    readout = page.locator("#effort .readout div")
    expect(readout).to_contain_text(["At ", "a: ", "b: "])
    before = readout.first.inner_text()
    feed(client, "shop", [10, 10.01], lambda study: study.total_used_count > 20_000)
    expect(readout.first).not_to_have_text(before)
    expect(readout).to_have_count(3)
    page.mouse.move(0, 0)
    expect(readout).to_have_count(0)

    page.set_viewport_size({"width": 400, "height": 700})
    expect(page.locator("#trace svg")).to_have_attribute("viewBox", "0 0 368 220")


def test_a_search_is_followed_from_its_start_to_its_finalists(serve, visit, tmp_path):
    server, random, file = serve(), np.random.default_rng(1), tmp_path / "search.html"
    space = [{"name": "vans", "min": 1, "max": 100}, {"name": "<b>", "choices": ["<i>", "late"]}]
    measures = [{"name": "cost"}, {"name": "wait", "at_most": 0.1}]
    question = {"space": space, "measures": measures, "budget": 2000, "indifference_zone": 0.5}
    client = create(server, "fleet", [], **question, **REPLICATIONS)

    def simulate(vans, **rule):
        cost = 1e12 if vans > 90 else vans + 5 * (rule["<b>"] == "late")
        return cost + random.normal(), 2.05 / vans + random.normal(0, 0.002)

    page = visit(server.page)
    expect(page.locator("#studies")).to_contain_text("a space")
    page.get_by_role("link", name="fleet").click()
    expect(page.locator("#search-note")).to_have_text("The search has no best point yet.")
    expect(page.locator("#space-note")).to_contain_text("No point has an estimate yet.")
    study = work(client, "fleet", simulate, lambda study: len(study.search.steps) > 2)
    expect(page.locator("#summary")).to_have_text(study.headline)
    expect(page.locator("#search-note")).to_contain_text("look too good")
    expect(page.locator("#rows a").first).to_have_text(study.leaders[0])
    expect(page.locator("#kinds span")).to_contain_text(["breaks a constraint", "leader"])

    study = work(client, "fleet", simulate)
    finalists = set(study.search.finalists)
    (winner,) = (report for report in study.candidates if report.name in study.selected)
    export = ["simselect", "study", "export", "--html", f"--server={server.address}", "fleet"]
    file.write_text(output_of(*export))
    for view in [page, visit(file.as_uri(), viewport={"width": 360, "height": 700})]:
        expect(view.locator("#state")).to_have_text("finished")
        assert view.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert set(view.locator("#rows a").all_inner_texts()[: len(finalists)]) == finalists
        expect(view.locator("#rows tr").nth(len(finalists))).to_contain_text("not compared")
        cut = winner.truncation_point
        expect(cell(row(view, winner.name), "By the search")).to_have_text(str(cut))
        expect(view.locator("#trace-note")).to_contain_text(f"The first {cut} were the search's")
        assert "warm-up" not in view.locator("#report").inner_text().lower()
        expect(view.locator("#search-note")).to_contain_text("The star is the winner's estimate")
        assert line_length(view, "best") > 200

    vans, rule = page.locator("#parameters .chart").all()
    assert list(labels_of(rule, "x")) == ["<i>", "late"]
    across, levels = labels_of(vans, "x"), labels_of(vans, "y")
    ((x, y),) = points_in(vans, "leader")
    assert 100 * (x - across["0"]) / (across["100"] - across["0"]) == pytest.approx(
        winner.parameters["vans"], abs=0.1
    )
    assert 20 + 20 * (y - levels["20"]) / (levels["40"] - levels["20"]) == pytest.approx(
        winner.mean, abs=0.2
    )
    assert min(y for _, y in points_in(vans, "other")) == levels["more"]
    assert max(left for left, _ in points_in(vans, "infeasible")) < x
    assert points_in(vans, "finalist")

    vans.hover(position={"x": x, "y": y})
    expect(vans.locator(".readout div")).to_contain_text([winner.name, "Mean of cost", "selected"])
    x, y = max(points_in(vans, "other"))
    vans.click(position={"x": x, "y": y})
    expect(page.locator("#traced")).to_contain_text(re.compile(r"vans=(9\d|100)"))
    page.get_by_label("Measure").select_option(label="wait")
    expect(page.get_by_role("img", name="Mean of wait against vans")).to_be_visible()
    expect(vans.locator(".limit")).to_have_count(1)


def test_a_listed_space_is_drawn_at_any_size(serve, visit):
    server, random = serve(), np.random.default_rng(1)
    space = [{"name": "speed", "min": 0.1, "max": 0.4, "step": 0.1}]
    client = create(server, "few", [], space=space, indifference_zone=0.5, **REPLICATIONS)
    work(client, "few", lambda speed: 10 * speed + random.normal())
    page = visit(f"{server.page}#study=few")
    expect(page.locator("#kinds span")).to_have_text(["point", "selected", "traced"])
    expect(page.locator("#search")).to_be_hidden()
    expect(page.locator("#history")).to_be_visible()
    assert len(points_in(page.locator("#parameters"), "other")) == 3

    # Simulating so many points would take minutes, so the answer is enlarged on its way.
    data = page.request.get(f"{server.page}study.json?study=few").json()
    study, names = data["study"], [f"x{number}" for number in range(20)]
    study["spec"]["space"] = [{"name": name, "min": 0, "max": 999, "choices": []} for name in names]
    study["candidates"] += [
        study["candidates"][-1] | {"name": str(number), "mean": random.normal(5)}
        for number in range(20_000)
    ]
    for report in study["candidates"]:
        report["parameters"] = dict(
            zip(names, random.integers(1000, size=20).tolist(), strict=True)
        )
    page.route("**/study.json*", lambda route: route.fulfill(json=data))
    page.reload()
    expect(page.locator("#parameters .chart")).to_have_count(20)
    assert 1000 < len(points_in(page.locator("#parameters .chart").last, "other")) < 6000


def test_runs_failures_and_dropped_candidates_are_shown(serve, visit):
    server, random = serve(), np.random.default_rng(1)
    client = create(server, "shop", ["broken", "a", "b"], runs=4, indifference_zone=0.5)
    client.call("DropCandidate", study_id="shop", candidate="broken", failure_count=3)
    while not (study := client.get_study("shop")).selected:
        for mean, report in enumerate(study.candidates):
            for number, run in enumerate(report.runs):
                times = np.arange(run.count, run.target_count)
                values = mean + 20 * np.exp(-times / 60) + random.normal(0, 2, len(times))
                message = {"candidate": report.name, "run": number, "offset": run.count}
                client.call("Observe", study_id="shop", values=values, **message)
    page = visit(f"{server.page}#study=shop")
    expect(page.locator("#rows .state")).to_contain_text(["leading", "worse", "not compared"])
    expect(cell(page, "Failures")).to_have_text(["0", "0", "3"])
    expect(page.locator("#facts")).to_contain_text("4 runs")
    cut = sum(run.truncation_point for run in study.candidates[1].runs)
    expect(cell(row(page, "a"), "Warm-up cut")).to_have_text(f"{cut:,}")
    expect(page.locator("#trace-note")).to_contain_text("the average of 4 runs")
