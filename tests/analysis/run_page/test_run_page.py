import contextlib
import json
import math
import shutil
import sqlite3

import numpy as np
import pytest
from fabricated import command
from scipy.optimize import NonlinearConstraint

import pyforage
from pyforage import Choice, Integer, Outcome, Real
from pyforage.analysis.run_page import failures
from pyforage.analysis.run_page.history import History, read_history
from pyforage.analysis.run_page.importance import TRUSTED, importance
from pyforage.analysis.run_page.page import cautions, headline, write_page
from pyforage.engine.scores import Measured, failure
from pyforage.memory import journal_format as form

WIDTH, KIND, TEETH = "<b>w</b> $x^$", "</script><img src=x>", "a&b\"'"
CHOICES = ["<i>steel", "<script>alert(1)</script>"]
SPACE = {
    WIDTH: Real(0.01, 10, log=True),
    KIND: Choice(CHOICES),
    TEETH: Integer(12, 60, when={KIND: CHOICES[:1]}),
    "idle": Real(-1, 1),
}
BOX = [(-5, 5)] * 2


def cost(p):
    if p["idle"] > 0.6:
        raise RuntimeError(f"<u>no mesh</u> at {p['idle']}")
    return math.log(p[WIDTH]) ** 2 + abs(p.get(TEETH, 45) - 31) / 3


def fabricated(points, scores, objectives=None, **settings):
    """What a journal of one run on the unit cube would hold."""
    kind = {"low": 0.0, "high": 1.0, "integer": False, "log": False}
    variables = [{"name": f"x{j}", **kind} for j in range(points.shape[1])]
    return form.Contents(
        {"variables": variables, "constraints": [], "several": bool(objectives)},
        {"objectives": objectives or {}},
        [form.StoredRun(1, 1, "auto", {}, len(points), {"maximize": False} | settings)],
        [form.Stored(1, k, 0.0, *pair) for k, pair in enumerate(zip(points, scores, strict=True))],
    )


def ranking_of(history):
    return importance(history.columns, history.values[:, 0], np.flatnonzero(history.worked))


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=quiet)


@contextlib.contextmanager
def opened(browser, file):
    """The page, which must ask for nothing, raise nothing, and fit a phone."""
    page, requests, messages = browser.new_page(viewport={"width": 1280, "height": 900}), [], []
    page.on("request", lambda request: requests.append(request.url))
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda message: messages.append(str(message)))
    page.goto(file.as_uri())
    yield page
    assert page.locator("b, i, u, img").count() == 0
    page.set_viewport_size({"width": 390, "height": 900})
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    assert (messages, [r for r in requests if not r.startswith("data:")]) == ([], [file.as_uri()])
    page.close()


def cells(page, selector):
    return [row.locator("td").all_text_contents() for row in page.locator(selector).all()]


def test_a_run_whose_names_hold_markup(browser, tmp_path, capfd):
    journal = tmp_path / "run.sqlite"
    limit = {"<b>wide": NonlinearConstraint(lambda p: p[WIDTH], 1.5, 8)}
    result = pyforage.minimize(
        cost, SPACE, constraints=limit, max_evals=300, seed=1, on_error="skip", journal=journal
    )
    assert command(capfd, "report", journal, "--title", "<u>t")[0] == 0
    with opened(browser, tmp_path / "run.html") as page:
        assert page.inner_text("h1") == f"The lowest value is {result.fun:.8g}"
        point = {name: value for name, value, *_ in cells(page, ".best-point tbody tr")}
        assert float(point[WIDTH]) == pytest.approx(result.x[WIDTH])
        assert point[KIND] == result.x[KIND]
        expected = ["<b>wide", f"{result.constraints['<b>wide']:.6g}", "met"]
        assert cells(page, ".constraints tbody tr") == [expected]
        assert page.locator("#variables figcaption").all_inner_texts()[-1] == "idle"
        assert set(SPACE) <= set(page.locator("#what-matters svg text").all_text_contents())
        ((reason, _, total),) = cells(page, ".failure-reasons tbody tr")
        assert "<u>no mesh</u>" in reason
        assert int(total) == result.nfail
        there, elsewhere = cells(page, ".failure-regions tbody tr")
        assert there[0].startswith("idle ≥ 0.")
        assert (there[1:], elsewhere[2]) == ([total, total], "0")
        assert page.locator("script").count() == 0


