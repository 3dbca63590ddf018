"""A global model for counts and intermittent demand."""

from pyforecast_stack.models.counts.model import Counts, is_intermittent, is_small_count

__all__ = ["Counts", "is_intermittent", "is_small_count"]
