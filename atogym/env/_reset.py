"""Where an episode's demand, failures and start come from: the environment's generator, or the options of `reset`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.random_streams import stream
from atogym._core.threads import spread
from atogym._core.validation import Array, known_keys
from atogym.instance import Instance
from atogym.simulation import (
    STATE_PARTS,
    ContinuingEpisodes,
    Cycle,
    Episodes,
    Failures,
    Scenario,
    State,
    checked_demand,
    checked_start,
)

_BLOCK = 16  # Episodes drawn at a time: one call of the generator costs as much as dozens of draws.
_WORTH_THREADS = 32  # Blocks. NumPy's generators release the GIL while they draw.
_STRETCH = 16  # Periods of a continuing task that are drawn at a time, at the least.
_FOREIGN = "minari_"  # Minari's collector passes options of its own down to the environment.


class ScenarioSource:
    """The scenarios of `count` environments, each in the order that its own generator gives them.

    Those of a `cycle` are stretches of whole cycles. Without a `count`, as for the passing plants of a family, nothing
    is drawn in advance.
    """

    def __init__(self, instance: Instance, cycle: Cycle | None, count: int | None) -> None:
        self._instance = instance
        self._periods = cycle.whole_cycles(_STRETCH) if cycle else instance.horizon
        self._draws_ahead = count is not None
        self._drawn_by: list[np.random.Generator | None] = [None] * (count or 0)
        self._blocks = np.zeros(0)
        self._left = np.zeros(count or 0, int)
        self._failures = _FailureSource(instance, self._periods, count) if instance.has_failures else None

    def take(self, rows: Array, rngs: Sequence[np.random.Generator], replayed: Scenario | None = None) -> Scenario:
        """The next scenario of each environment in `rows`, as far as it is not `replayed`. `rngs` has those of all."""
        failures = replayed.failures if replayed else None
        if self._failures and failures is None:  # Before the demand, whose draws move the generators on.
            stretches = math.ceil(replayed.demand.shape[1] / self._periods) if replayed else 1
            failures = Failures.joined([self._failures.take(rows, rngs) for _ in range(stretches)], axis=1)
            failures = failures[:, : replayed.demand.shape[1]] if replayed else failures
        return Scenario(replayed.demand if replayed else self._demand(rows, rngs), failures)

    def following(self, episodes: ContinuingEpisodes, rows: Array, rngs: Sequence[np.random.Generator]) -> Scenario:
        """What continuing episodes meet next, up to the end of a cycle, given the demand that each has seen."""
        sampler = self._instance.sampler
        phase = episodes.state.period
        if sampler.independent and phase == 0:
            return self.take(rows, rngs)
        failures = self._failures.take(rows, rngs)[:, phase:] if self._failures else None
        pasts = episodes.state.within(episodes.cycle).past
        pairs = zip(pasts if episodes.elapsed or phase else pasts[:, :0], rows.tolist(), strict=True)
        future = [sampler.paths(past, self._periods - phase, 1, rngs[row]) for past, row in pairs]
        return Scenario(np.concatenate(future), failures)

    def redraw_future(self, episodes: Episodes, rows: Array, rngs: Sequence[np.random.Generator]) -> None:
        """Give the episodes new demand and failures for the periods to come, given what each has seen."""
        if isinstance(episodes, ContinuingEpisodes):
            episodes.forget_future()
            return
        instance = episodes.instance
        state = episodes.state
        if self._failures and episodes.failures is not None:
            fresh = self._failures.take(rows, rngs)
            episodes.failures = Failures.joined(
                [episodes.failures[:, : state.period], fresh[:, state.period :]], axis=1
            )
        left = instance.horizon - state.period
        pairs = zip(state.past, rows.tolist(), strict=True)
        future = [instance.sampler.paths(past, left, 1, rngs[row])[0] for past, row in pairs]
        episodes.demand = np.concatenate([state.past, future], axis=1)

    def _demand(self, rows: Array, rngs: Sequence[np.random.Generator]) -> Array:
        sampler = self._instance.sampler
        if not self._draws_ahead:
            return np.concatenate([sampler.paths(sampler.start, self._periods, 1, rngs[row]) for row in rows.tolist()])
        if not self._blocks.size:
            self._blocks = np.empty((len(self._left), _BLOCK, self._periods, sampler.products))
        pairs = zip(rows.tolist(), self._left[rows].tolist(), strict=True)
        spent = [row for row, left in pairs if not left or rngs[row] is not self._drawn_by[row]]
        if spent:
            is_worthwhile = len(spent) >= _WORTH_THREADS and sampler.is_built_in
            spread(self._draw, spent, rngs, worthwhile=is_worthwhile)
        self._left[rows] -= 1
        return self._blocks[rows, self._left[rows]]

    def _draw(self, lane: int, lanes: int, rows: list[int], rngs: Sequence[np.random.Generator]) -> None:
        sampler = self._instance.sampler
        for row in rows[lane::lanes]:
            self._blocks[row] = sampler.paths(sampler.start, self._periods, _BLOCK, rngs[row])
            self._drawn_by[row] = rngs[row]
            self._left[row] = _BLOCK


class _FailureSource:
    """Each environment's failures have a generator of their own, so that a seed's demand does not depend on them."""

    def __init__(self, instance: Instance, periods: int, count: int | None) -> None:
        self._instance = instance
        self._periods = periods
        self._draws_ahead = count is not None
        self._generators: dict[int, tuple[np.random.Generator, np.random.Generator]] = {}  # A row's, and its failures'.
        self._blocks: dict[str, Array] = {}  # By field of `Failures`: (count, _BLOCK, T, items).
        self._left = np.zeros(count or 0, int)

    def take(self, rows: Array, rngs: Sequence[np.random.Generator]) -> Failures:
        if not self._draws_ahead:
            own = (stream(int(rngs[row].integers(2**63)), "failures") for row in rows.tolist())
            return Failures.joined([Failures.drawn(self._instance, 1, self._periods, rng) for rng in own])
        for row, left in zip(rows.tolist(), self._left[rows].tolist(), strict=True):
            is_new = row not in self._generators or self._generators[row][0] is not rngs[row]
            if is_new:
                self._generators[row] = rngs[row], _branched(rngs[row])
            if is_new or not left:
                self._draw(row)
        self._left[rows] -= 1
        return Failures(**{name: block[rows, self._left[rows]] for name, block in self._blocks.items()})

    def _draw(self, row: int) -> None:
        drawn = Failures.drawn(self._instance, _BLOCK, self._periods, self._generators[row][1])
        for name, values in vars(drawn).items():
            if values is not None:
                if name not in self._blocks:
                    self._blocks[name] = np.empty((len(self._left), *values.shape), values.dtype)
                self._blocks[name][row] = values
        self._left[row] = _BLOCK


def _branched(rng: np.random.Generator) -> np.random.Generator:
    """An independent generator that follows from the state of this one, which is left as it was."""
    state = rng.bit_generator.state
    seed = int(rng.integers(2**63))
    rng.bit_generator.state = state
    return stream(seed, "failures")


def chosen_instance(options: Any) -> Any:
    """What `reset`'s options give as the plant, if anything."""
    return options.get("instance") if isinstance(options, Mapping) else None


