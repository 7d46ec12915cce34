"""The pieces of a study: what a worker computes, and how each is kept. A piece is there whole, or not at all."""

import dataclasses
import io
import json
import random
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from atogym._core.random_streams import stream
from atogym._core.validation import Array
from atogym._io.files import write_atomically
from atogym.instance import Instance
from atogym.models import Bound
from atogym.runner import Conditions, Estimate, KnownDemand, OwnSampleCheck, Rollout, make_player, play, scoring
from atogym.simulation import Scenario
from atogym.solvers import SolveRecord
from atogym.studies._files_read import FileRead, files_read, still_holds
from atogym.studies._sources import Source

_UNREADABLE = (FileNotFoundError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile)


@dataclass(frozen=True)
class Scores:
    """A cell's bound, and each policy's percentage of it."""

    bound: Bound
    percents: dict[str, Estimate]


def seed_global_generators(seed: int) -> None:
    """A plug-in that draws from them must not depend on what its worker ran before."""
    start = int(stream(seed, "plug-in").integers(2**32))
    random.seed(start)
    np.random.seed(start)


def play_policy(
    plant: Instance, source: Source, solver: str, episodes: int, seed: int, allocation: str
) -> tuple[Rollout, list[FileRead]]:
    seed_global_generators(seed)
    scenario = Scenario.seeded(plant, plant.sample_demand(episodes, seed), seed)
    own_sample = OwnSampleCheck(scenario.demand, seed)
    with files_read(source) as reads, source.unpacked() as spec:
        player = make_player(spec, plant, solver)
        own_sample.after_building(source.spec, spec, player)
        rollout = play(plant, player, scenario, conditions=Conditions(allocation))
        own_sample.after_playing(source.spec)
    return rollout, reads


def score_cell(plant: Instance, earned: dict[str, Array], solver: str, episodes: int, seed: int) -> Scores:
    paths = plant.sample_demand(episodes, seed)
    bound, score = scoring(plant, paths, False, seed, None, solver)
    unseen = KnownDemand(plant).missed_by(Scenario.seeded(plant, paths, seed))
    return Scores(bound, {name: score(profits, unseen) for name, profits in earned.items()})


class Pieces:
    """The finished pieces, by the numbers of their cell and policy. One that is missing or damaged reads as None."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "pieces"

    def save_rollout(self, cell: int, policy: int, rollout: Rollout, reads: list[FileRead]) -> None:
        record = rollout.record
        content = io.BytesIO()
        np.savez(
            content,
            totals=rollout.totals,
            seconds=rollout.seconds,
            rationing=rollout.rationing,
            solvers=np.array(sorted(record.solvers), dtype=str),
            fallbacks=record.fallbacks,
            time_limits=record.time_limits,
            gap=record.gap,
            heuristics=record.heuristics,
            reads=json.dumps(reads),
        )
        write_atomically(self._folder / f"{cell}-{policy}.npz", content.getvalue())

    def rollout(self, cell: int, policy: int) -> Rollout | None:
        try:
            with (self._folder / f"{cell}-{policy}.npz").open("rb") as file, np.load(file, allow_pickle=False) as piece:
                record = SolveRecord(set(piece["solvers"].tolist()), int(piece["fallbacks"]), int(piece["time_limits"]))
                record.gap = float(piece.get("gap", 0.0))
                record.heuristics = int(piece.get("heuristics", 0))
                return Rollout(piece["totals"], float(piece["seconds"]), record, bool(piece["rationing"]))
        except _UNREADABLE:
            return None

    def drop_if_stale(self, cell: int, policy: int, source: Source) -> None:
        """Forget a piece, and the scores that rest on it, if a file that its policy read has changed."""
        path = self._folder / f"{cell}-{policy}.npz"
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as piece:
                if still_holds(json.loads(piece["reads"].item()) if "reads" in piece else None, source):
                    return
        except FileNotFoundError:
            return
        except _UNREADABLE:
            pass
        (self._folder / f"{cell}-bound.json").unlink(missing_ok=True)
        path.unlink(missing_ok=True)

    def save_scores(self, cell: int, scores: Scores) -> None:
        content = {"bound": dataclasses.asdict(scores.bound), "percents": scores.percents}
        write_atomically(self._folder / f"{cell}-bound.json", json.dumps(content))

    def scores(self, cell: int) -> Scores | None:
        try:
            content = json.loads((self._folder / f"{cell}-bound.json").read_bytes())
            return Scores(Bound(**content["bound"]), {name: Estimate(*e) for name, e in content["percents"].items()})
        except _UNREADABLE:
            return None
