"""The bound's standard error, where stratified samples agree on a wrong value."""

import math

import pytest

import atogym


@pytest.mark.parametrize(("mean", "seed"), [(0.01, 2), (0.01, 12), (0.01, 5), (0.003, 0), (1e-4, 0)])
@pytest.mark.parametrize("scenarios", [None, 256])
def test_the_error_covers_the_optimum(mean, seed, scenarios):
    price = 10 / mean
    plant = atogym.Instance(bom=[[1]], cost=1, price=price, demand={"kind": "poisson", "mean": mean})
    optimum = price * (1 - math.exp(-mean)) - 1  # Stock one unit.
    bound = atogym.upper_bound(plant, seed, solver="highs", scenarios=scenarios, precision=0.02)
    assert abs(bound.value - optimum) <= 4 * bound.stderr


def test_certain_demand_has_no_error():
    plant = atogym.Instance(bom=[[1]], cost=1, price=3, demand={"kind": "normal", "mean": 2.4, "std": 0}, integer=True)
    bound = atogym.upper_bound(plant, solver="highs")
    assert (bound.value, bound.stderr) == pytest.approx((4, 0))
