"""`atogym plan`, from tables to each form of its answer."""

import datetime
import json
import os
import shutil

import numpy as np
import openpyxl
import pytest
from scipy import sparse

import atogym
from atogym.cli import main
from atogym.demand import Forecast
from tests.reports.test_report import FLAGS

MARKUP = "=1+<script>alert(1)</script>$x^$"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(list(arguments))
        return stop.value.code or 0, *capsys.readouterr()

    return run


@pytest.fixture
def shop(tmp_path):
    """Ten lamps a week for twelve weeks, up to 2026-03-29, and a gift that sells at a loss."""
    weeks = [datetime.date(2026, 1, 5) + datetime.timedelta(weeks=week) for week in range(12)]
    tables = {
        "components": f"name,cost,holding_cost,initial_inventory\n{MARKUP},4,0.04,3\nbulb,1,0.01,0\nbox,2,0.02,0",
        "products": f"name,price\n{MARKUP} lamp,20\ngift,1",
        "bom": f"product,component,quantity\n{MARKUP} lamp,{MARKUP},1\n{MARKUP} lamp,bulb,3\ngift,box,1",
        "demand": f"date,{MARKUP} lamp,gift\n" + "\n".join(f"{week},10,5" for week in weeks),
    }
    (tmp_path / "shop").mkdir()
    for name, text in tables.items():
        (tmp_path / "shop" / f"{name}.csv").write_text(text)
    return "shop"


def test_every_form_gives_the_same_orders_and_warnings(run, shop):
    code, out, _ = run("plan", shop, "--solver", "highs", "--out", "plan.xlsx", "--out", "plan.json")
    document = json.loads(run("plan", shop, "--solver", "highs", "--json")[1])
    orders = [(row["component"], row["quantity"], row["order_date"], round(row["need"])) for row in document["orders"]]
    assert orders == [("bulb", pytest.approx(30), "2026-03-30", 30), (MARKUP, pytest.approx(7), "2026-03-30", 10)]
    (warning,) = (warning for warning in document["warnings"] if "'gift' is sold at a loss" in warning)
    assert [row["product"] for row in document["at_risk"]] == ["gift"]
    assert code == 0 and warning in out and "Order 2 components on 2026-03-30, for 58.00" in out
    assert "Solver: highs, which found the model's optimum" in out

    with open("plan.json") as file:
        assert json.load(file) == {"format": 2} | document
    book = openpyxl.load_workbook("plan.xlsx")
    name, quantity, date = book["orders"][3][:3]
    assert (name.value, name.data_type, quantity.value) == (MARKUP, "s", pytest.approx(7))
    assert date.value == datetime.datetime(2026, 3, 30)
    assert warning in [cell.value for cell in book["warnings"]["A"]]


def test_the_page_in_a_browser(run, shop, tmp_path):
    assert run("plan", shop, "--out", "plan.html")[0] == 0
    assert "<script" not in (tmp_path / "plan.html").read_text()
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("needs a browser")
    flags = [*FLAGS, "--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else FLAGS
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=flags)
        page = browser.new_page(viewport={"width": 400, "height": 800})
        page.goto((tmp_path / "plan.html").as_uri())
        assert page.locator("#orders td:first-child").all_inner_texts() == ["bulb", MARKUP]
        assert "sold at a loss" in page.inner_text("#warnings")
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True]
        assert page.evaluate("document.documentElement.scrollWidth") == 400
        browser.close()


@pytest.mark.parametrize("command", [("show",), ("plan", "--model", "expected-value", "--solver", "highs")])
def test_a_large_catalogue_fits_a_terminal(run, command):
    mean = np.where(np.arange(300) % 2, np.arange(300.0), 0)
    atogym.Instance(bom=sparse.eye_array(300), cost=1, price=2, demand=Forecast([mean])).save("large.json")
    short, whole = (run(command[0], "large.json", *command[1:], *flags)[1] for flags in ((), ("--all",)))
    assert len(short.splitlines()) < 110
    assert "c300 " in short and "and 141 more" in short
    assert "c100 " not in short and "c100 " in whole and "'p299' has no demand" in whole


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--time-limit", "0"], "--time-limit is 0"),
        (["--time-limit", "5", "--model", "recourse:time_limit=3"], "give one of them"),
        (["--out", "plan.xlsx", "--out", "plan.pdf"], ".html"),
    ],
)
def test_bad_options_are_refused(run, arguments, message):
    code, out, err = run("plan", "w-system", *arguments)
    assert (code, out) == (2, "") and message in err


def test_the_time_limit_reaches_the_model(run, monkeypatch):
    given, solve = {}, atogym.models.plan
    monkeypatch.setattr("atogym.models.plan", lambda *args, **options: given.update(options) or solve(*args, **options))
    assert run("plan", "w-system", "--model", "expected-value", "--time-limit", "30")[0] == 0
    assert given["time_limit"] == 30


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "taken.xlsx"], "is a folder"),
        (["--out", "notes/deeper/plan.csv"], "notes is not a folder"),
        (["--out", "x" * 300 + ".csv"], "cannot be written"),
        (["--write-model", "notes/model.lp"], "notes is not a folder"),
    ],
)
def test_an_output_that_cannot_be_written_is_found_before_the_solve(run, tmp_path, monkeypatch, arguments, message):
    (tmp_path / "taken.xlsx").mkdir()
    (tmp_path / "notes").write_text("kept")
    monkeypatch.setattr("atogym.models.plan", lambda *args, **options: pytest.fail("It solved."))
    code, _, err = run("plan", "w-system", *arguments)
    assert code == 2 and message in err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["notes", "taken.xlsx"]


def test_a_backtest_plays_the_tables_service_level(run, shop, tmp_path):
    (tmp_path / shop / "settings.csv").write_text("key,value\nservice_level,0.9")
    assert run("bench", shop, "--holdout", "2", "--refit", "--policy", "service-level", "--out", "run")[0] == 0
    assert "service-level:level=0.9,safety_stock=0.0,whole_units=1" in (tmp_path / "run" / "run.json").read_text()
