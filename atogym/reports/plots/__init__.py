"""The plots. Users find them in `atogym.evaluation.plots`."""

from atogym.reports.plots._benchmark import boxes, money, over_time, ranking
from atogym.reports.plots._bom import bom
from atogym.reports.plots._bom_graph import bom_graph
from atogym.reports.plots._episode import episode
from atogym.reports.plots._forecast import forecast
from atogym.reports.plots._study import cells

__all__ = ["bom", "bom_graph", "boxes", "cells", "episode", "forecast", "money", "over_time", "ranking"]
