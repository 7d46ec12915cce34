"""A trained `gradient` policy, and its file, which is a policy file of format 3."""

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
from atogym.models import BaseStockModel, OrderingRule
from atogym.networks import Network, checked_path, write_archive
from atogym.simulation import State

FORMAT = 3


@dataclass(frozen=True, eq=False)
class TrainedCorrection:
    """The base-stock `rule`'s tables, the network that shifts its orders, and the plant's `signature`.

    On an integer plant, `rounding` is added to an order before it is rounded to the nearest unit.
    """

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
        self._check_tables(instance)
        return partial(self._action, BaseStockModel.rule_from(instance, self.rule))

    def _action(self, rule: OrderingRule, state: State) -> Array:
        seen = self.features.of(state).astype(float)
        shift = self.network(seen) if self.skip is None else self.network(seen) + by_rows(seen, self.skip)
        return rule.action(state, self.rationing, shift, self.rounding)

    def save(self, path: PathLike) -> None:
        write_archive(checked_path(path), "policy", FORMAT, *self.packed())

    def packed(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """The file's header and arrays."""
        header = {"rounding": self.rounding, "rationing": self.rationing, "layers": len(self.network.weights)}
        arrays = {f"rule_{name}": table for name, table in self.rule.items()} | vars(self.features)
        for layer, (weight, bias) in enumerate(zip(self.network.weights, self.network.biases, strict=True)):
            arrays |= {f"weight_{layer}": weight.astype(np.float32), f"bias_{layer}": bias.astype(np.float32)}
        if self.skip is not None:
            arrays["skip"] = self.skip.astype(np.float32)
        return header | {"plant": self.plant, "recipe": self.recipe}, arrays

    @staticmethod
    def unpacked(header: dict[str, Any], arrays: dict[str, Array]) -> "TrainedCorrection":
        """The inverse of `packed`, with every shape checked, since compiled loops read the tables."""

        def table(name: str, *shape: int | str, low: float = -np.inf) -> Array:
            return for_kernel(array(name, arrays[name], shape, low=low))

        plant = dict(header["plant"])
        parts, products, periods = (whole(name, plant[name]) for name in ("components", "products", "periods"))
        shapes = _rule_shapes(arrays, parts, products, periods)
        rule = {name: table(f"rule_{name}", *shape) for name, shape in shapes.items()}
        count = len(arrays["shown"])
        features = Features(
            table("shown", count, low=0).astype(int),
            table("centre", periods, count),
            table("unit", count, low=1e-300),
            table("calendar", periods, "features"),
        )
        depth = whole("layers", header["layers"])
        width = features.count
        weights = []
        biases = []
        for layer in range(depth):
            weights.append(table(f"weight_{layer}", width, parts if layer == depth - 1 else "units"))
            width = weights[-1].shape[1]
            biases.append(table(f"bias_{layer}", width))
        return TrainedCorrection(
            rule,
            features,
            Network(tuple(weights), tuple(biases), ("relu",) * (depth - 1) + ("linear",)),
            table("skip", features.count, parts) if "skip" in arrays else None,
            number("rounding", header["rounding"], -1, 1),
            flag("rationing", header["rationing"]),
            plant,
            dict(header["recipe"]),
        )

    def _check_tables(self, instance: Instance) -> None:
        """Refuse a plant whose state or machines the tables do not describe, which a `transfer` would let through."""
        entries = (1 + len(instance.on_order)) * len(instance.components) + 2 * len(instance.products)
        if "quick" in self.rule:
            fits = instance.has_delays and all(0 <= rows < len(instance.on_order) for rows in self.rule["quick"])
        else:
            fits = not instance.has_delays and self.rule["machine_price"].shape[1] == len(instance.machines)
        if not fits or self.features.shown.max(initial=0) >= entries:
            raise InputError(
                "The policy was trained with other machines or orders under way; train one for this plant."
            )


def _rule_shapes(arrays: dict[str, Array], parts: int, products: int, periods: int) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = {"stock": (periods, parts), "reserve": (periods, parts)}
    if "rule_persistence" in arrays:
        shapes["persistence"] = periods, products
    if "rule_quick" not in arrays:
        machines = arrays["rule_machine_price"].shape[-1]
        return shapes | {"machine_price": (periods, machines), "response": (periods, machines, parts)}
    quick = len(arrays["rule_quick"])
    shapes |= {"cap": (periods, parts), "persistence": (periods, products), "quick": (quick,)}
    return (
        shapes
        | {"use": (periods, quick, parts)}
        | dict.fromkeys(("full_cover", "response"), (periods, quick, products))
    )
