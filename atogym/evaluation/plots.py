"""The report's plots. Each returns a figure: that of the axes `ax` if given, or a new one outside pyplot."""

from atogym.reports.plots import bom, bom_graph, boxes, cells, episode, money, over_time, ranking

__all__ = ["bom", "bom_graph", "boxes", "cells", "episode", "money", "over_time", "ranking"]
