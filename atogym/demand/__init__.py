"""Demand processes, and sampling from them. Any object with `DemandProcess.sample` serves as a process."""

from atogym.demand._bimodal import Bimodal
from atogym.demand._counts import NegativeBinomial, Poisson
from atogym.demand._forecast import Forecast
from atogym.demand._forecasting import HistoryReview, continuing_value, fit_forecast, review_history
from atogym.demand._kinds import KINDS
from atogym.demand._listed import History, Scenarios
from atogym.demand._parametric import Beta, Gamma, Normal, Uniform
from atogym.demand._process import DemandProcess
from atogym.demand._sampler import SAMPLING_METHODS, Sampler
from atogym.demand._tree import Level, ScenarioTree

__all__ = [
    "KINDS",
    "SAMPLING_METHODS",
    "Beta",
    "Bimodal",
    "DemandProcess",
    "Forecast",
    "Gamma",
    "History",
    "HistoryReview",
    "Level",
    "NegativeBinomial",
    "Normal",
    "Poisson",
    "Sampler",
    "ScenarioTree",
    "Scenarios",
    "Uniform",
    "continuing_value",
    "fit_forecast",
    "review_history",
]