def test_pointing_at_a_design_shows_its_variables(browser, tmp_path, capfd):
    def aims(p):
        return Outcome({"<i>cost": cost(p), "</script>gain": p[WIDTH]}, [0.1 - p[WIDTH]])

    journal, more = tmp_path / "run.sqlite", {"max_evals": 300, "seed": 1, "on_error": "skip"}
    front = pyforage.pareto(
        aims, SPACE, maximize=["</script>gain"], method="nsga2", journal=journal, **more
    )
    history = read_history(journal)
    assert np.array_equal(history.values[history.front], front.fun)
    assert command(capfd, "report", journal)[0] == 0
    with opened(browser, tmp_path / "run.html") as page:
        markers = page.locator("#front .m0 use")
        assert markers.count() == len(front)
        for k in (len(front) - 1, len(front) // 2):
            markers.nth(k).hover(force=True)
            shown = dict(row for row in cells(page, "#design tr") if row)
            assert float(shown[WIDTH]) == pytest.approx(front.x[k][WIDTH])
            assert shown[KIND] == front.x[k][KIND]
            assert shown[TEETH] == str(front.x[k].get(TEETH, "absent"))
            assert float(shown["<i>cost"]) == pytest.approx(front.fun[k, 0])
        page.press("#design input", "Home")
        assert page.inner_text("#design output") == f"Design 1 of {len(front)}"


def test_a_hundred_thousand_evaluations_stay_under_five_megabytes(browser, tmp_path):
    """Uniform points fill every panel, and nearly all that are feasible are on the front."""
    points, names = np.random.default_rng(0).random((100_000, 5)), ("a", "b", "c")
    scores = [
        failure(f"code {k}")
        if x[3] > 0.9
        else Measured(x[0], (x[2] - 0.7,), objectives=(x[0], x[1], 2 - x[0] - x[1]), names=names)
        for k, x in enumerate(points.tolist())
    ]
    history = History(fabricated(points, scores, dict.fromkeys(names, False)))
    write_page(history, tmp_path / "run.html", "large")
    assert (tmp_path / "run.html").stat().st_size < 5e6
    with opened(browser, tmp_path / "run.html") as page:
        designs = np.count_nonzero((points[:, 3] <= 0.9) & (points[:, 2] <= 0.7))
        assert page.inner_text("h1") == f"The front has {designs:,} designs"
        assert page.locator("#variables svg").count() == 15


def bowl(x):
    return 10 * (x[1] - 1) ** 2 + 3 * (x[4] + 2) ** 2 + (x[6] - 0.5) ** 2


def product(x):
    return (x[1] * x[4] - 2) ** 2 + 10 * (x[6] - 1) ** 2


@pytest.mark.parametrize(
    ("method", "fun"), [("auto", bowl), ("auto", product), ("jde", product), ("pso", bowl)]
)
def test_inert_variables_rank_last_though_the_run_converged(tmp_path, method, fun):
    journal = tmp_path / "run.sqlite"
    result = pyforage.minimize(
        fun, [(-5, 5)] * 8, method=method, max_evals=3000, seed=2, journal=journal
    )
    assert result.fun < 0.01
    found = ranking_of(read_history(journal))
    assert set(np.argsort(found.shares)[-3:]) == {1, 4, 6}
    assert np.sort(found.shares)[:-3].sum() < 0.02
    assert found.explained > TRUSTED


def test_an_inert_variable_takes_no_credit_for_the_choice_that_it_depends_on():
    points = np.random.default_rng(3).random((300, 3))
    points[:, 0] = points[:, 0].round()
    points[points[:, 0] == 0, 1] = math.nan
    contents = fabricated(points, points[:, 0] + points[:, 2])
    contents.description["variables"][0] = {"name": "kind", "choices": ["a", "b"]}
    kind, inert, other = ranking_of(History(contents)).shares
    assert kind > other > 100 * inert


def test_failures_at_both_ends_of_a_variable_give_two_regions():
    points = np.random.default_rng(4).random((500, 3))
    values = np.where((points[:, 1] < 0.2) | (points[:, 1] > 0.9), math.nan, 1.0)
    low, high = failures.regions(History(fabricated(points, values)))
    assert (low.words[:4], high.words[:4]) == ("x1 ≤", "x1 ≥")
    assert (low.level, high.level) == pytest.approx((0.2, 0.9), abs=0.01)


def test_three_variables_are_found_among_two_hundred():
    points = np.random.default_rng(1).random((1000, 200))
    values = 3 * points[:, 7] + np.sin(3 * points[:, 90]) * 2 + 2 * points[:, 150] ** 2
    found = ranking_of(History(fabricated(points, values)))
    assert set(np.argsort(found.shares)[-3:]) == {7, 90, 150}


def test_pure_noise_gets_no_trusted_ranking_and_no_region_of_failures():
    random = np.random.default_rng(2)
    values = np.where(random.random(200) < 0.2, math.nan, random.normal(size=200))
    history = History(fabricated(random.random((200, 20)), values))
    assert ranking_of(history).explained < TRUSTED
    assert failures.regions(history) == []


def test_a_maximised_noisy_run_shows_its_estimate_and_not_its_luckiest_draw(tmp_path):
    random, journal = np.random.default_rng(0), tmp_path / "run.sqlite"
    result = pyforage.maximize(
        lambda x: random.normal() - x @ x, BOX, noisy=True, max_evals=300, seed=1, journal=journal
    )
    history = read_history(journal)
    assert np.array_equal(history.points[history.best[0]], result.x)
    assert f"is {result.fun:.6g} ±" in headline(history)
    del history.contents.evaluations[20:]
    early = History(history.contents)
    assert headline(early) == f"The highest draw is {early.values.max():.8g}"
    assert "luckiest" in cautions(early)[0]


def test_several_runs_with_a_known_point_outside_the_bounds_while_one_is_going_on(tmp_path, capfd):
    journal, values, printed = tmp_path / "run.sqlite", [], []

    def fun(x):
        if len(values) == 50:
            printed.append(command(capfd, "report", journal))
        values.append(x @ x)
        return values[-1]

    for seed in (1, 2):
        known = [[9.0, 9.0]], [-1.0]
        pyforage.minimize(
            fun, BOX, method="jde", max_evals=40, seed=seed, known=known, journal=journal
        )
    ((code, out, _),) = printed
    assert code == 0
    assert "outside the bounds" in out
    assert any(f"The lowest value is {min(values[:n]):.8g}" in out for n in range(40, 51))
    assert headline(read_history(journal)) == f"The lowest value is {min(values):.8g}"


@pytest.mark.parametrize(
    ("scores", "words"),
    [
        ([], "Nothing has been evaluated yet"),
        ([failure("no licence"), math.nan, math.inf], "No evaluation has given a value"),
        ([Measured(1.0, (2.0,), (0.0,)), Measured(5.0, (0.0,), (1.0,))], "the best misses h0"),
        ([7.0] * 30, "The lowest value is 7"),
        ([-1e308, 1e308, 0.0] * 10, "The lowest value is -1e+308"),
        ([1e-320, 1e308, math.nan] * 10, "The lowest value is 9.99"),
    ],
)
def test_runs_with_little_to_show(tmp_path, scores, words):
    points = np.random.default_rng(0).random((len(scores), 1))
    write_page(History(fabricated(points, scores)), tmp_path / "run.html", "t")
    assert words in (tmp_path / "run.html").read_text(encoding="utf-8")


def test_a_journal_of_format_1_is_told_its_direction(tmp_path, capfd):
    journal, contents = tmp_path / "old.sqlite", fabricated(np.eye(2), [1.0, 2.0])
    with contextlib.closing(sqlite3.connect(journal)) as database, database:
        database.executescript(";".join(form.FORMAT_1))
        database.execute(f"PRAGMA application_id = {form.JOURNAL.application_id}")
        database.execute("PRAGMA user_version = 1")
        database.execute("INSERT INTO problem VALUES (?)", [json.dumps(contents.description)])
        database.execute("INSERT INTO runs VALUES (1, '1', 'abc', '{}', 2, '0.1')")
        for row in contents.evaluations:
            fields = row.number + 1, *form.as_row(row.point, row.score)[:6]
            database.execute(f"INSERT INTO evaluations VALUES (NULL, 1, ?, 0{', ?' * 6})", fields)
    before = journal.read_bytes()
    assert "lowest value is 1\nThis journal does not record" in command(capfd, "report", journal)[1]
    assets = "--assets", tmp_path / "assets", "--formats", "csv"
    assert (
        "highest value is 2\nWrote" in command(capfd, "report", journal, "--maximize", *assets)[1]
    )
    assert "x1,1," in (tmp_path / "assets/best-point.csv").read_text(encoding="utf-8")
    assert "--dims is for a study" in command(capfd, "report", journal, "--dims", "2")[2]
    assert journal.read_bytes() == before


@pytest.mark.parametrize("name", ["journal.sqlite", "journal-auto.sqlite"])
def test_the_released_journals(reference_data, tmp_path, capfd, name):
    journal = shutil.copy(reference_data / "released/9e734e0" / name, tmp_path)
    best = pyforage.read_journal(journal).query("g0 <= 0")["value"].min()
    assert f"The lowest value is {best:.8g}" in command(capfd, "report", journal)[1]
