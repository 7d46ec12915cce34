import numpy as np
import pytest

from atogym.analysis import solve_times, stability, value_of_information


def test_vss_and_evpi_have_paired_intervals():
    table = value_of_information("w-system", episodes=300).set_index("measure")
    assert table["value"]["vss"] == pytest.approx(table["value"]["recourse"] - table["value"]["expected-value"])
    assert table["ci_low"]["evpi"] > 0
    width = table["ci_high"] - table["ci_low"]
    assert width["vss"] < width["expected-value"]


def test_larger_samples_are_more_stable():
    table = stability("w-system", sizes=[8, 256], samples=6, sampling="random").set_index(["kind", "scenarios"])
    for kind in ("in-sample", "cross-check", "independent"):
        assert table["std"][kind, 256] < table["std"][kind, 8] / 2
    assert table["mean"]["in-sample", 8] > table["mean"]["cross-check", 8]


def test_the_timed_formulations_agree_and_a_failure_is_recorded():
    table = solve_times("w-system", horizons=[2, 3], solver="highs")
    trees = table[table["model"].str.startswith("multistage")].groupby("horizon")["objective"]
    assert trees.size().tolist() == [5, 5] and np.allclose(trees.min(), trees.max())
    late = solve_times("w-system", ["dldr"], solver="structured", time_limit=1e-9)
    assert len(late) == 1 and "time limit" in late["error"][0]
