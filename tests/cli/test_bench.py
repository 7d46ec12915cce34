"""`atogym bench`."""

import json
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest

import atogym
from atogym.cli import main
from atogym.demand import fit_forecast
from atogym.runner import default_policies

NOISY = """
import os
print("on import")

def act(obs):
    print("from Python")
    os.write(1, b"from compiled code")
    return 200 - obs["inventory"]

def fails(obs):
    return 1 / 0
"""
QUICK = ["w-system", "--policy", "safety-stock", "--episodes", "5"]


@pytest.fixture
def bench(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(["bench", *arguments])
        return ending.value.code, *capsys.readouterr()

    return run


def test_the_default_policies_are_ranked(bench):
    code, out, _ = bench("w-system", "--episodes", "12")
    rows = [line.split() for line in out.splitlines() if line.count("±") == 2]
    assert code == 0
    assert {row[0].rstrip("*") for row in rows} == set(default_policies(atogym.load("w-system")))
    profits = [float(row[1].replace(",", "")) for row in rows[:-1]]
    assert profits == sorted(profits, reverse=True)
    assert (rows[0][7], rows[-1][0]) == ("best", "perfect-information")
    assert "base-stock*" in out
    assert "Upper bound: " in out


def test_long_names_and_large_sums_fit(bench):
    plant, name = atogym.load("w-system"), "[bold]" + "long" * 25
    plant.replace(price=plant.price * 15_000, name=name).save("dear.json")
    Path(f"{name}.py").write_text("def act(obs):\n    return obs['inventory'] + 1\n")
    _, out, _ = bench("dear.json", "--policy", "safety-stock", "--policy", f"{name}.py:act", "--episodes", "3")
    assert max(map(len, out.splitlines())) <= 100
    assert out.count("[bold]") == 2
    assert "Money is in millions" in out
    assert "…" not in out


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_json_is_alone_on_standard_output(tmp_path, jobs):
    (tmp_path / "own").mkdir()
    (tmp_path / "own/noisy.py").write_text(NOISY)
    program = Path(sysconfig.get_path("scripts")) / "atogym"  # Unlike python -m, it leaves the folder off the path.
    policies = ["--policy", "own.noisy:act", "--policy", "own/noisy.py:fails"]
    command = [program, "bench", "w-system", *policies, "--episodes", "1", "--jobs", jobs, "--json"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    good, bad = json.loads(done.stdout, parse_constant=pytest.fail)["summary"]
    assert done.returncode == 1
    assert good["mean_profit"] > 0
    assert (good["ci_low"], bad["mean_profit"]) == (None, None)
    assert "from compiled code" in done.stderr
    assert "Failed: own/noisy.py:fails: episode 0, period 0: ZeroDivisionError" in done.stderr


def test_the_recorded_command_repeats_the_run(bench):
    Path("notes.txt").write_text("mine")
    assert bench(*QUICK, "--seed", "3", "--out", ".")[0] == 0
    run = json.loads(Path("run.json").read_text())
    assert (run["format"], run["seed"], run["instance_hash"]) == (1, 3, atogym.load("w-system").fingerprint)
    again = json.loads(bench(*shlex.split(run["command"])[2:], "--json")[1])
    assert again["summary"][0]["mean_profit"] == atogym.Evaluation.load(".").summary["mean_profit"][0]
    assert run["command"] in Path("report.html").read_text("utf-8")
    assert Path("notes.txt").read_text() == "mine"


def test_a_backtest_sees_nothing_of_the_last_periods(bench):
    history = np.random.default_rng(0).integers(50, 150, (12, 2))
    for name, last in (("calm", history[-3:]), ("wild", 9 * history[-3:])):
        values = np.vstack([history[:-3], last])
        atogym.load("w-system").replace(demand={"kind": "history", "values": values}).save(f"{name}.json")
        code, out, _ = bench(f"{name}.json", "--holdout", "3", "--policy", "two-stage", "--out", name)
        assert code == 0
        assert "±" not in out
        assert "backtest on the last 3 periods" in out
    calm, wild = (atogym.Evaluation.load(name).periods for name in ("calm", "wild"))
    assert calm["production"][0] == wild["production"][0]
    assert list(calm["demand"]) == list(history[-3:].sum(axis=1))


def test_a_refitted_backtest_follows_a_change_that_a_plain_one_misses(bench):
    values = np.array([10.0] * 10 + [50.0] * 6)[:, None]
    atogym.Instance(bom=[[1]], cost=1, price=5, demand=fit_forecast(values, 1)).save("grown.json")
    Path("mine.py").write_text("def act(obs):\n    return [float(obs['period'])]")
    options = [
        "--holdout",
        "6",
        "--policy",
        "safety-stock",
        "--policy",
        "mine.py:act",
        "--policy",
        "perfect-information",
    ]
    plain, refit = (json.loads(bench("grown.json", *options, "--json", *flag)[1]) for flag in ((), ("--refit",)))
    fill = [[row["fill_rate"] for row in run["summary"]] for run in (plain, refit)]
    assert fill[0] == pytest.approx([0.2, 0.05, 1])
    assert fill[1][0] > 0.6 and fill[1][1:] == fill[0][1:]
    assert "--refit" in refit["command"] and refit["options"]["policies"] == plain["options"]["policies"]


def test_notes_go_to_standard_error(bench):
    tables = Path(__file__).parents[1] / "formats/tables-1/csv"
    _, out, err = bench(str(tables), "--policy", "safety-stock", "--episodes", "2", "--json")
    assert f"Note: {json.loads(out)['options']['notes'][0]}" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--policy", "base-stok"], "did you mean 'base-stock'"),
        (["--policy", "safety-stock"], "duplicate"),
        (["--episodes", "0"], "--episodes is 0"),
        (["--jobs", "0"], "--jobs is 0"),
        (["--solver", "cplex"], "--solver: 'cplex' is unknown"),
        (["--refit"], "add --holdout"),
        (["--holdout", "2"], "leave out --episodes"),
        (["--out", "report.html"], "is a file"),
        (["--out", "report.html/below"], "cannot be written"),
        (["--episodes", "1000000000"], "too large"),
        (["--episodes", "1000000000", "--continuing"], "too large"),
        (["--out", "."], "holds report.html"),
    ],
)
def test_bad_input_exits_with_2_before_the_run(bench, arguments, message):
    Path("report.html").write_text("mine")
    code, out, err = bench(*QUICK, *arguments)
    assert (code, out) == (2, "")
    assert message in err
