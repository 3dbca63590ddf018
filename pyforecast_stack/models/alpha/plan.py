"""The sizes of one fit: those that the user gave, and the rest chosen for the series' length."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pyforecast_stack.core.errors import FitError, InputError
from pyforecast_stack.core.model import Series
from pyforecast_stack.models.alpha.cuts import Spans, cut_windows

if TYPE_CHECKING:
    from pyforecast_stack.models.alpha.model import Alpha

_SIZES = ("n_windows", "n_origins", "window_size", "lags", "covariate_lags", "regressor_lags")
_LONGEST_PERIOD = 100
_MOST_WINDOWS = 4
_MOST_ORIGINS = 256
_ORIGINS_PER_WINDOW = 40
# Least squares is at its worst where a window has about as many rows as inputs.
_LEAST_ROWS_PER_INPUT = 4
_MOST_ROWS_PER_INPUT = 20


@dataclass(frozen=True)
class Plan:
    """How to forecast the value `step` steps ahead. The other fields are those of `Alpha`."""

    step: int
    spans: Spans
    window_size: int
    n_origins: int
    step_size: int
    lags: int
    covariate_lags: int
    regressor_lags: int

    def __str__(self) -> str:
        sizes = (len(self.spans), self.n_origins, self.window_size, self.step_size, self.lags)
        return "η={}, δ={}, ω={}, σ={}, λ={}".format(*sizes)

    @property
    def depth(self) -> int:
        """The longest lag of any column."""
        return max(self.lags, self.covariate_lags, self.regressor_lags)

    @property
    def reach(self) -> int:
        """How many rows before an origin its windows cover."""
        return max(far for far, _ in self.spans)

    @property
    def needs(self) -> dict[str, int]:
        """The values that it needs, by what they are for.

        The latest origin must have its windows whole. As in the thesis, earlier origins may have
        them cut off by the series' start, but not to less than the shortest window.
        """
        shortest = min(far - near for far, near in self.spans)
        latest = {"lags": self.depth, "the windows": self.reach, "the horizon": self.step - 1}
        earliest = {
            "lags": self.depth,
            "earlier origins": (self.n_origins - 1) * self.step_size,
            "windows at the earliest": max(near for _, near in self.spans) + shortest,
            "the horizon": (self.step - 1) * min(self.n_origins, 2),
        }
        return max(latest, earliest, key=lambda needs: sum(needs.values()))


def plan_for(model: Alpha, series: Series, step: int, thinning: int = 1) -> Plan:
    """The plan for a series, of which `thinning` says how sparse a sample it is of the user's."""
    length = len(series.values)
    plan = _choose(model, series, step)
    needed = sum(plan.needs.values())
    if needed <= length:
        return plan
    parts = " + ".join(f"{count} for {use}" for use, count in plan.needs.items() if count)
    sample = f" when one in {thinning} is taken" if thinning > 1 else ""
    cause = f"it needs {needed} values ({parts}), and the series has {length}{sample}"
    if model.step_size == 1 and all(getattr(model, name) is None for name in _SIZES):
        raise FitError(cause)
    raise InputError(
        f"with {plan}, {cause}. Lower n_windows, window_size, n_origins, step_size or lags, "
        "or leave them out to have them chosen"
    )


def _choose(model: Alpha, series: Series, step: int) -> Plan:
    room = len(series.values) - 2 * (step - 1)
    lags = model.lags or _lags(room, series.periods)
    covariates, regressors = (
        0 if columns is None else columns.shape[1]
        for columns in (series.covariates, series.regressors)
    )
    covariate_lags = _first(model.covariate_lags, model.lags, 1) if covariates else 0
    regressor_lags = _first(model.regressor_lags, model.lags, 0) if regressors else 0
    inputs = 1 + lags + covariates * covariate_lags + regressors * (regressor_lags + 1)
    room -= max(lags, covariate_lags, regressor_lags)
    n_origins = model.n_origins or _origins(model, room, inputs)
    room -= (n_origins - 1) * model.step_size

    most = _MOST_WINDOWS if n_origins == 1 else n_origins // _ORIGINS_PER_WINDOW
    count = model.n_windows or _within(most, 1, _MOST_WINDOWS)
    least = model.window_size or _LEAST_ROWS_PER_INPUT * inputs
    while not model.n_windows and count > 1 and _reach(model, count, least) > room:
        count -= 1
    size = model.window_size
    if size is None:
        sizes = range(inputs + 2, _MOST_ROWS_PER_INPUT * inputs + 1)
        fitting = bisect_right(sizes, room, key=lambda size: _reach(model, count, size))
        size = sizes[max(fitting - 1, 0)]
    spans = cut_windows(model.windows, count, size)
    return Plan(step, spans, size, n_origins, model.step_size, lags, covariate_lags, regressor_lags)


def _origins(model: Alpha, room: int, inputs: int) -> int:
    """Up to half of the `room` goes to the second layer, and none if that is too little."""
    count = model.n_windows or 1
    windows = _reach(model, count, model.window_size or inputs + 2)
    n_origins = min(room // 2, room - windows) // model.step_size + 1
    asked_for = count > 1 or model.second_layer != "ols"
    # On few rows the second layer does worse than the windows' mean, and recursions explode.
    if n_origins < 2 * _ORIGINS_PER_WINDOW and not asked_for:
        return 1
    return _within(n_origins, count + 3, _MOST_ORIGINS)


def _reach(model: Alpha, count: int, size: int) -> int:
    return max(far for far, _ in cut_windows(model.windows, count, size))


def _lags(length: int, periods: tuple[float, ...]) -> int:
    """A season and one more step, where the history holds enough of them."""
    fitting = [round(p) + 1 for p in periods if 2 <= p <= _LONGEST_PERIOD and length >= 5 * (p + 1)]
    return max(fitting, default=_within(length // 30, 1, 8))


def _within(value: int, least: int, most: int) -> int:
    return max(least, min(value, most))


def _first(*choices: int | None) -> int:
    return next(choice for choice in choices if choice is not None)
