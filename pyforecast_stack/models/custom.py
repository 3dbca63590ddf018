"""The user's own R functions, Python functions and statsforecast models, as models."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import LocalModel, Series, SeriesForecast
from pyforecast_stack.models.r_model import RModel


@dataclass(frozen=True)
class RFunction(RModel):
    """An R function of your own.

    It is called with the series as a ``ts`` or ``msts``, then ``h``, and with ``level``, ``xreg``
    and ``newxreg`` if it names them. It returns a ``forecast`` object or `h` numbers.

    Parameters
    ----------
    code : str
        R source whose last expression is the function, such as ``"forecast::splinef"``,
        ``"function(y, h) rep(mean(y), h)"`` or ``"source('mine.R')$value"``.
    arguments : dict, optional
        Further arguments, by their R names.
    regressors : bool
        Whether to pass the regressors, as ``xreg`` and ``newxreg``.
    """

    name: ClassVar[str] = "r_function"
    holds_code: ClassVar[bool] = True
    seeded: ClassVar[bool] = True
    multi_seasonal: ClassVar[bool] = True
    scale_sensitive: ClassVar[bool] = False

    code: str
    arguments: Mapping[str, Any] = field(default_factory=dict)
    regressors: bool = False

    @property
    def uses_regressors(self) -> bool:
        return self.regressors

    @property
    def free_levels(self) -> tuple[float, ...]:
        return ()

    def r_settings(self, series: Series, notes: list[tuple[str, str]]) -> dict[str, Any]:
        return {"code": self.code, "arguments": self.arguments}


@dataclass(frozen=True)
class PythonFunction(LocalModel):
    """A Python function of your own. Its column is the function's name.

    Parameters
    ----------
    function : callable
        Called as ``function(y, h)`` with a NumPy array, and with ``season_length``, ``level``,
        ``X``, ``X_future`` and ``seed`` if it names them. It returns `h` numbers, or a dictionary
        with ``"mean"`` and perhaps ``"fitted"``, ``"lo-80"``, ``"hi-80"`` and so on.
    """

    name: ClassVar[str] = "function"
    holds_code: ClassVar[bool] = True

    function: Callable[..., Any]

    @property
    def label(self) -> str:
        return self.alias or name_of(self.function, self.name)

    @property
    def uses_regressors(self) -> bool:
        return "X" in inspect.signature(self.function).parameters

    def check(self) -> None:
        if not callable(self.function):
            raise InputError(f"PythonFunction: {self.function!r} is not a function of (y, h).")

    def forecast_series(self, series: Series, h: int, levels: tuple[float, ...]) -> SeriesForecast:
        offered = _keywords(series, levels) | {
            "season_length": round(series.periods[0]),
            "seed": series.seed,
        }
        named = inspect.signature(self.function).parameters
        result = self.function(
            series.values.copy(), h, **{key: offered[key] for key in offered if key in named}
        )
        return _read(result if isinstance(result, Mapping) else {"mean": result}, levels)


@dataclass(frozen=True)
class StatsForecastModel(LocalModel):
    """A model of the statsforecast package. Its column is the one statsforecast gives it.

    Parameters
    ----------
    model
        Such as ``AutoCES(season_length=12)``.
    """

    name: ClassVar[str] = "statsforecast"
    holds_code: ClassVar[bool] = True

    model: Any

    @property
    def label(self) -> str:
        return self.alias or str(self.model)

    @property
    def uses_regressors(self) -> bool:
        return bool(getattr(self.model, "uses_exog", False))

    def forecast_series(self, series: Series, h: int, levels: tuple[float, ...]) -> SeriesForecast:
        keywords = _keywords(series, levels) | {"y": series.values, "h": h}
        # Some of its models refuse to give intervals or fitted values, each in its own way.
        for wanted in ({"fitted": True}, {}, {"level": None, "fitted": True}):
            try:
                return _read(self.model.new().forecast(**keywords | wanted), levels)
            except Exception:
                continue
        return _read(self.model.new().forecast(**keywords | {"level": None}), levels)


def name_of(function: Any, otherwise: str) -> str:
    """A lambda or a partial function has no name that would do for a column."""
    own = getattr(function, "__name__", "")
    return own if own.isidentifier() else otherwise


def _keywords(series: Series, levels: tuple[float, ...]) -> dict[str, Any]:
    past = future = None
    if series.regressors is not None:
        past, future = np.split(series.regressors, [len(series.values)])
    named = [int(level) if level == int(level) else level for level in levels]
    return {"X": past, "X_future": future, "level": named or None}


def _read(result: Mapping[str, Any], levels: tuple[float, ...]) -> SeriesForecast:
    forecast = SeriesForecast(np.asarray(result["mean"]), fitted=result.get("fitted"))
    if levels and all(f"{side}-{level:g}" in result for side in ("lo", "hi") for level in levels):
        forecast.lower = np.column_stack([result[f"lo-{level:g}"] for level in levels])
        forecast.upper = np.column_stack([result[f"hi-{level:g}"] for level in levels])
    return forecast
