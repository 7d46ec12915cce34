"""The first episodes of three default benchmarks earn what they did in a release."""

import json
from pathlib import Path

import pytest

import atogym

FILES = {
    "thesis-multistage": "default-benchmark.json",  # From 0.1.0. The others are from 517dcc6.
    "lead-times": "lead-times-benchmark.json",
    "backorders": "backorders-benchmark.json",
}
PROFITS = {preset: json.loads((Path(__file__).parent / name).read_text()) for preset, name in FILES.items()}
EXACT = 1e-4
INEXACT = 5e-3  # The first-order solver stops within a gap of the optimum, and any plan that near is right.
# The defaults have changed since, and these options restore them.
AS_THEN = dict.fromkeys(
    ["two-stage", "ldr", "dldr", "continuation-value", "multi-period", "multistage"], "solver=structured"
)
AS_THEN_WITH_DELAYS = dict.fromkeys(["ldr", "dldr"], "sales_rule=own,solver=structured")
AS_THEN_WITH_DELAYS |= dict.fromkeys(["continuation-value", "multi-period", "multistage"], "by_usage=false")


@pytest.mark.parametrize(("preset", "policy"), [(preset, policy) for preset in PROFITS for policy in PROFITS[preset]])
def test_a_policy_earns_what_it_did(preset, policy):
    then = PROFITS[preset][policy]
    options = (AS_THEN if preset == "thesis-multistage" else AS_THEN_WITH_DELAYS).get(policy)
    spec = f"{policy}:{options}" if options else policy
    result = atogym.evaluate(preset, [spec], episodes=len(then), bound=False, errors="raise")
    is_inexact = preset != "thesis-multistage" and "first-order" in result.summary["solver"].item()
    assert result.episodes["profit"].tolist() == pytest.approx(then, rel=INEXACT if is_inexact else EXACT)
