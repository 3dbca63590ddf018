"""R's forecasting models from Python: the same numbers, faster, selected and combined.

>>> import pyforecast_stack as pfs
>>> pfs.forecast(pfs.read_series("sales.xlsx"), h=13, level=[80, 95])  # doctest: +SKIP
"""

from typing import Any

from pyforecast_stack import exports
from pyforecast_stack.version import __version__ as __version__

__all__ = sorted([*exports.HOMES, "__version__"])


def __getattr__(name: str) -> Any:
    if name not in exports.HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return exports.public(name)


def __dir__() -> list[str]:
    return list(__all__)
