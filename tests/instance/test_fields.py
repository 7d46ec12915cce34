"""The table of fields, and what follows from it."""

import inspect

import pytest

import atogym
from atogym.instance._fields import FIELDS, NAMED_AXES, Kind
from tests.plants import ROOT

PARAMETERS = inspect.signature(atogym.Instance).parameters
SHOWN = {"False": "false"} | dict.fromkeys(["inf", "()", "{}", "''"], "none")


def test_the_signature_and_the_attributes_are_those_of_the_table():
    assert set(PARAMETERS) == {field.name for field in FIELDS}
    assert {*atogym.Instance.__annotations__, "demand", "sample_sizes"} == {field.attribute for field in FIELDS}
    for field in FIELDS:
        assert PARAMETERS[field.name].default in (field.default, None, inspect.Parameter.empty), field.name
        assert f"\n{field.name}\n" in atogym.Instance.__doc__


def test_an_instance_is_cut_to_some_periods():
    demand = {"kind": "poisson", "mean": 3}
    plant = atogym.Instance(bom=[[1]], cost=[[1], [2], [3]], price=[[7], [8], [9]], demand=demand, horizon=3)
    assert plant.varying_by_period == ["cost", "price"]
    assert plant.cut_to(0, 2).cost.tolist() == [[1], [2]]
    later = plant.cut_to(1, 3, demand=demand, cost=5)
    assert (later.horizon, later.price.tolist(), later.cost.tolist()) == (2, [[8], [9]], [[5], [5]])
    with pytest.raises(atogym.InputError, match="give the demand from 1 on"):
        plant.cut_to(1, 3)


def test_the_manual_has_the_table():
    rows = []
    for field in FIELDS:
        if field.kind is not Kind.NAMES:
            argument = f" (`{field.name}`)" if field.file_key else ""
            default = "required" if field.default is None else SHOWN.get(repr(field.default)) or f"{field.default:g}"
            cells = field.owner or "top", f"`{field.key}`{argument}", field.shape, default, field.version, field.meaning
            rows.append((["top", *NAMED_AXES].index(cells[0]), "| " + " | ".join(map(str, cells)) + " |\n"))
    table = "".join(row for _, row in sorted(rows, key=lambda each: each[0]))
    assert table in (ROOT / "docs" / "instances.md").read_text(), f"Put this in docs/instances.md:\n{table}"
