"""Reserve prices from a model's duals."""

import numpy as np
from scipy.optimize import nnls

from atogym._core.validation import Array
from atogym.demand import ScenarioTree
from atogym.models._formulations.window import Window
from atogym.solvers import Assembler, Solution

_SCALES = (0.25, 0.5, 1.0)  # The multiples of the duals' prices that are tried.
_NEARER = 0.99  # Higher prices must leave at most this share of the distance to the model's sales; more is a tie.
_TIE = 1e-9  # Of the highest price: assembly delivers where waiting costs nothing.


def reserve_prices(window: Window, tree: ScenarioTree, solution: Solution, assembler: Assembler) -> Array:
    """(I,): what a unit carried out of the first period is worth, net of holding."""
    instance = window.instance
    carried = window.final.slopes[:, 0] if window.length == 1 else solution.marginal_value("extra carried 0")
    if not instance.backorders:
        return carried.clip(0)
    if window.length == 1:  # Whatever waits is taken to be served next, so there is nothing to hold back for.
        return np.zeros_like(carried)
    # Assembly leaves the price out under backorders, so these are the prices that come nearest to its priorities.
    gain_by_waiting = solution.marginal_value("extra waiting") - window.at(instance.net_price, 0)
    discount = gain_by_waiting + instance.kit_value(carried + window.at(instance.holding_cost, 1))
    prices = nnls(instance.bom.T, discount.clip(0))[0]
    return prices * _best_scale(window, tree, solution, assembler, prices) if prices.any() else prices


def _best_scale(window: Window, tree: ScenarioTree, solution: Solution, assembler: Assembler, prices: Array) -> float:
    """The multiple of `prices` at which assembly comes nearest to the model's own first sales, which may be 0.

    Where the parts of a kit run out together, the duals may give each of them the whole kit's worth. Their sum would
    hold back orders that the model serves, period after period.
    """
    instance = window.instance
    first = tree.levels[0]
    if len(solution["sales 0"]) > len(first.demand):  # A split formulation has a copy for each path.
        first = ScenarioTree.fan(tree.paths, tree.probability).levels[0]
    planned = np.broadcast_to(solution["sales 0"], first.demand.shape)
    stock = (instance.parts_of(planned) + solution["inventory 1"]).clip(0)
    due = solution["backlog"] + first.demand
    waiting_cost = window.at(instance.backorder_cost, 0) + instance.kit_value(window.at(instance.holding_cost, 1))
    at_stake = window.at(instance.price, 0) + waiting_cost
    priority = waiting_cost + _TIE * at_stake

    def distance(scale: float) -> float:
        sales = assembler.solve(priority - scale * instance.kit_value(prices), stock, due)[0]
        return float(first.probability @ np.abs(sales - planned) @ at_stake)

    best = 0.0
    least = distance(best)
    for scale in _SCALES:
        if (found := distance(scale)) < _NEARER * least:
            best = scale
            least = found
    return best
