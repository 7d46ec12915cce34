"""The report's plots. Each draws on the axes `ax`, or else on a new figure outside pyplot, and returns the figure."""

from atogym.evaluation.plots._benchmark import boxes, money, over_time, ranking
from atogym.evaluation.plots._bom import bom
from atogym.evaluation.plots._study import cells

__all__ = ["bom", "boxes", "cells", "money", "over_time", "ranking"]
