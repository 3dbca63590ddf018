"""Finding the odd values of a history, and putting expected ones in their place."""

from pyforecast_stack.outliers.discounting import discount
from pyforecast_stack.outliers.result import ACTIONS, Anomalies, Discounted

__all__ = ["ACTIONS", "Anomalies", "Discounted", "discount"]
