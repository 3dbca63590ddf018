"""The only code that imports rpy2, and only inside a worker process."""

from pyforecast_stack.rbridge.availability import available, why_unavailable

__all__ = ["available", "why_unavailable"]
