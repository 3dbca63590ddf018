"""Models from other libraries: any function that forecasts a whole panel at once."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pyforecast_stack.core.distribution import Distribution
from pyforecast_stack.core.errors import FitError, InputError
from pyforecast_stack.core.model import Forecasts, Model, Request
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.parameters import describe
from pyforecast_stack.core.trees import State
from pyforecast_stack.models.custom import name_of

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run

DECILES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
_OFFERED = ("X_df", "static_df", "freq", "season_length", "quantiles", "level", "seed")


@dataclass(frozen=True)
class PanelFunction(Model):
    """A function that forecasts all series at once. Its column is the function's name.

    It adapts models of other libraries, such as mlforecast, neuralforecast or Chronos. It runs in
    your own process, once for each origin, and its results go in the cache.

    Parameters
    ----------
    function : callable
        Called as ``function(df, h)``, where `df` is a pandas table of ``unique_id``, ``ds`` and
        ``y``. It is also given ``X_df``, ``static_df``, ``freq``, ``season_length``,
        ``quantiles``, ``level`` and ``seed`` if it names them; with ``X_df``, `df` has the
        regressors too. It returns a table of ``unique_id``, ``ds`` and point forecasts, quantiles
        or both; or an array shaped (series, h) or (series, h, quantiles).
    quantiles : list of float
        The probabilities that it is asked for, as they are and as ``level``.
    past_regressors : bool
        Whether `df` also has the columns that are known only up to the origin.
    """

    name: ClassVar[str] = "panel_function"
    holds_code: ClassVar[bool] = True

    function: Callable[..., Any]
    quantiles: Sequence[float] = DECILES
    past_regressors: bool = False

    @property
    def label(self) -> str:
        return self.alias or name_of(self.function, self.name)

    @property
    def uses_regressors(self) -> bool:
        return "X_df" in inspect.signature(self.function).parameters

    def check(self) -> None:
        try:
            inspect.signature(self.function).bind("df", "h", **dict.fromkeys(self._named))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"PanelFunction: {error}. Give a function of (df, h), which may also name "
                f"{', '.join(_OFFERED)}."
            ) from None
        shares = np.atleast_1d(np.asarray(self.quantiles, dtype=object)).tolist()
        valid = all(isinstance(share, Real) and 0 < float(share) < 1 for share in shares)
        if not (valid and len(shares) > 1 and shares == sorted(set(shares))):
            raise InputError(
                f"PanelFunction: quantiles is {self.quantiles!r}. Give two or more rising "
                "probabilities between 0 and 1, such as [0.1, 0.5, 0.9]."
            )
        object.__setattr__(self, "quantiles", tuple(map(float, shares)))

    def predict(self, state: State, panel: Panel, request: Request, run: Run) -> Forecasts:
        seen = (panel.fingerprint, panel.context.sources, request.h, run.seed)
        key = run.key("forecast", describe(self), *seen)
        try:
            found = run.remember(key, panel, lambda: self._call(panel, request.h, run.seed))
        except FitError as error:
            if not run.fallback:
                raise
            run.note(self.label, panel, None, "fallback", str(error))
            return Forecasts(np.full((len(panel), request.h), np.nan))
        if found["knots"] is None:
            return Forecasts(found["point"])
        return Forecasts(found["point"], Distribution(found["knots"], found["shares"]))

    @property
    def _named(self) -> list[str]:
        return [
            name
            for name in list(inspect.signature(self.function).parameters)[2:]
            if name in _OFFERED
        ]

    def _call(self, panel: Panel, h: int, seed: int) -> State:
        from pyforecast_stack.models.outside_tables import Tables

        tables = Tables(panel, h)
        levels = {round(200 * abs(share - 0.5), 8) for share in self.quantiles} - {0}
        offered = {
            "X_df": tables.future() if self.uses_regressors else None,
            "static_df": tables.static(),
            "freq": tables.freq,
            "season_length": round(panel.periods[0]),
            "quantiles": list(self.quantiles),
            "level": [int(level) if level == int(level) else level for level in sorted(levels)],
            "seed": seed,
        }
        df = tables.history(self.uses_regressors, self.past_regressors)
        try:
            result = self.function(df, h, **{name: offered[name] for name in self._named})
        except Exception as error:
            cause = f"{type(error).__name__}: {str(error).rstrip('.')}"
            raise FitError(f"{self.label} raised {cause}.") from error
        try:
            point, quantiles = tables.read(result, self.quantiles)
        except ValueError as error:
            raise InputError(f"{self.label} returned {error}") from None
        shares, knots = np.array(sorted(quantiles)), None
        if len(shares) > 1:
            # Quantiles that were learned one at a time may cross.
            knots = np.sort(np.stack([quantiles[share] for share in shares], axis=-1), axis=-1)
            point = Distribution(knots, shares).median if point is None else point
        elif point is None:
            (point,) = quantiles.values()
        return {"point": point, "knots": knots, "shares": shares}
