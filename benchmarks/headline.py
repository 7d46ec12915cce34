"""The README's table: `atogym bench` with no arguments, and how long that and starting up take."""

import json
import subprocess
import sys
import time

import pandas as pd

from benchmarks._common import publish


def _timed(*arguments: str) -> tuple[float, bytes]:
    started = time.perf_counter()
    output = subprocess.check_output([sys.executable, *arguments])
    return time.perf_counter() - started, output


def main() -> None:
    seconds, output = _timed("-m", "atogym", "bench", "--json")
    publish("headline", pd.DataFrame(json.loads(output)["summary"]))
    starts = {code: ["-c", code] for code in ("import gymnasium", "import atogym")}
    starts["atogym --help"] = ["-m", "atogym", "--help"]
    rows = [(name, min(_timed(*arguments)[0] for _ in range(5))) for name, arguments in starts.items()]
    publish("commands", pd.DataFrame([*rows, ("atogym bench", seconds)], columns=["command", "seconds"]))


if __name__ == "__main__":
    main()
