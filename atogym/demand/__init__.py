"""Demand processes. Any object with `DemandProcess.sample` serves as one."""

from atogym.demand._bimodal import Bimodal
from atogym.demand._listed import History, Scenarios
from atogym.demand._parametric import Beta, Gamma, Normal, Poisson, Uniform
from atogym.demand._process import DemandProcess

__all__ = ["Beta", "Bimodal", "DemandProcess", "Gamma", "History", "Normal", "Poisson", "Scenarios", "Uniform"]
