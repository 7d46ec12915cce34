"""The README's plot, and its table: `atogym bench` with no arguments."""

import tempfile

from atogym.evaluation import Evaluation, plots
from benchmarks._common import FIGURES, publish, run_python


def main() -> None:
    with tempfile.TemporaryDirectory() as out:
        run_python("-m", "atogym", "bench", "--out", out)
        result = Evaluation.load(out)
    publish("headline", result.summary)
    plots.ranking(result).savefig(FIGURES / "ranking.png", dpi=100)


if __name__ == "__main__":
    main()
