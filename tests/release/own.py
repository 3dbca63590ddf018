"""Users' own code, written against 0.2.0. It must never be edited to suit a later version."""

from dataclasses import dataclass

import numpy as np

import pyforecast_stack as pfs


def last_value(y, h):
    return [y[-1]] * h


def with_bounds(y, h, season_length, level, seed):
    mean = np.resize(y[-season_length:], h) + seed
    bounds = {
        f"{side}-{one}": mean + sign * one / 10
        for one in level or ()
        for side, sign in (("lo", -1), ("hi", 1))
    }
    return {"mean": mean, "fitted": y - 1, **bounds}


def least_squares(y, h, X, X_future):
    slopes = np.linalg.lstsq(np.column_stack([np.ones(len(y)), X]), y, rcond=None)[0]
    return slopes[0] + X_future @ slopes[1:]


@dataclass(frozen=True)
class DampedDrift(pfs.LocalModel):
    """It has a field without a default, and builds its result by position."""

    name = "damped_drift"

    damping: float

    def forecast_series(self, series, h, levels):
        y = series.values
        mean = y[-1] + (y[-1] - y[0]) / (len(y) - 1) * np.cumsum(self.damping ** np.arange(h))
        widths = np.outer(np.sqrt(np.arange(1, h + 1)), levels) * series.periods[0] / 10
        lower, upper = mean[:, None] - widths, mean[:, None] + widths
        return pfs.SeriesForecast(mean, lower, upper, y * 0.9, "damped", [("chosen", "Damped.")])


@dataclass(frozen=True)
class Pooled(pfs.LocalModel):
    """It learns one number from the whole panel, and then forecasts each series."""

    name = "pooled"
    uses_calendar = True

    shift: float = 0.0

    def learn(self, panel, h, run):
        return {"shift": float(np.mean([y[-1] - y[-2] for y in panel]))}

    def settle(self, state):
        return Pooled(state["shift"])

    def forecast_series(self, series, h, levels):
        months = series.times[-h:].astype("datetime64[M]").astype(int) % 12
        return pfs.SeriesForecast(series.values[-1] + self.shift + months)


@dataclass(frozen=True)
class ShareOfWins(pfs.Combiner):
    name = "wins"

    def learn(self, validation, run):
        winners = validation.errors("mase").argmin(axis=1)
        return {"wins": np.bincount(winners, minlength=len(validation.members))}

    def weights(self, state, candidates):
        return state["wins"] / state["wins"].sum()


@dataclass(frozen=True)
class ShiftedMidrange(pfs.Combiner):
    """It combines without weights, and learns a number in the units of the series' scales."""

    name = "midrange"

    def learn(self, validation, run):
        latest = validation.take(validation.windows == 0)
        errors = latest.actuals - self.combine({"bias": 0.0}, latest)
        return {"bias": float(np.mean(errors / latest.scales[:, None]))}

    def combine(self, state, candidates):
        middle = (candidates.forecasts.min(axis=2) + candidates.forecasts.max(axis=2)) / 2
        return middle + state["bias"] * candidates.scales[:, None]


IN_R = pfs.RFunction("function(y, h, k) rep(mean(tail(y, k)), h)", {"k": 4}, alias="in_r")
MEMBERS = [last_value, with_bounds, DampedDrift(0.9), Pooled()]
MODELS = [
    *MEMBERS,
    least_squares,
    IN_R,
    pfs.Stack(MEMBERS, ShareOfWins(), 2, alias="wins"),
    pfs.Stack(MEMBERS, ShiftedMidrange(), alias="midrange"),
]
BY_NAME = {
    "last_value": last_value,
    "with_bounds": with_bounds,
    "least_squares": least_squares,
    "damped_drift": DampedDrift(0.9),
    "pooled": Pooled(),
    "in_r": IN_R,
    "ShareOfWins": ShareOfWins(),
    "ShiftedMidrange": ShiftedMidrange(),
}
