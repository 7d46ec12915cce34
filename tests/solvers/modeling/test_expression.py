import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

from atogym.solvers import Program
from tests.plants import seeds


@given(seeds)
def test_an_expression_does_what_numpy_does_to_its_values(seed):
    rng, program = np.random.default_rng(seed), Program()
    probability, parent = rng.dirichlet(np.ones(5)), rng.integers(0, 2, 5)
    shapes = {"root": (1, 3), "empty": (5, 0), "middle": (2, 3), "leaves": (5, 4)}
    blocks = [program.variables(name, np.ones(nodes), np.ones(width)) for name, (nodes, width) in shapes.items()]
    table, factors = rng.integers(0, 2, (4, 3)), rng.integers(-1, 2, 3)

    def formula(root, empty, middle, leaves, mean):
        left = (root + middle)[parent] - leaves @ sparse.csr_array(table) + empty @ np.zeros((0, 3))
        return 2 * left * factors - mean(left) + left[parent[::-1]] - root

    expression = formula(*blocks, lambda part: part.mean(probability))
    values = rng.normal(size=program.width)
    expected = formula(*(block.value(values) for block in blocks), lambda part: probability @ part)
    assert expression.value(values) == pytest.approx(expected)
    assert expression.over(program.width) @ values == pytest.approx(expected.ravel())

    program.constrain("rows", expression, 0, probability)
    program.earn(expression, factors, probability)
    prices, model = rng.normal(size=program.height), program.matrices
    reduced = np.concatenate([program.reduced_gain(name, prices).ravel() for name in shapes])
    assert model.gain @ values == pytest.approx(probability @ expected @ factors)
    assert reduced == pytest.approx(model.gain - prices @ model.matrix)


def test_a_large_model_is_stated_without_its_matrix():
    program, nodes = Program(), 10**5
    sales = program.variables("sales", np.full(nodes, 1 / nodes), np.ones(nodes))
    program.constrain("stock", 2 * sales @ sparse.eye_array(nodes) + sales, 1, np.full(nodes, 1 / nodes))
    assert program.nonzeros == 10**10


@pytest.mark.parametrize("inventory", [np.zeros(3), np.zeros(5), np.zeros((1, 4)), np.full(4, np.nan)])
def test_parameters_that_do_not_fit_never_reach_a_solver(inventory):
    program = Program()
    program.parameter("inventory", np.zeros(4))
    with pytest.raises(ValueError, match="4 finite numbers"):
        program.settings({"inventory": inventory})
