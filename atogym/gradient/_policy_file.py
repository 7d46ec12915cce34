"""A trained `gradient` policy, and its file."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.jit import by_rows, for_kernel
from atogym._core.validation import Array, array, flag, number, whole
from atogym._io.files import PathLike
from atogym.gradient._features import Features
from atogym.instance import Instance
from atogym.models import OrderingRule, rule_class
from atogym.networks import Network, checked_path, write_archive
from atogym.simulation import State

_FORMATS = {"machine-prices": 3, "position": 3, "echelon": 5}  # The first to hold each kind of rule.


@dataclass(frozen=True, eq=False)
class TrainedCorrection:
    """The base-stock `rule`'s kind and tables, the network that shifts its orders, and the plant's `signature`.

    On an integer plant, `rounding` is added to an order before it is rounded to the nearest unit.
    """

    kind: str
    rule: dict[str, Array]
    features: Features
    network: Network
    skip: Array | None
    rounding: float
    rationing: bool
    plant: dict[str, Any]
    recipe: dict[str, Any]

    def on(self, instance: Instance) -> Callable[[State], Array]:
        """The function that gives its actions on this plant."""
        return partial(self._action, self.rule_on(instance))

    def rule_on(self, instance: Instance) -> OrderingRule:
        """Its rule. A `transfer` may bring a plant whose state or machines the tables do not describe."""
        rule = rule_class(self.kind, self.rule).from_tables(instance, self.rule)
        entries = (1 + len(instance.on_order)) * len(instance.components) + 2 * len(instance.products)
        outputs = len(instance.components) * (1 + rule.has_triggers)
        if not rule.fits_instance() or outputs != self._outputs or self.features.shown.max(initial=0) >= entries:
            raise InputError(
                "The policy was trained with other machines, lots or orders under way; train one for this plant."
            )
        return rule

    @property
    def format(self) -> int:
        """The earliest version of the file that can hold it."""
        return _FORMATS[self.kind]

    @property
    def _outputs(self) -> int:
        return len(self.network.biases[-1])

    def _action(self, rule: OrderingRule, state: State) -> Array:
        seen = self.features.of(state).astype(float)
        shift = self.network(seen) if self.skip is None else self.network(seen) + by_rows(seen, self.skip)
        return rule.action(state, self.rationing, shift, self.rounding)

    def save(self, path: PathLike) -> None:
        write_archive(checked_path(path), "policy", self.format, *self.packed())

    def packed(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """The file's header and arrays."""
        header = {"rule": self.kind, "rounding": self.rounding, "rationing": self.rationing}
        header["triggers"] = self._outputs > self.rule["stock"].shape[1]
        header["layers"] = len(self.network.weights)
        arrays = {f"rule_{name}": table for name, table in self.rule.items()} | vars(self.features)
        arrays |= self.network.packed()
        if self.skip is not None:
            arrays["skip"] = self.skip.astype(np.float32)
        return header | {"plant": self.plant, "recipe": self.recipe}, arrays

    @staticmethod
    def unpacked(header: dict[str, Any], arrays: dict[str, Array]) -> "TrainedCorrection":
        """The inverse of `packed`, with every shape checked, since compiled loops read the tables."""

        def table(name: str, *shape: int | str, low: float = -np.inf) -> Array:
            return for_kernel(array(name, arrays[name], shape, low=low))

        signature = dict(header["plant"])
        components, products, periods = (whole(name, signature[name]) for name in ("components", "products", "periods"))
        stored = {name.removeprefix("rule_"): values for name, values in arrays.items() if name.startswith("rule_")}
        rule_type = rule_class(header.get("rule"), stored)
        shapes = rule_type.table_shapes(stored, periods, components, products)
        rule = {name: table(f"rule_{name}", *shape) for name, shape in shapes.items()}
        outputs = 2 * components if header.get("triggers") else components
        count = len(arrays["shown"])
        features = Features(
            table("shown", count, low=0).astype(int),
            table("centre", periods, count),
            table("unit", count, low=1e-300),
            table("calendar", periods, "features"),
        )
        activations = ("relu",) * (whole("layers", header["layers"], 1, len(arrays)) - 1) + ("linear",)
        return TrainedCorrection(
            rule_type.kind,
            rule,
            features,
            Network.unpacked(arrays, activations, features.count, outputs),
            table("skip", features.count, outputs) if "skip" in arrays else None,
            number("rounding", header["rounding"], -1, 1),
            flag("rationing", header["rationing"]),
            signature,
            dict(header["recipe"]),
        )
