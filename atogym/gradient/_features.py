"""What the network sees of a state."""

from dataclasses import dataclass

import numpy as np

from atogym._core.validation import Array
from atogym.instance import Instance
from atogym.simulation import State, StateGradient

_STILL = 1e-3  # An entry whose deviation is under this share of its size tells nothing, and is not shown.
_LAST_PERIODS = 4  # Beyond the longest lead time. These are told apart, as the end of the episode changes the rule.


@dataclass(frozen=True, eq=False)
class Features:
    """A state's `shown` entries, less their `centre` (T, n) and over their `unit` (n,); then the `calendar`."""

    shown: Array
    centre: Array
    unit: Array
    calendar: Array

    @classmethod
    def fitted(cls, instance: Instance, states: list[State]) -> "Features":
        """From each period's states under base stock."""
        entries = [_entries(state) for state in states]
        centre = np.array([each.mean(axis=0) for each in entries])
        unit = np.sqrt(np.mean([each.var(axis=0) for each in entries], axis=0))
        is_shown = unit > _STILL * np.abs(centre).mean(axis=0) + 1e-9
        is_shown[-len(instance.products) :] &= not instance.sampler.independent
        left = np.arange(instance.horizon, 0, -1)
        named = left[:, None] == 1 + np.arange(min(instance.horizon, instance.lead_time.max() + _LAST_PERIODS))
        calendar = np.column_stack([named, left / instance.horizon - 0.5])
        return cls(np.flatnonzero(is_shown), centre[:, is_shown], unit[is_shown], calendar)

    @property
    def count(self) -> int:
        return len(self.shown) + self.calendar.shape[1]

    def of(self, state: State) -> Array:
        """(N, count), in single precision."""
        features = np.empty((len(state), self.count), np.float32)
        own = len(self.shown)
        features[:, :own] = (_entries(state)[:, self.shown] - self.centre[state.period]) / self.unit
        features[:, own:] = self.calendar[state.period]
        return features

    def differentiate(self, direct: StateGradient, grad_features: Array) -> StateGradient:
        """The derivative by the state: the `direct` one, and what passes through the features."""
        count, rows, components = direct.on_order.shape
        products = direct.backlog.shape[1]
        grad_entry = np.zeros((count, (1 + rows) * components + 2 * products))
        grad_entry[:, self.shown] = grad_features[:, : len(self.shown)] / self.unit
        pipeline = grad_entry[:, components : (1 + rows) * components].reshape(count, rows, components)
        backlog = grad_entry[:, (1 + rows) * components : -products]
        return StateGradient(
            direct.inventory + grad_entry[:, :components], direct.on_order + pipeline, direct.backlog + backlog
        )


def _entries(state: State) -> Array:
    last_demand = state.past[:, -1] if state.period else np.zeros_like(state.backlog)
    return np.concatenate([state.inventory, state.on_order.reshape(len(state), -1), state.backlog, last_demand], axis=1)
