"""From members' forecasts of a panel to the arrays that a combiner sees."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray
from pyforecast_stack.core.distribution import Distribution
from pyforecast_stack.core.metrics import naive_errors
from pyforecast_stack.core.model import Forecasts
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.windows import Window
from pyforecast_stack.execution.run import Run
from pyforecast_stack.stacking.combiner import Candidates, Validation

_CALENDAR_FEATURES = ("month", "week_of_year", "interval_minutes")
# How many times a series' range a member may stray beyond that range, if the others do not.
_STRAY = 3.0
# A panel without any value this small has no counts, which saves loading the code that tells.
_SMALL = 10


def gather(
    panel: Panel,
    forecasts: Mapping[str, Forecasts],
    feature_sets: Sequence[str],
    screen: bool,
    run: Run,
) -> Candidates:
    """The members' forecasts side by side, none negative for a series that never was."""
    stacked = floor_at_zero(np.stack([one.mean for one in forecasts.values()], axis=2), panel)
    distributions = [one.distribution for one in forecasts.values()]
    if screen:
        stacked = _screen(stacked, distributions, list(forecasts), panel, run)
    described = [_features(panel, feature_set, run) for feature_set in feature_sets]
    return Candidates(
        forecasts=stacked,
        scales=mase_scales(panel),
        series=panel.identities,
        features=np.hstack([np.empty((len(panel), 0)), *(values for values, _ in described)]),
        members=tuple(forecasts),
        feature_names=tuple(name for _, names in described for name in names),
        distributions=tuple(distributions),
    )


def join_windows(windows: Sequence[Window], candidates: Sequence[Candidates]) -> Validation:
    """The windows' rows end to end. One of `candidates` may hold several windows."""
    sizes = [len(window.indices) for window in windows]
    arrays = {
        name: np.concatenate([getattr(one, name) for one in candidates])
        for name in ("forecasts", "scales", "series", "features")
    }
    return Validation(
        **arrays,
        members=candidates[0].members,
        feature_names=candidates[0].feature_names,
        actuals=np.concatenate([window.actuals for window in windows]),
        windows=np.repeat(np.arange(len(windows)), sizes),
        origins=np.repeat([window.history.held_out for window in windows], sizes),
        distributions=tuple(
            joined(parts, [len(one) for one in candidates])
            for parts in zip(*(one.distributions for one in candidates), strict=True)
        ),
    )


def joined(parts: Sequence[Distribution | None], sizes: Sequence[int]) -> Distribution | None:
    """Distributions of `sizes` series end to end, with NaN for those that are None."""
    first = next((part for part in parts if part is not None), None)
    if first is None or len(parts) == 1:
        return first
    shape = first.knots.shape[1:]
    whole = [
        Distribution(np.full((size, *shape), np.nan), first.shares)
        if part is None
        else part.on(first.shares)
        for part, size in zip(parts, sizes, strict=True)
    ]
    expected = None if first.expected is None else np.concatenate([part.mean for part in whole])
    return Distribution(np.concatenate([part.knots for part in whole]), first.shares, expected)


def floor_at_zero(forecasts: FloatArray, panel: Panel) -> FloatArray:
    floors = np.where(panel.never_negative, 0.0, -np.inf)
    return np.maximum(forecasts, floors.reshape(-1, *[1] * (forecasts.ndim - 1)))


def mase_scales(panel: Panel) -> FloatArray:
    """Positive scales: a series that never changes gets a hundredth of its size, or 1."""
    period = round(panel.periods[0])
    scales = naive_errors(panel, period)
    if period > 1:
        # Barely more than a cycle gives too few seasonal changes to average.
        scales = np.where(panel.lengths >= 1.5 * period, scales, naive_errors(panel, 1))
    sizes = np.fmax.reduceat(np.abs(panel.values), panel.offsets[:-1])
    return np.where(scales > 1e-12 * sizes, scales, np.where(sizes > 0, sizes / 100, 1.0))


def _screen(
    forecasts: FloatArray,
    distributions: list[Distribution | None],
    members: list[str],
    panel: Panel,
    run: Run,
) -> FloatArray:
    low, high = (
        extreme.reduceat(panel.values, panel.offsets[:-1])[:, None]
        for extreme in (np.fmin, np.fmax)
    )
    outside = np.maximum(forecasts.max(axis=1) - high, low - forecasts.min(axis=1)).clip(0)
    # Steady growth takes most members outside the range, and is no explosion.
    usual = np.quantile(outside, 0.5, axis=1, keepdims=True, method="lower")
    exploding = outside > _STRAY * (high - low + usual) + 1e-6 * np.abs(high)
    # The mean of rare demand is above a history without any, and cannot explode.
    exploding &= [own is None or own.expected is None for own in distributions]
    for index, member in zip(*np.nonzero(exploding), strict=True):
        forecasts[index, :, member] = np.median(forecasts[index][:, ~exploding[index]], axis=1)
        message = "Its forecast exploded, so the other members' median stood in."
        run.note(members[member], panel, int(index), "screened", message)
    for member in np.flatnonzero(exploding.any(axis=0)):
        if (own := distributions[member]) is not None:
            knots = np.where(exploding[:, member, None, None], np.nan, own.knots)
            distributions[member] = Distribution(knots, own.shares)
    return forecasts


def _features(panel: Panel, feature_set: str, run: Run) -> tuple[FloatArray, tuple[str, ...]]:
    if feature_set == "calendar":
        return _calendar_features(panel), _CALENDAR_FEATURES
    if feature_set == "demand":
        return kinds_of_demand(panel).astype(np.float64), ("intermittent", "count")
    from pyforecast_stack.features.extract import feature_matrix, feature_names

    return feature_matrix(panel.filled, feature_set, run), feature_names(feature_set)


def kinds_of_demand(panel: Panel) -> BoolArray:
    """Two columns: which series are intermittent, and which are that or else small counts."""
    if not np.any(np.abs(panel.values) <= _SMALL):
        return np.zeros((len(panel), 2), dtype=bool)
    from pyforecast_stack.models.counts import is_intermittent, is_small_count

    intermittent = is_intermittent(panel)
    return np.column_stack([intermittent, intermittent | is_small_count(panel)])


def _calendar_features(panel: Panel) -> FloatArray:
    """When each series' forecasts start, and the length of a step."""
    first = panel.clock.wall_times(panel.ends) if panel.clock else None
    if first is None or panel.clock is None:
        return np.full((len(panel), len(_CALENDAR_FEATURES)), np.nan)
    # The shortest of several steps, since closed hours lengthen some.
    some = panel.clock.wall_times(panel.ends[0] + np.arange(8))
    assert some is not None
    minutes = np.diff(some).min() / np.timedelta64(1, "m")
    month = first.astype("datetime64[M]").astype(np.int64) % 12 + 1
    week = (first - first.astype("datetime64[Y]")) // np.timedelta64(7, "D") + 1
    return np.column_stack([month, week, np.full(len(panel), minutes)])
