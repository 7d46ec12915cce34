"""Workbooks: what only they can hold, their limits, and writing them."""

import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import atogym
from atogym import InputError
from atogym._io.spreadsheet_export import write_csv, write_tables

ROOT = Path(__file__).parents[3]
SAMPLE = ROOT / "tests" / "formats" / "tables-1" / "plant.xlsx"
APPLIANCES = ROOT.parent / "shared" / "data" / "appliances" / "appliances.json"


def edited(tmp_path, sheet, **cells):
    book = openpyxl.load_workbook(SAMPLE)
    for address, value in cells.items():
        book[sheet][address] = value
    book.save(tmp_path / "plant.xlsx")
    return tmp_path / "plant.xlsx"


def rewritten(tmp_path, change):
    with zipfile.ZipFile(SAMPLE) as old, zipfile.ZipFile(tmp_path / "plant.xlsx", "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)))
    return tmp_path / "plant.xlsx"


def test_titles_margins_and_other_sheets(tmp_path):
    book = openpyxl.load_workbook(SAMPLE)
    for sheet in book:
        sheet.insert_rows(1, 3)
        sheet.insert_cols(1, 2)
        sheet["B2"] = "Spring plan"
        sheet.title = f" {sheet.title.upper()} "
    book.create_sheet("Notes", 0)["XFD1048576"] = "=1/0"
    book.save(tmp_path / "plant.XLSX")
    assert atogym.load(tmp_path / "plant.XLSX") == atogym.load(SAMPLE)
    book[" COMPONENTS "]["D6"] = "free"
    book.save(tmp_path / "plant.XLSX")
    with pytest.raises(InputError, match=r"sheet ' COMPONENTS ', row 6, column D \(cost\)"):
        atogym.load(tmp_path / "plant.XLSX")


@pytest.mark.parametrize(
    ("value", "message"), [("=B2/100", "no stored result"), ("#DIV/0!", "error #DIV/0!"), (True, "not a number")]
)
def test_an_optional_cell_without_a_number_is_not_zero(tmp_path, value, message):
    with pytest.raises(InputError, match=rf"row 2, column C \(holding_cost\): .*{message}"):
        atogym.load(edited(tmp_path, "components", C2=value))


def test_formulas_count_by_their_stored_result(tmp_path):
    stored = rewritten(tmp_path, lambda xml: xml.replace(b"<v>3.25</v>", b"<f>13/4</f><v>3.25</v>"))
    assert atogym.load(stored) == atogym.load(SAMPLE)

    def zero(xml):
        return xml.replace(b"<v>3.25</v>", b"<f>1-1</f><v>0</v>")

    with pytest.raises(InputError, match="no stored result"):
        atogym.load(rewritten(tmp_path, zero))
    calculated = rewritten(tmp_path, lambda xml: zero(xml).replace(b' fullCalcOnLoad="1"', b""))
    assert atogym.load(calculated).cost[0, 1] == 0


def test_a_part_number_is_one_name_as_a_number_or_as_text(tmp_path):
    book = openpyxl.load_workbook(edited(tmp_path, "machines", A3=1001))
    book["routing"]["A4"] = "1001"
    book.save(tmp_path / "plant.xlsx")
    assert atogym.load(tmp_path / "plant.xlsx").machines == ("welder", "1001")


@pytest.mark.parametrize("style", ["yyyy-mm-dd", "[h]:mm", "hh:mm:ss"])
@pytest.mark.parametrize("value", [4006381333931, -4006381333931, 1e300, 20240314])
def test_a_number_that_is_formatted_as_a_date_and_is_none(tmp_path, value, style):
    book = openpyxl.load_workbook(edited(tmp_path, "components", J1="barcode", J2=value))
    book["components"]["J2"].number_format = style
    book.save(tmp_path / "plant.xlsx")
    assert atogym.load(tmp_path / "plant.xlsx") == atogym.load(SAMPLE)
    book["demand"]["A3"].value, book["demand"]["A3"].number_format = value + 20, style
    book.save(tmp_path / "plant.xlsx")
    with pytest.raises(InputError, match=r"row 3, column A .*not a date"):
        atogym.load(tmp_path / "plant.xlsx")


def test_a_panic_of_the_cell_reader(monkeypatch):
    class PanicException(BaseException):
        pass

    def panic(sheet):
        raise PanicException

    sheet = type("Sheet", (), {"start": (0, 0), "iter_rows": panic})()
    monkeypatch.setattr("python_calamine.CalamineWorkbook.get_sheet_by_name", lambda book, name: sheet)
    with pytest.raises(InputError, match="sheet 'bom', row 1: a cell cannot be converted"):
        atogym.load(SAMPLE)


def test_a_far_cell_is_refused_before_the_sheet_is_allocated(tmp_path):
    with pytest.raises(InputError, match="sheet 'bom' spans 1,048,576 rows by 16,384 columns"):
        atogym.load(edited(tmp_path, "bom", XFD1048576=1))
    far = b'<row r="1000000">' + b"<c/>" * 9000 + b"<c><v>1</v></c></row></sheetData>"
    with pytest.raises(InputError, match="over the limit"):
        atogym.load(rewritten(tmp_path, lambda xml: xml.replace(b"</sheetData>", far)))


def test_cells_without_addresses(tmp_path):
    full_rows = rewritten(tmp_path, lambda xml: re.sub(rb'<c r="[A-C]\d+"', b"<c", xml))
    assert atogym.load(full_rows) == atogym.load(SAMPLE)


def test_a_workbook_that_unpacks_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("atogym.tables._files.xlsx._MOST_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to over the limit of 1 MB"):
        atogym.load(rewritten(tmp_path, lambda xml: xml + b" " * 2**17))


@pytest.mark.parametrize("length", [0, 3000])
def test_a_damaged_workbook(tmp_path, length):
    (tmp_path / "plant.xlsx").write_bytes(SAMPLE.read_bytes()[:length])
    with pytest.raises(InputError, match="damaged"):
        atogym.load(tmp_path / "plant.xlsx")


def test_written_text_is_never_a_formula(tmp_path):
    names = ["=1+1", "{=A1}", "+a", "-a", "@a", "<r>a</r>", "007"]
    frame = pd.DataFrame({"=name": names, "amount": [-1.5, np.nan, 3, 4, 5, 6, 7]})
    write_tables(tmp_path / "out.xlsx", {"plan": frame})
    texts, amounts = openpyxl.load_workbook(tmp_path / "out.xlsx")["plan"].columns
    assert [(cell.value, cell.data_type) for cell in texts] == [(name, "s") for name in ["=name", *names]]
    assert [cell.value for cell in amounts[1:3]] == [-1.5, None]
    write_csv(tmp_path / "out.csv", frame)
    lines = (tmp_path / "out.csv").read_text().splitlines()
    assert lines[:6] == ["'=name,amount", "'=1+1,-1.5", "{=A1},", "'+a,3.0", "'-a,4.0", "'@a,5.0"]


def write_workbook(plant, path):
    """Write the plant with two years of simulated order lines, and return their weekly sums."""
    weeks = plant.replace(horizon=104).sample_demand(1, seed=0)[0].round().astype(int)
    daily = np.random.default_rng(0).multinomial(weeks, [0.2] * 5)
    week, product, day = np.nonzero(daily)
    components, products, machines = map(np.array, (plant.components, plant.products, plant.machines))
    part, owner = np.nonzero(plant.bom)
    machine, made = np.nonzero(plant.processing_time)
    dates = (np.datetime64("2023-01-02") + 7 * week + day).tolist()
    tables = {
        "components": {"name": components, "cost": plant.cost[0], "holding_cost": plant.holding_cost[0]},
        "products": {"name": products, "price": plant.price[0]},
        "bom": {"product": products[owner], "component": components[part], "quantity": plant.bom[part, owner]},
        "machines": {"name": machines, "capacity": plant.capacity[0]},
        "routing": {
            "machine": machines[machine],
            "component": components[made],
            "time": plant.processing_time[machine, made],
        },
        "demand": {"date": dates, "product": products[product], "quantity": daily[week, product, day]},
        "settings": {
            "key": ["horizon", "period", "demand", "end"],
            "value": [plant.horizon, "week", "history", "close"],
        },
    }
    frames = {name: pd.DataFrame(columns) for name, columns in tables.items()}
    write_tables(path, frames | {"demand": frames["demand"].sort_values("date", kind="stable")})
    return weeks


@pytest.mark.skipif(not APPLIANCES.exists(), reason="the appliances data is not redistributed")
def test_appliances_as_a_workbook(tmp_path):
    plant = atogym.load(APPLIANCES)
    weeks = write_workbook(plant, tmp_path / "appliances.xlsx")
    assert atogym.load(tmp_path / "appliances.xlsx") == plant.replace(demand={"kind": "history", "values": weeks})
