import json
import subprocess
import sys

import openpyxl
import pandas as pd
import pytest

import atogym
from atogym.cli import main
from tests.plants import CASES, case


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


def test_plan_prints_one_json_object(run):
    code, out, _ = run("plan", CASES / "pop-up-shop.json", "--json")
    plan = json.loads(out)
    assert code == 0 and plan["production"] == pytest.approx({"c1": 400})
    assert (plan["objective"], plan["expected_profit"], plan["fill_rate"]) == pytest.approx((8920, 8920, 340 / 365))


def test_plan_names_the_binding_machine_and_keeps_names_as_text(run):
    plant = case("pop-up-shop").replace(
        components=["=1+1"], processing_time=[[2], [1]], capacity=[300, 900], machines=["[red]saw", "lathe"]
    )
    plant.save("plant.json")
    code, out, _ = run("plan", "plant.json", "--out", "plan.xlsx")
    assert code == 0 and "[red]saw" in out
    cell = openpyxl.load_workbook("plan.xlsx")["production"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    machines = pd.read_excel("plan.xlsx", "machines", engine="openpyxl")
    assert machines["binding"].tolist() == [True, False] and machines["capacity_value"].tolist() == pytest.approx(
        [14, 0]
    )
    assert run("plan", "plant.json", "--model", "quantile:quantile=0.1", "--out", "plan.csv")[0] == 0
    assert pd.read_csv("plan.csv").iloc[0, :3].tolist() == ["'=1+1", 0, 150]


def test_plan_never_overwrites_its_input(run):
    run("init", "plant")
    for arguments in (("plant", "--out", "plant/components.csv"), ("plant.json", "--out", "plant.json")):
        case("furniture").save("plant.json")
        code, _, err = run("plan", *arguments)
        assert code == 2 and "overwrite" in err


def test_generate_writes_the_plant_of_its_seed(run, tmp_path):
    (tmp_path / "settings.toml").write_text("n_items = 4\nn_components = 12")
    assert run("generate", "settings.toml", "--out", "plant.json", "--seed", 3, "--horizon", 2)[0] == 0
    assert atogym.load("plant.json") == atogym.generate({"n_items": 4, "n_components": 12}, 3, 2)


def test_analyses(run):
    rows = json.loads(run("analyse", "value", CASES / "pop-up-shop.json", "--json")[1])["rows"]
    assert rows[-1] == {"measure": "evpi", "value": 1300, "ci_low": 1300, "ci_high": 1300}
    assert run("analyse", "stability", "w-system", "--size", 8, "--size", 16, "--out", "table.csv")[0] == 0
    assert pd.read_csv("table.csv")["scenarios"].tolist() == [8, 8, 8, 16, 16, 16]
    assert "highs" in run("analyse", "times", "w-system", "--model", "ldr", "--horizon", 2, "--solver", "highs")[1]


@pytest.mark.parametrize(
    "arguments",
    [
        ("plan", "w-sytem"),
        ("plan", "w-system", "--model", "recourse:scenarios=-1"),
        ("plan", "w-system", "--out", "plan.pdf"),
        ("generate", "absent.json", "--out", "plant.json"),
        ("analyse", "stability", "w-system", "--samples", 1),
    ],
)
def test_bad_input_exits_with_2(run, arguments):
    code, out, err = run(*arguments)
    assert (code, out) == (2, "") and err.startswith("Error: ")


def test_help_loads_no_heavy_library():
    heavy = {"scipy", "pandas", "numba", "matplotlib", "torch", "gurobipy"}
    script = f"import sys, atogym.cli; print({heavy} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"
