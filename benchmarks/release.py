"""Everyday work, timed against the last release in the same run. Run it in a git checkout, on an idle machine.

python -m benchmarks.release [WORK ...]   times the named work, or all of it
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks._common import HERE, publish

RELEASE = "517dcc6"

_EPISODE = """
import gymnasium as gym, atogym
env = gym.make("atogym/ATO-v0")
env.reset(seed=0)
for _ in range(env.unwrapped.instance.horizon):
    env.step(env.action_space.high / 30)
"""

_WARM_UP = """
import atogym
for solver in ("structured", "first-order"):
    atogym.plan("w-system", "recourse", solver)
atogym.plan("w-system", "dldr", "structured")
for plant in (atogym.load("w-system"), atogym.load("w-system").replace(lead_time=[1, 0, 0])):
    atogym.evaluate(plant, ["base-stock"], episodes=2000, bound=False)
"""

# These print the CPU seconds of the part that counts, and then a profit, which shows that the work is as good.
_VECTOR_STEP = """
import sys, time, gymnasium as gym, atogym
from atogym.policies import SafetyStock
plant = atogym.load(sys.argv[1])
policy = SafetyStock(plant)
env = gym.make_vec("atogym/ATO-v0", 1024, instance=plant)
episodes = []
for _ in range(8):
    obs = env.reset(seed=0)[0]
    seconds = profit = 0.0
    for _ in range(plant.horizon):
        action = policy.act_batch(obs)
        started = time.process_time()
        obs, reward, *_ = env.step(action)
        seconds += time.process_time() - started
        profit += reward.mean()
    episodes.append(seconds / plant.horizon)
print(min(episodes), profit)
"""
_DECISION = """
import sys, time, atogym
atogym.evaluate("lead-times", sys.argv[1:], episodes=1, bound=False)
started = time.process_time()
result = atogym.evaluate("lead-times", sys.argv[1:], episodes=10, bound=False)
print((time.process_time() - started) / 10 / result.instance.horizon, result.summary["mean_profit"][0])
"""
_TRAINING = """
import time, atogym
from atogym.learning import train
atogym.evaluate("lead-times", ["base-stock"], episodes=100, bound=False)
started = time.process_time()
policy = train("lead-times", "gradient").policy
seconds = time.process_time() - started
print(seconds, atogym.evaluate("lead-times", {"it": policy}, episodes=4000, bound=False).summary["mean_profit"][0])
"""


class Version:
    """One copy of the package, with a folder of its own for compiled code."""

    def __init__(self, source: Path, folder: Path) -> None:
        self.folder = folder
        self._source = source
        folder.mkdir()

    def run(self, *arguments: str, cache: str = "cache") -> tuple[float, str]:
        """The CPU seconds of a Python process, and what it printed."""
        variables = os.environ | {"PYTHONPATH": str(self._source), "NUMBA_CACHE_DIR": str(self.folder / cache)}
        before = _cpu_seconds()
        output = subprocess.check_output([sys.executable, *arguments], cwd=self.folder, env=variables, text=True)
        return _cpu_seconds() - before, output

    def self_timed(self, script: str, *arguments: str) -> dict[str, float]:
        seconds, profit = map(float, self.run("-c", script, *arguments)[1].split())
        return {"seconds": seconds, "profit": profit}

    def first_and_later(self, *arguments: str, cache: str) -> dict[str, float]:
        first = self.run(*arguments, cache=cache)[0]
        return {"seconds": first, "later_seconds": self.run(*arguments, cache=cache)[0]}


def _cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _first_plan(version: Version) -> dict[str, float]:
    version.run("-m", "atogym", "init", "example")
    return version.first_and_later("-m", "atogym", "plan", "example", cache="cache")


def _bench(version: Version, plant: str) -> dict[str, float]:
    version.run("-c", _WARM_UP)
    started = time.perf_counter()
    seconds = version.run("-m", "atogym", "bench", plant)[0]
    return {"seconds": seconds, "elapsed_seconds": time.perf_counter() - started}


def _decision(policy: str) -> Callable[[Version], dict[str, float]]:
    return lambda version: version.self_timed(_DECISION, policy)


def _vector_step(plant: str) -> Callable[[Version], dict[str, float]]:
    return lambda version: version.self_timed(_VECTOR_STEP, plant)


WORK: dict[str, Callable[[Version], dict[str, float]]] = {
    "first-episode": lambda version: version.first_and_later("-c", _EPISODE, cache="episode"),
    "first-plan": _first_plan,
    "import": lambda version: {"seconds": min(version.run("-c", "import atogym")[0] for _ in range(5))},
    "bench": lambda version: _bench(version, "thesis-multistage"),
    "bench-lead-times": lambda version: _bench(version, "lead-times"),
    **{f"decision-{name}": _decision(name) for name in ("continuation-value", "multi-period", "multistage")},
    "train-gradient": lambda version: version.self_timed(_TRAINING),
    **{f"step-{name}": _vector_step(name) for name in ("thesis-multistage", "lead-times", "backorders")},
}
# The release does not have these plants.
NEW_WORK = {f"step-{name}": _vector_step(name) for name in ("multi-level", "lot-sizing", "unreliable")}


def _row(name: str, today: Version, release: Version) -> dict[str, Any]:
    if name in NEW_WORK:
        return {"work": name} | NEW_WORK[name](today)
    before = WORK[name](release)
    now = WORK[name](today)
    released = {f"release_{key}": value for key, value in before.items()}
    return {"work": name, "ratio": now["seconds"] / before["seconds"]} | now | released


def main() -> None:
    names = [*WORK, *NEW_WORK]
    stored = HERE / "results" / "release.csv"
    rows = {row["work"]: row for row in pd.read_csv(stored).to_dict("records")} if stored.exists() else {}
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "atogym"], cwd=HERE.parent)
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        release = Version(Path(folder), Path(folder, "release"))
        today = Version(HERE.parent.resolve(), Path(folder, "today"))
        for name in sys.argv[1:] or names:
            rows[name] = _row(name, today, release)
            publish("release", pd.DataFrame([rows[each] for each in names if each in rows]))


if __name__ == "__main__":
    main()
