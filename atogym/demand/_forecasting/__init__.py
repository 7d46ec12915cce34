"""From a history to a `Forecast`, for all products at once."""

from atogym.demand._forecasting._continuing import continuing_value
from atogym.demand._forecasting._fit import fit_forecast
from atogym.demand._forecasting._review import HistoryReview, review_history

__all__ = ["HistoryReview", "continuing_value", "fit_forecast", "review_history"]
