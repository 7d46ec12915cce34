"""`atogym init` and `atogym show`."""

import io
import json

import numpy as np
import pandas as pd
import pytest

import atogym
from atogym.cli._init import init
from atogym.cli._show import show
from atogym.cli._terminal import print_table
from atogym.instance import PRESETS

ODD_NAME = "[/bold]:smile:\x1b[2J"


@pytest.fixture
def troubled(tmp_path):
    atogym.Instance(
        components=["frame", "bell"],
        products=[ODD_NAME, "gift"],
        machines=["welder"],
        bom=[[2, 1], [0, 0]],
        cost=[3, 1],
        price=[8, 0],
        processing_time=[[1.5, 0]],
        capacity=[24],
        demand={"kind": "history", "values": [[8, 0], [12, 0]] * 4},
    ).save(tmp_path / "plant.json")
    return str(tmp_path / "plant.json")


def test_init_writes_one_plant_in_both_forms(tmp_path, capsys):
    init(tmp_path / "new")
    assert atogym.load(tmp_path / "new") == atogym.load(tmp_path / "new" / "plant.xlsx")
    show(str(tmp_path / "new"))
    printed = capsys.readouterr().out
    for part in (
        "3 products, 7 components, 2 machines, 3 suppliers, on 2 levels",
        "        3 x tube",
        "52 weeks, from 2024-01-01 to 2024-12-29",
        "No warnings",
    ):
        assert part in printed


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "Demand.csv").write_text("mine")
    with pytest.raises(atogym.InputError, match=r"already holds Demand\.csv"):
        init(tmp_path)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("Demand.csv", "mine")]


def test_show_as_json(troubled, capsys):
    show(troubled, as_json=True)
    found = json.loads(capsys.readouterr().out)
    assert [row["margin"] for row in found["products"]] == [0.25, None]
    assert found["machines"] == [{"name": "welder", "capacity": 24, "load": 30, "utilization": 1.25}]
    expected = ["'gift' is sold at a loss", "'welder' is overloaded", "'gift' was never", "'bell' is used in no"]
    assert len(found["warnings"]) == len(expected)
    assert all(any(part in warning for warning in found["warnings"]) for part in expected)


def test_names_stay_text(troubled, capsys):
    show(troubled)
    printed = capsys.readouterr().out
    assert "[/bold]:smile:[2J" in printed
    assert "\x1b[2J" not in printed


@pytest.mark.parametrize("preset", PRESETS)
def test_show_presets(preset, capsys):
    show(preset)
    assert atogym.load(preset).products[-1] in capsys.readouterr().out


def test_a_narrow_terminal_cuts_no_number(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "12")
    print_table(
        pd.DataFrame({"name": ["long name", "b"], "profit": [1234567.891, np.nan]}), "Title", {"profit": ",.2f"}
    )
    assert capsys.readouterr().out.split()[-5:] == ["long", "name", "1,234,567.89", "b", "-"]


def test_a_name_that_the_terminal_cannot_encode(monkeypatch):
    written = io.BytesIO()
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(written, encoding="ascii"))
    print_table(pd.DataFrame({"name": ["vélo"]}))
    assert rb"v\xe9lo" in written.getvalue()


def test_show_draws_the_bill(tmp_path, capsys):
    show("unreliable", graph=tmp_path / "bill.png")
    assert (tmp_path / "bill.png").read_bytes().startswith(b"\x89PNG")
    assert "  or local board" in capsys.readouterr().out
    with pytest.raises(atogym.InputError, match="end the name in"):
        show("unreliable", graph=tmp_path / "bill.doc")
