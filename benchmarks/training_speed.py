"""The CPU time and the profit of a default run of `gradient` on `lead-times`, against another checkout's."""

import json

import pandas as pd

from benchmarks._common import HERE, arguments, publish, run_python

# A short run first compiles the loops. Both checkouts are then scored on the same episodes.
_RUN = """
import json, sys, time
sys.path.insert(0, sys.argv[1])
import atogym
from atogym.policies import Gradient
Gradient("lead-times", steps=600).recipe
started = time.process_time()
policy = Gradient("lead-times", seed=0)
policy.recipe
seconds = time.process_time() - started
profit = atogym.evaluate("lead-times", {"gradient": policy}, 4096, bound=False).summary["mean_profit"][0]
print(json.dumps({"cpu_seconds": seconds, "mean_profit": profit}))
"""


def main() -> None:
    given = arguments(__doc__, baseline="the checkout to compare with")
    checkouts = {"this": HERE.parent} | ({"baseline": given.baseline} if given.baseline else {})
    rows = [{"checkout": name} | json.loads(run_python("-c", _RUN, str(at)).output) for name, at in checkouts.items()]
    table = pd.DataFrame(rows)
    publish("training-speed", table.assign(time_ratio=table["cpu_seconds"] / table["cpu_seconds"].iloc[-1]))


if __name__ == "__main__":
    main()