def replay(
    instance: Instance, options: Any, count: int | None = None, continuing: bool = False
) -> tuple[Scenario | None, State]:
    """The scenario, if any, and the start in `reset`'s options. With `count`, each is one for all or one an episode."""
    if options is None:
        return None, State.initial(instance, count or 1)
    known = ("instance", "demand", "failures", *State.initial(instance).holdings)
    if not isinstance(options, Mapping):
        raise InputError(f"options must be a dict, with any of the keys {', '.join(known)}.")
    given = {key: value for key, value in options.items() if not str(key).startswith(_FOREIGN)}
    for part in STATE_PARTS:
        if part.name in given and part.name not in known:
            raise InputError(f"options: {part.name!r} needs a plant with {part.needs}; leave it out.")
    known_keys("options", given, known)
    given.pop("instance", None)
    demand = given.pop("demand", None)
    failures = given.pop("failures", None)
    start = checked_start(instance, {name: value for name, value in given.items() if value is not None}, count)
    if demand is None:
        if failures is not None:
            raise InputError("options: failures are replayed together with demand; give 'demand' too.")
        return None, start
    paths = checked_demand(instance, demand, count, "periods" if continuing else None)
    paths = np.broadcast_to(paths, (count or 1, *paths.shape[1:]))
    return Scenario(paths, None if failures is None else _checked_failures(instance, failures, paths.shape[:2])), start


def _checked_failures(instance: Instance, failures: Any, shape: tuple[int, ...]) -> Failures:
    """Those of one episode serve all."""
    if not isinstance(failures, Failures) or not instance.has_failures:
        raise InputError("options: 'failures' takes a `Scenario`'s failures, on a plant whose supply can fail.")
    failures = failures[None] if failures.good_share.ndim == 2 else failures
    failures = failures[np.zeros(shape[0], int)] if len(failures.good_share) == 1 else failures
    failures.check(instance, shape)
    return failures
