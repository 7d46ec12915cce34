"""Better lots for a small model, by trying the patterns next to the heuristic's. Each trial is one LP."""

from collections.abc import Callable, Iterator
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from atogym._core.validation import Array
from atogym.models._lots.formulation import Pattern
from atogym.models._lots.sizes import LotSizes
from atogym.solvers import Solution

_TOLERANCE = 1e-5  # Of a multiple, or of a typical order: the exact solvers' error.
_GAIN = 1e-6  # Of the objective. Less is a tie.
_DETOURS = 3  # Where no neighbour is better, the search goes on from so many of the best patterns that it passed over.


class Trial(NamedTuple):
    """The LP on a pattern. The arrays are (periods, I): each order's mean and range over the scenarios."""

    pattern: Pattern
    solution: Solution
    orders: Array
    spread: Array
    is_short: Array  # Below its floor, in some scenario.

    @property
    def objective(self) -> float:
        return self.solution.answer.objective


class LocalSearch:
    """Keeps the `best` trial whose orders can all be placed, and stops after so many `solves`.

    `attempt` gives None for an infeasible pattern. `top` is the largest of each order, or 0 where none can be, and
    `is_whole` marks the orders that must be one multiple in all scenarios. Both are (periods, I).
    """

    def __init__(
        self, attempt: Callable[[Pattern], Trial | None], sizes: LotSizes, top: Array, is_whole: Array, solves: int
    ) -> None:
        self.best: Trial | None = None
        self._attempt = attempt
        self._sizes = sizes
        self._top = top
        self._is_whole = is_whole
        self._solves_left = solves
        self._seen: set[bytes] = set()
        self._runners_up: list[tuple[float, Array]] = []  # Patterns that were passed over, with their LP's objective.

    def improve(self, starts: list[Array]) -> None:
        """From each of `starts` (periods, I), which say where orders are placed. The best of them goes first."""
        valued = [(start, self._value(start, -np.inf)) for start in starts]
        for start, here in sorted(valued, key=lambda pair: -pair[1].objective if pair[1] else np.inf):
            self._climb(start if here is None else here.pattern.ceiling > 0, here)
        for _ in range(_DETOURS):
            if self._runners_up:
                self._runners_up.sort(key=lambda pair: pair[0])
                self._climb(self._runners_up.pop()[1], self.best)

    def _climb(self, is_placed: Array, here: Trial | None) -> None:
        """Go to the first neighbour that beats `here`, until none does."""
        while self._solves_left > 0:
            to_beat = -np.inf if here is None else here.objective
            trials = (self._value(other, to_beat) for other in self._neighbours(is_placed))
            if (here := next(filter(None, trials), None)) is None:
                return
            is_placed = here.pattern.ceiling > 0

    def _neighbours(self, is_placed: Array) -> Iterator[Array]:
        """One order, or all of a period's, are dropped, added, or moved by a period. Or a component is given up.

        Where a machine is full, a gain takes two changes: one order gives way to another, or two periods swap theirs.
        """
        is_free = self._top > 0
        steps = len(is_placed)
        singles = np.eye(is_free.shape[1], dtype=bool)[is_free.any(axis=0)]
        for group in (*singles, is_free.any(axis=0)):
            for step in range(steps):
                without = is_placed.copy()
                without[step, group] = False
                yield without
                added = is_placed.copy()
                added[step, group] = True
                yield added
                for other in (step - 1, step + 1):
                    if 0 <= other < steps:
                        moved = without.copy()
                        moved[other] |= is_placed[step] & group
                        yield moved
            yield is_placed & ~group
        for step, (given_up, taken) in product(range(steps), permutations(singles, 2)):
            if is_placed[step, given_up].all():
                exchanged = is_placed.copy()
                exchanged[step] = is_placed[step] & ~given_up | taken
                yield exchanged
        for step in range(steps - 1):
            swapped = is_placed.copy()
            swapped[[step, step + 1]] = is_placed[[step + 1, step]]
            yield swapped

    def _value(self, is_placed: Array, to_beat: float) -> Trial | None:
        """The best orders on a pattern that has not been tried, if they earn more than `to_beat`."""
        is_placed = is_placed & (self._top > 0)
        if is_placed.tobytes() in self._seen:
            return None
        self._seen.add(is_placed.tobytes())
        found = None
        most = -np.inf
        waiting = [Pattern(is_placed * self._sizes.smallest, is_placed * self._top)]
        while waiting and self._solves_left > 0:
            self._solves_left -= 1
            trial = self._attempt(waiting.pop())
            if trial is None:
                continue
            floor, ceiling = trial.pattern
            is_idle = (ceiling > 0) & (trial.is_short | (trial.orders <= _TOLERANCE * self._sizes.use))
            if is_idle.any():
                waiting.append(Pattern(floor * ~is_idle, ceiling * ~is_idle))
                continue
            most = max(most, trial.objective)
            if trial.objective - _GAIN * abs(trial.objective) > to_beat:
                branches = self._branches(trial)
                waiting += branches
                if not branches:
                    found = trial
                    to_beat = trial.objective
        if found is None and most > -np.inf:
            self._runners_up.append((most, is_placed))
        if found and (self.best is None or found.objective > self.best.objective):
            self.best = found
        return found

    def _branches(self, trial: Trial) -> list[Pattern]:
        """The two ways to round the first order that is no multiple, the nearer last. With none, they are fixed."""
        floor, ceiling = trial.pattern
        multiple = np.where(self._is_whole, self._sizes.multiple, 1.0)
        packs = trial.orders / multiple
        is_open = self._is_whole & (floor < ceiling)
        is_broken = is_open & (np.abs(packs - np.rint(packs)) + trial.spread / multiple > _TOLERANCE)
        if not is_broken.any():
            whole = np.rint(packs) * multiple
            return [Pattern(np.where(is_open, whole, floor), np.where(is_open, whole, ceiling))] * bool(is_open.any())
        at = np.unravel_index(is_broken.argmax(), is_broken.shape)
        below = np.floor(packs[at]) * multiple[at]
        down = Pattern(floor, ceiling.copy())
        down.ceiling[at] = max(below, floor[at])
        up = Pattern(floor.copy(), ceiling)
        up.floor[at] = below + multiple[at]
        if up.floor[at] > ceiling[at]:
            return [down]
        return [up, down] if packs[at] % 1 < 0.5 else [down, up]
