"""From a model's forecasts to what users read: a point, quantiles and draws, within bounds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.distribution import (
    MEDIAN,
    SHARES,
    Distribution,
    level_shares,
    normal_scores,
)
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Forecasts, LocalModel, Model, Request, check_levels
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State
from pyforecast_stack.core.windows import blocks
from pyforecast_stack.execution.spreading import chunks, write_chunk
from pyforecast_stack.stacking.assessment import with_distribution

#: Each series' lowest and highest possible value, infinite where there is none.
Limits = tuple[FloatArray, FloatArray]
# The tail that the widest interval of `check_levels` leaves.
_LEAST_SHARE = 0.00005
# Above this mean, rounding moves a Poisson count by less than a twentieth of its deviation.
_SMALL_COUNT = 100
_CALIBRATED_AT_ONCE = 100_000
# Evenly spaced probabilities, over which a mean is averaged to see what bounds do to it.
_MEAN_SCORES = normal_scores((np.arange(200) + 0.5) / 200)


@dataclass(frozen=True)
class Wanted:
    """The keywords that say what to read from the forecasts."""

    levels: tuple[float, ...] = ()
    quantiles: tuple[float, ...] = ()
    point: str | None = None
    bounds: tuple[float | str | None, float | str | None] | None = None

    def changed(
        self, level: Any = None, quantiles: Any = None, point: Any = None, bounds: Any = None
    ) -> Wanted:
        """With those of the user's arguments that are not None, checked."""
        if point is not None and not (isinstance(point, str) and point in ("median", "mean")):
            raise InputError(f"`point=` is {point!r}. Use 'median' or 'mean'.")
        return Wanted(
            self.levels if level is None else check_levels(level),
            self.quantiles if quantiles is None else _check_quantiles(quantiles),
            point or self.point,
            self.bounds if bounds is None else _check_bounds(bounds),
        )

    @property
    def shares(self) -> FloatArray:
        """The probability of each of `suffixes`."""
        return np.append(level_shares(self.levels), self.quantiles)

    @property
    def suffixes(self) -> list[str]:
        """What follows a model's name in the columns of its intervals and quantiles."""
        return [
            *(f"-lo-{level:g}" for level in self.levels[::-1]),
            *(f"-hi-{level:g}" for level in self.levels),
            *(f"-q-{100 * share:.10g}" for share in self.quantiles),
        ]

    def request(self, model: Model, h: int, whole: bool = False) -> Request:
        """What to ask of a model: the intervals that end at these quantiles, and perhaps more."""
        levels = {*self.levels, *(round(200 * abs(share - 0.5), 10) for share in self.quantiles)}
        # R would read levels that are all below 1 as fractions, and a level of 0 is the point.
        if whole or self.point or (levels and min(levels) < 1):
            levels |= set(_usual_levels(model))
        return Request(h, tuple(sorted(levels - {0.0})))


class Support(NamedTuple):
    """The values that each series can take."""

    low: FloatArray
    high: FloatArray
    whole: BoolArray

    def take(self, series: IntArray | slice) -> Support:
        return Support(self.low[series], self.high[series], self.whole[series])

    def clip(self, values: FloatArray) -> FloatArray:
        shape = (-1, *[1] * (values.ndim - 1))
        return np.clip(values, self.low.reshape(shape), self.high.reshape(shape))

    def nearest(self, values: FloatArray) -> FloatArray:
        """The nearest possible value to each of `values`, whose first axis is the series."""
        values, whole = self.clip(values), self.whole
        if whole.any():
            inner = Support(np.ceil(self.low), np.floor(self.high), whole).take(whole.nonzero()[0])
            values[whole] = inner.clip(np.round(values[whole])) + 0.0  # Never -0.
        return values


