"""Rebuilds the trained policies that come with atogym. It needs the `rl` extra.

    python policies/recipes/shipped.py [NAME]... [--out FOLDER]

Each is the default recipe of `atogym train`, with seed 0, and a file's `recipe` has the settings that it was
trained with. To make your own, copy a line of `RECIPES` and add any setting of `atogym.learning.Recipe`.
"""

import argparse
from pathlib import Path
from typing import Any

from atogym.instance import PRESETS
from atogym.learning import train

# These files have a wider network than the default has, and took longer to train.
_WIDE = {"layers": [128, 128], "learning_rate": 0.01, "validation_episodes": 4096}
_GRADIENT_SETTINGS: dict[str, dict[str, Any]] = {
    "thesis-multistage": _WIDE | {"steps": 1_190_000, "paths": 119},
    "thesis-two-stage": _WIDE | {"steps": 114_000, "paths": 57},
    "seasonal": _WIDE | {"steps": 3_090_960, "paths": 135},
    "lead-times": _WIDE | {"steps": 2_731_764, "paths": 119},
    "backorders": _WIDE | {"steps": 2_731_764, "paths": 119},
}

RECIPES: dict[str, dict[str, Any]] = {
    **{
        f"{preset}-gradient": {"instance": preset, "algo": "gradient", "seed": 0, **_GRADIENT_SETTINGS.get(preset, {})}
        for preset in PRESETS
    },
    "thesis-multistage-ppo": {"instance": "thesis-multistage", "algo": "ppo", "steps": 2_000_000, "seed": 0},
    "thesis-multistage-sac": {"instance": "thesis-multistage", "algo": "sac", "steps": 200_000, "seed": 0},
    "thesis-two-stage-ppo": {"instance": "thesis-two-stage", "algo": "ppo", "steps": 2_000_000, "seed": 0},
    "seasonal-ppo": {"instance": "seasonal", "algo": "ppo", "steps": 2_000_000, "seed": 0},
    "w-system-ppo": {"instance": "w-system", "algo": "ppo", "steps": 2_000_000, "seed": 0},
    "lead-times-ppo": {"instance": "lead-times", "algo": "ppo", "steps": 2_000_000, "seed": 0},
    "backorders-ppo": {"instance": "backorders", "algo": "ppo", "steps": 2_000_000, "seed": 0},
    "multi-level-ppo": {"instance": "multi-level", "algo": "ppo", "steps": 2_000_000, "seed": 0},
    "lot-sizing-ppo": {"instance": "lot-sizing", "algo": "ppo", "steps": 2_000_000, "seed": 0},
    "unreliable-ppo": {"instance": "unreliable", "algo": "ppo", "steps": 2_000_000, "seed": 0},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"Any of {', '.join(RECIPES)}; by default, all.")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[2] / "atogym/policies/trained")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - RECIPES.keys():
        parser.error(f"{unknown.pop()} is unknown; use one of {', '.join(RECIPES)}")
    for name in arguments.names or RECIPES:
        train(**RECIPES[name], progress=True).policy.save(arguments.out / f"{name}.npz")
        print(arguments.out / f"{name}.npz")


if __name__ == "__main__":
    main()
