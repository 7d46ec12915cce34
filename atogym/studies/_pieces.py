"""The pieces of a study: what a worker computes, and how each is kept. A piece is there whole, or not at all."""

import dataclasses
import io
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from atogym._core.validation import Array
from atogym._io.files import write_atomically
from atogym.instance import Instance
from atogym.models import Bound
from atogym.runner import Estimate, OwnSampleCheck, Rollout, make_player, play, scoring, seed_global_generators
from atogym.solvers import SolveRecord
from atogym.studies._files_read import FileRead, files_read, still_holds
from atogym.studies._rules import Rules
from atogym.studies._sources import Source

_UNREADABLE = (FileNotFoundError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile)


@dataclass(frozen=True)
class Scores:
    """A cell's bound, and each policy's percentage of it."""

    bound: Bound
    percents: dict[str, Estimate]


class Reads(NamedTuple):
    """The files that a piece read, as its policy and as its wrapper know them."""

    of_policy: list[FileRead]
    of_wrapper: list[FileRead]


def play_policy(plant: Instance, source: Source, rules: Rules, seed: int) -> tuple[Rollout, Reads]:
    seed_global_generators(seed)
    with (
        files_read(source) as of_policy,
        files_read(rules.wrapper) as of_wrapper,
        rules.playing(plant, seed) as conditions,
        source.unpacked() as spec,
    ):
        scenario = conditions.scenario(plant, rules.episodes)
        own_sample = OwnSampleCheck(scenario.demand, seed)
        player = make_player(spec, plant, rules.solver, conditions=conditions)
        own_sample.after_building(source.spec, spec, player)
        rollout = play(plant, player, scenario, conditions=conditions)
        own_sample.after_playing(source.spec)
    return rollout, Reads(of_policy, of_wrapper)


def score_cell(plant: Instance, earned: dict[str, Array], rules: Rules, seed: int) -> Scores:
    conditions = rules.conditions(plant, seed)
    scenario = conditions.scenario(plant, rules.episodes)
    bound, score = scoring(plant, scenario.demand, False, seed, None, rules.solver)
    unseen = conditions.unseen(plant, scenario)
    return Scores(bound, {name: score(profits, unseen) for name, profits in earned.items()})


class Pieces:
    """The finished pieces, by the numbers of their cell and policy. One that is missing or damaged reads as None."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "pieces"

    def save_rollout(self, cell: int, policy: int, rollout: Rollout, reads: Reads) -> None:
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
            extra_names=np.array(list(rollout.extras), dtype=str),
            extras=np.array(list(rollout.extras.values())),
        )
        write_atomically(self._folder / f"{cell}-{policy}.npz", content.getvalue())

    def rollout(self, cell: int, policy: int) -> Rollout | None:
        try:
            with (self._folder / f"{cell}-{policy}.npz").open("rb") as file, np.load(file, allow_pickle=False) as piece:
                record = SolveRecord(set(piece["solvers"].tolist()), int(piece["fallbacks"]), int(piece["time_limits"]))
                record.gap = float(piece.get("gap", 0.0))
                record.heuristics = int(piece.get("heuristics", 0))
                extras = dict(zip(map(str, piece.get("extra_names", ())), piece.get("extras", ()), strict=True))
                return Rollout(
                    piece["totals"], float(piece["seconds"]), record, bool(piece["rationing"]), extras=extras
                )
        except _UNREADABLE:
            return None

    def drop_if_stale(self, cell: int, policy: int, source: Source, wrapper: Source | None) -> None:
        """Forget a piece, and the scores that rest on it, if a file that it read has changed."""
        path = self._folder / f"{cell}-{policy}.npz"
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as piece:
                of_policy, of_wrapper = json.loads(piece["reads"].item()) if "reads" in piece else (None, None)
                if still_holds(of_policy, source) and still_holds(of_wrapper, wrapper):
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
