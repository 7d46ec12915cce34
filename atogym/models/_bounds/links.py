"""The rows that tie a span's outcomes to the means. They are all that keeps the LP from being a stochastic program.

Under such rows, a sample can move the optimum either way. With fixed prices for them, it raises it on average.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from atogym._core.validation import Array
from atogym.models._formulations.window import CERTAIN
from atogym.solvers import Expression, Program, Solution, Worth


@dataclass(frozen=True)
class Links:
    """States them as rows, or at the `prices` of each row's name."""

    prices: dict[str, Array] | None = None

    @classmethod
    def priced_as_in(cls, solutions: Sequence[Solution]) -> "Links":
        """At their mean prices, which are better than any one's, as the bound is convex in them."""
        names = solutions[0].program.rows
        return cls({name: np.mean([each.prices(name) for each in solutions], axis=0) for name in names})

    def sales(self, program: Program, name: str, excess: Expression, bound: Array, worth: Worth, after: str) -> None:
        """`excess = bound`."""
        if self.prices is None:
            program.constrain(name, excess, bound, CERTAIN, equal=True, after=after, worth=worth)
        else:
            program.earn(excess, -self.prices[name], CERTAIN)
            program.offset += float(self.prices[name] @ bound)

    def supply(self, program: Program, name: str, excess: Expression, worth: Worth) -> None:
        """`excess = 0`, where it is what the outcomes use on average, beyond the mean supply."""
        if self.prices is None:
            program.constrain(name, excess, 0, CERTAIN, equal=True, worth=worth)
        else:
            program.earn(excess, -self.prices[name].clip(0), CERTAIN)

    def take_out_luck(self, program: Program, name: str, shift: Array) -> None:
        """A control variate: the sample has raised the mean bound of some rows by `shift`, whose expectation is 0."""
        if self.prices is not None and name in self.prices:
            program.offset -= float(self.prices[name] @ shift)


AS_ROWS = Links()
