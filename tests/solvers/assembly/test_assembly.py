import itertools
import pickle
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

from atogym.solvers import Assembler, assemble
from atogym.solvers._assembly import assembler as assembly
from atogym.solvers._assembly import bom_presolve
from tests.plants import best_assembly, seeds


def problems(seed, count=8):
    """Small whole numbers, so that ties and degenerate vertices are the rule. Some have units far apart."""
    rng = np.random.default_rng(seed)
    components, products = rng.integers(1, 30, 2)
    bom = rng.integers(0, 3, (components, products)) * (rng.random((components, products)) < rng.uniform(0.2, 1))
    if seed % 2:  # Few links, so that the plant falls apart and products have parts of their own.
        bom *= rng.random(bom.shape) < 3 / products
    bom[:, : products // 3] = bom[:, rng.integers(0, products, products // 3)]
    bom[: components // 3] = 2 * bom[rng.integers(0, components, components // 3)]
    unit = 10.0 ** rng.integers(-3, 4, components) if seed % 3 == 0 else np.ones(components)
    value, demand = rng.integers(-1, 4, (count, products)), rng.integers(0, 5, (count, products))
    stock = rng.integers(0, 4, (count, products)) @ bom.T * (rng.random((count, components)) > 0.05)
    return bom * unit[:, None], value * 1.0, stock * unit, demand * 1.0


@given(seeds)
def test_the_kernel_matches_highs_without_its_help(seed):
    bom, value, stock, demand = problems(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(assembly, "assemble_by_highs", None)
        sales, prices = assemble(bom, value, stock, demand)
    assert (sales >= 0).all() and (sales <= demand).all() and (sales @ bom.T <= stock + 1e-7).all()
    best = [best_assembly(bom, *row) for row in zip(value, stock, demand, strict=True)]
    assert (sales * value).sum(axis=1) == pytest.approx(best, abs=1e-6)
    assert (prices * stock).sum(axis=1) + ((value - prices @ bom).clip(0) * demand).sum(axis=1) == pytest.approx(
        best, abs=1e-6
    )


def test_a_row_does_not_depend_on_its_batch():
    bom, *rows = problems(1, count=2000)
    sales, _ = assemble(bom, *rows)
    assert np.array_equal(sales[1500:1501], assemble(bom, *(part[1500:1501] for part in rows))[0])


def test_one_row_may_serve_all_and_the_plant_may_be_sparse_or_pickled():
    bom, value, stock, demand = problems(4)
    assembler = pickle.loads(pickle.dumps(Assembler(sparse.coo_array(bom))))
    expected = assemble(bom, np.tile(value[0], (8, 1)), np.tile(stock[0], (8, 1)), demand)
    assert all(map(np.array_equal, assembler.solve(value[0], stock[0], demand), expected))
    with pytest.raises(ValueError, match="shape"):
        assembler.solve(value[:2], stock, demand)


def test_a_large_sparse_plant_needs_no_help(monkeypatch):
    rng = np.random.default_rng(0)
    bom = sparse.random_array((900, 400), density=0.008, rng=rng).toarray()
    value, demand = rng.uniform(1, 2, 400), rng.gamma(2, 1, (3, 400))
    monkeypatch.setattr(assembly, "assemble_by_highs", None)
    sales, _ = assemble(bom, value, 2 * bom.sum(axis=1), demand)
    assert sales @ value == pytest.approx([best_assembly(bom, value, 2 * bom.sum(axis=1), row) for row in demand])


def test_highs_takes_over_once_a_tableau_has_filled_in():
    rng = np.random.default_rng(0)
    bom = sparse.random_array((1200, 800), density=0.006, rng=rng).toarray()
    value, demand = bom.sum(axis=0) * rng.uniform(1.2, 1.3, 800), rng.uniform(1, 2, (1, 800))
    stock = 0.9 * bom @ demand[0]
    with mock.patch.object(assembly, "assemble_by_highs", wraps=assembly.assemble_by_highs) as highs:
        sales, prices = assemble(bom, value, stock, demand)
    best = best_assembly(bom, value, stock, demand[0])
    assert highs.call_count == 1
    assert sales[0] @ value == pytest.approx(best) and (bom @ sales[0] <= stock + 1e-7).all()
    assert prices[0] @ stock + (value - prices[0] @ bom).clip(0) @ demand[0] == pytest.approx(best)


def test_highs_takes_what_the_tableau_cannot_hold(monkeypatch):
    bom, value, stock, demand = problems(2)
    expected = (assemble(bom, value, stock, demand)[0] * value).sum(axis=1)
    monkeypatch.setattr(bom_presolve, "_MOST_CELLS", 0)
    assert (assemble(bom, value, stock, demand)[0] * value).sum(axis=1) == pytest.approx(expected)


@pytest.mark.parametrize("bom", [[[1, 1, 1]], [[1, 1, 1], [1, 0, 0], [0, 1, 0]]])
def test_of_equal_products_the_first_goes_short_first(bom):
    stock = np.array([3.0, 9, 9])[: len(bom)]
    assert assemble(np.array(bom), np.ones(3), stock, np.full((1, 3), 2.0))[0].tolist() == [[0, 1, 2]]


@given(seeds)
def test_stock_is_valued_at_another_worth_by_finite_differences(seed):
    bom, value, stock, demand = problems(seed, count=1)
    rng, unit = np.random.default_rng(seed), bom.max(axis=1) + 1e-3
    _, kit_of = np.unique(bom, axis=1, return_inverse=True)
    value = value * rng.uniform(1, 2, len(kit_of))[kit_of]  # Ties remain only between products with the same parts.
    stock, worth = stock + unit * rng.random(len(bom)), rng.normal(size=value.shape)
    sales, marginal = assemble(bom, value, stock, demand, worth=worth)
    moved = assemble(bom, value, stock + 1e-7 * np.diag(unit), demand.repeat(len(bom), 0))[0]
    assert marginal[0] * unit == pytest.approx((moved - sales) @ worth[0] / 1e-7, abs=1e-4, rel=1e-4)


@pytest.mark.parametrize("size", [1e-3, 1, 1e4])
def test_whole_units_match_a_search_even_where_values_are_tiny(size):
    rng = np.random.default_rng(0)
    for _ in range(15):
        bom, demand, stock = rng.integers(0, 5, (3, 4)), rng.integers(0, 5, (1, 4)), rng.integers(3, 20, 3)
        value = size * (rng.integers(0, 3, 4) * (rng.random(4) < 0.6) + 2e-7)
        plans = np.array(list(itertools.product(*map(range, demand[0] + 1))))
        best = (plans[(plans @ bom.T <= stock).all(axis=1)] @ value).max()
        sales = assemble(bom, value, stock, demand, integer=True)[0][0]
        assert (bom @ sales <= stock).all() and sales @ value == pytest.approx(best, rel=0, abs=1e-9 * size)


def test_whole_units_are_optimal_and_not_rounded():
    sales, _ = assemble(
        np.array([[5, 3.0]]), np.array([[11, 6.0]]), np.array([[9.0]]), np.array([[9, 9.0]]), integer=True
    )
    assert sales.tolist() == [[0, 3]]


@pytest.mark.parametrize("name", ["value", "stock", "demand", "worth"])
@pytest.mark.parametrize("shape", [(), (5,), (3, 1), (2, 2), (3, 2, 1), (0, 2)])
def test_no_array_of_a_wrong_shape_reaches_the_kernel(name, shape):
    arrays = dict.fromkeys(("value", "stock", "demand", "worth"), np.ones((3, 2))) | {name: np.broadcast_to(1.0, shape)}
    with pytest.raises(ValueError, match="must have the shape"):
        Assembler(np.ones((2, 2))).solve(**arrays)


@pytest.mark.parametrize("favoured", [0, 1])
def test_a_billionth_of_the_value_decides_an_integer_assembly(favoured):
    value = 0.01 + 1e-11 * (np.arange(2) == favoured)
    sales, _ = assemble(np.array([[2.0, 2.0]]), value, np.array([7.0]), np.full((1, 2), 9.0), True)
    assert sales[0, favoured] == 3
