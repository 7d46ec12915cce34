"""A trained policy, and its file. docs/learning.md describes the format."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from atogym._core.errors import InputError
from atogym._core.validation import Array, array, choice, flag, whole
from atogym._io.files import PathLike
from atogym.instance import Instance
from atogym.networks._mlp import Network
from atogym.networks._normalization import ACTIONS, Delays, Supply, Translation
from atogym.networks._npz import write_archive
from atogym.simulation import State

LATEST_FORMAT = 5  # Of policy files and checkpoints, whichever algorithm wrote them.
ALGORITHMS = ("ppo", "sac", "td3")
_TABLES = ("inventory_unit", "demand_centre", "demand_unit", "calendar", "centre", "slope", "top")


@dataclass(frozen=True, eq=False)
class TrainedNetwork:
    """All that it takes to act, the `signature` of the plant that it was trained on, and how it was trained."""

    network: Network
    translation: Translation
    plant: dict[str, Any]
    recipe: dict[str, Any]

    def __call__(self, state: State) -> Array:
        observation = state.observation()
        chosen = self.network(self.translation.observation(observation))
        return self.translation.action(chosen, observation)

    def on(self, instance: Instance) -> "TrainedNetwork":
        """The function that gives its actions on a plant. Its tables hold all that it needs of one."""
        return self

    @property
    def rationing(self) -> bool:
        return self.translation.rationing

    @property
    def format(self) -> int:
        """The earliest version of the file that can hold it. Format 2 added `Delays`, and format 4 `Supply`."""
        if self.translation.supply:
            return 4
        return 2 if self.translation.delays else 1

    def save(self, path: PathLike) -> None:
        write_archive(checked_path(path), "policy", self.format, *self.packed())

    @staticmethod
    def is_packed_in(header: dict[str, Any]) -> bool:
        """Whether a policy's header is that of such a network, and not of the `gradient` policy."""
        return "activations" in header

    @staticmethod
    def unpacked(header: dict[str, Any], arrays: dict[str, Array]) -> "TrainedNetwork":
        """The inverse of `packed`, with every shape and number checked."""
        return _unpacked(header, arrays)

    def packed(self) -> tuple[dict[str, Any], dict[str, Array]]:
        """The file's header and arrays."""
        network = self.network
        translation = self.translation
        header = {"action": translation.form, "integer": translation.integer, "activations": network.activations}
        arrays = {name: getattr(translation, name) for name in _TABLES}
        for tables in (translation.delays, translation.supply):
            arrays |= vars(tables) if tables else {}
        arrays |= network.packed()
        return header | {"plant": self.plant, "recipe": self.recipe}, arrays


def _unpacked(header: dict[str, Any], arrays: dict[str, Array]) -> TrainedNetwork:
    def table(name: str, *shape: int | str, low: float = -np.inf) -> Array:
        return array(name, arrays[name], shape, low=low)

    plant = dict(header["plant"])
    components, products, periods = (whole(name, plant[name]) for name in ("components", "products", "periods"))
    seen = products if arrays["demand_unit"].size else 0
    outputs = components * (1 if arrays["centre"].size == periods * components else 2)
    delays = None
    if "position_centre" in arrays:
        waiting = products if arrays["backlog_unit"].size else 0
        delays = Delays(
            table("position_centre", periods + 1, components),
            table("position_unit", periods + 1, components, low=1e-300),
            table("pipeline_unit", len(arrays["pipeline_unit"]), components, low=0),
            table("backlog_unit", waiting, low=1e-300),
            table("bom", components, waiting, low=0),
        )
    supply = None
    if "echelon" in arrays:
        lots = (table(name, components, low=0) for name in ("trigger", "smallest_lot", "multiple"))
        supply = Supply(table("echelon", components, components), table("good_share", components, low=1e-300), *lots)
    translation = Translation(
        choice("action", header["action"], ACTIONS),
        flag("integer", header["integer"]),
        table("inventory_unit", components, low=1e-300),
        table("demand_centre", periods + 1, seen),
        table("demand_unit", periods + 1, seen, low=1e-300),
        table("calendar", periods + 1, "features"),
        table("centre", periods, outputs, low=0),
        table("slope", periods, outputs, low=0),
        table("top", periods, outputs, low=0),
        delays,
        supply,
    )
    network = Network.unpacked(arrays, header["activations"], translation.inputs, outputs)
    return TrainedNetwork(network, translation, plant, dict(header["recipe"]))


def checked_path(path: PathLike) -> Path:
    """Where a trained policy may be saved."""
    if Path(path).suffix.lower() != ".npz" or Path(path).is_dir():
        raise InputError(f"{path}: a trained policy is saved as one NumPy archive; give a file name that ends in .npz.")
    return Path(path)