@dataclass(eq=False)
class Predictive:
    """One model's finished forecasts of a panel.

    Attributes
    ----------
    raw
        What the model gave.
    assessment
        Gives what `assess` finds for the model. It is called only if needed.
    limits
        The user's bounds, if there are any.
    floors_point
        False leaves the default point forecast as the model gave it, as 0.2.0 did.
    """

    model: Model
    raw: Forecasts
    panel: Panel
    assessment: Callable[[], State]
    limits: Limits | None = None
    floors_point: bool = True

    @cached_property
    def distribution(self) -> Distribution:
        """Before bounds and rounding."""
        parts = self._parts()
        if len(parts) == 1:
            return self._distribution_of(parts[0])
        whole = None
        for rows in parts:
            part = Forecasts(self.raw.mean[rows], self._distribution_of(rows))
            whole = write_chunk(whole, part, rows, len(self.panel))
        assert whole and whole.distribution
        return whole.distribution

    @cached_property
    def own(self) -> BoolArray:
        """Which series have a local model's own intervals, such as R's, which stay as they are."""
        if isinstance(self.model, LocalModel) and self.raw.distribution is not None:
            return self.raw.distribution.known
        return np.zeros(len(self.panel), dtype=bool)

    @cached_property
    def support(self) -> Support:
        if self.limits is None:
            return self._natural
        return Support(*self.limits, self._natural.whole)

    def quantile(self, shares: Any) -> FloatArray:
        """Shaped (series, h, shares)."""
        parts = self._parts()
        if len(parts) == 1 or "distribution" in vars(self):
            return self.support.nearest(self.distribution.quantile(shares))
        # Laid out by share, so that each becomes a column without a copy.
        found = np.moveaxis(np.empty((len(shares), *self.raw.mean.shape)), 0, 2)
        for rows in parts:
            ends = self._distribution_of(rows).quantile(shares)
            found[rows] = self.support.take(rows).nearest(ends)
        return found

    def at(self, series: IntArray, scores: FloatArray) -> FloatArray:
        """The values of some series at normal scores shaped (series, h, any)."""
        return self.support.take(series).nearest(self._usual.take(series).at(scores))

    def point(self, kind: str | None = None) -> FloatArray:
        """The median, the mean, or else the model's own choice. Shaped (series, h)."""
        if kind == "median":
            return self.quantile([0.5])[:, :, 0]
        if kind == "mean":
            return self._mean()
        if self.limits is None and (isinstance(self.model, LocalModel) or not self.floors_point):
            return self.raw.mean
        return self.support.clip(self.raw.mean)

    def columns(self, wanted: Wanted) -> dict[str, FloatArray]:
        """The columns that statsforecast would give, with one row for each series and step."""
        ends = self.quantile(wanted.shares) if wanted.suffixes else None
        return lay_out(self.model.label, self.point(wanted.point), ends, wanted)

    def _parts(self) -> list[slice]:
        """Calibration takes several times the memory of its result, so it goes by chunks."""
        whole = isinstance(self.model, LocalModel) or self.raw.mean.size < _CALIBRATED_AT_ONCE
        return [slice(None)] if whole else chunks(self.panel)

    def _distribution_of(self, series: slice) -> Distribution:
        found = with_distribution(self.model, self.raw, self.panel, self.assessment, series)
        assert found.distribution is not None
        return found.distribution

    @cached_property
    def _natural(self) -> Support:
        """Not negative for a series that never was, and whole for small counts."""
        panel = self.panel
        floored = panel.never_negative & ~self.own
        counts = np.concatenate([_are_small_counts(panel.part(rows)) for rows in chunks(panel)])
        low = np.where(floored, 0.0, -np.inf)
        return Support(low, np.full(len(panel), np.inf), floored & counts)

    @cached_property
    def _usual(self) -> Distribution:
        """The distribution with the same knots, whichever other levels were asked for."""
        if not self.own.any():
            return self.distribution
        return self.distribution.on(
            np.sort(np.append(level_shares(_usual_levels(self.model)), 0.5))
        )

    def _mean(self) -> FloatArray:
        """A mean that the model knows already allows for the floor at zero, and for counts."""
        distribution, mean = self._usual, self._usual.mean.copy()
        known = distribution.expected is not None
        if known and self.limits is None:
            return self.support.clip(mean)
        for series in blocks(len(mean), mean.shape[1] * len(_MEAN_SCORES)):
            scores = np.broadcast_to(_MEAN_SCORES, (*mean[series].shape, len(_MEAN_SCORES)))
            values = distribution.take(series).at(scores)
            before = self._natural.take(series).nearest(values) if known else values
            mean[series] += (self.support.take(series).nearest(values) - before).mean(axis=2)
        return self.support.clip(mean)


def lay_out(
    label: str, point: FloatArray, ends: FloatArray | None, wanted: Wanted
) -> dict[str, FloatArray]:
    """Named, flat columns of a point and of `ends`, whose last axis is that of `wanted.shares`."""
    columns = {label: point.flatten()}
    if ends is not None:
        columns |= {label + name: ends[..., at].ravel() for at, name in enumerate(wanted.suffixes)}
    return columns


def _are_small_counts(panel: Panel) -> BoolArray:
    values, firsts = np.nan_to_num(panel.values), panel.offsets[:-1]
    whole = np.logical_and.reduceat(values == np.rint(values), firsts)
    seen = np.add.reduceat(~np.isnan(panel.values), firsts, dtype=np.int64)
    return whole & (np.add.reduceat(values, firsts) <= _SMALL_COUNT * seen)


def _usual_levels(model: Model) -> tuple[float, ...]:
    """Levels that describe a whole distribution: those that need no second fit, if any."""
    free = model.free_levels if isinstance(model, LocalModel) else ()
    return free or tuple(np.round(200 * SHARES[MEDIAN + 1 :] - 100, 10).tolist())


def _check_quantiles(quantiles: Any) -> tuple[float, ...]:
    given = list(quantiles) if np.iterable(quantiles) and not isinstance(quantiles, str) else None
    for one in [quantiles] if given is None else given:
        if not (isinstance(one, Real) and _LEAST_SHARE <= float(one) <= 1 - _LEAST_SHARE):
            percent = isinstance(one, Real) and 1 < float(one) < 100
            example = f"{float(one) / 100:g} for {float(one):g}%" if percent else "0.5 and 0.95"
            raise InputError(
                f"`quantiles=` has {one}. Give probabilities from {_LEAST_SHARE:.5f} to "
                f"{1 - _LEAST_SHARE:.5f}, such as {example}."
            )
    # Seven decimals are what a 32-bit float holds, and 0.1 + 0.2 is to be 0.3.
    return tuple(
        sorted({round(float(one), 7) for one in ([quantiles] if given is None else given)})
    )


def _check_bounds(bounds: Any) -> tuple[float | str | None, float | str | None]:
    pair = list(bounds) if isinstance(bounds, list | tuple | np.ndarray) else []
    valid = [
        one is None or isinstance(one, str) or (isinstance(one, Real) and one == one)
        for one in pair
    ]
    if valid != [True, True]:
        raise InputError(
            f"`bounds=` is {bounds!r}. Give the lowest and the highest possible value, each a "
            "number, None or the name of a column, such as 0 and 100."
        )
    low, high = (one if one is None or isinstance(one, str) else float(one) for one in pair)
    if isinstance(low, float) and isinstance(high, float) and low > high:
        raise InputError(f"`bounds=` has {low:g} above {high:g}. Give the lowest value first.")
    return low, high
