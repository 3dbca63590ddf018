"""How a model does on data that it did not learn from: its leaderboard and its intervals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.distribution import MEDIAN, SHARES, Distribution, level_shares
from pyforecast_stack.core.metrics import average, coverage, ratio
from pyforecast_stack.core.model import Forecasts, LocalModel, Model, Request
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State
from pyforecast_stack.core.windows import Window, validation_windows
from pyforecast_stack.execution.fallback import fallback_panel
from pyforecast_stack.execution.fitting import forecast_all
from pyforecast_stack.execution.run import Run
from pyforecast_stack.stacking import intervals
from pyforecast_stack.stacking.candidates import floor_at_zero, gather, join_windows
from pyforecast_stack.stacking.combiner import Validation
from pyforecast_stack.stacking.hints import Hints, hints_of
from pyforecast_stack.stacking.stack import Stack

CHECKED_LEVELS = (80.0, 95.0)
_FOLDS = 4
# A model without windows of its own gets enough of them for about this many rows.
_WANTED_ROWS = 50
_MOST_WINDOWS = 3


def is_validated(model: Model) -> bool:
    """Whether training has already made all the fits that `assess` needs."""
    return isinstance(model, Stack) and model.combiner.learns


def assess(model: Model, panel: Panel, h: int, run: Run) -> State:
    """What its validation windows show.

    That is the ``"calibration"`` of its intervals, their ``"coverage"`` at `CHECKED_LEVELS`, its
    ``"leaderboard"``, and the ``"mase"`` of each series.
    """
    if isinstance(model, Stack) and (is_validated(model) or model.n_windows):
        windows = model.windows(panel, h)
    else:
        windows = validation_windows(panel, h, min(_MOST_WINDOWS, -(-_WANTED_ROWS // len(panel))))
    if not windows:
        return {"calibration": {}, "coverage": None, "leaderboard": None, "mase": None}
    if isinstance(model, Stack):
        validation, members = model.validate(windows, h, run)
        combined = _cross_fit(model, validation, run)
        found = [
            Forecasts(floor_at_zero(combined[validation.windows == number], history), members=own)
            for number, ((_, history, _), own) in enumerate(zip(windows, members, strict=True))
        ]
    else:
        histories = [window.history for window in windows]
        own = isinstance(model, LocalModel) and model.free_levels
        request = Request(h, CHECKED_LEVELS if own else ())
        found = [one for (one,) in forecast_all([model], histories, request, run)]
    pairs = list(zip(windows, found, strict=True))
    errors = np.concatenate([window.actuals - one.mean for window, one in pairs])
    each = [hints_of(window.history, one) for window, one in pairs]
    hints = Hints(*map(np.concatenate, zip(*each, strict=True)))
    scored = _beside_members(model.label, pairs, run)
    mase = scored.errors("mase")[:, -2]
    series = np.concatenate([window.indices for window in windows])
    return {
        "calibration": intervals.calibrate(hints, errors, scored.windows),
        "coverage": _coverage(pairs, hints, errors, scored.windows, run),
        "leaderboard": _leaderboard(scored),
        "mase": ratio(np.bincount(series, mase, len(panel)), np.bincount(series, None, len(panel))),
    }


def with_distribution(
    model: Model, forecasts: Forecasts, panel: Panel, assessment: Callable[[], State]
) -> Forecasts:
    """The forecasts with a distribution for every series. A local model's own is kept as it is."""
    own = forecasts.distribution if _keeps_own(model) else None
    missing = np.ones(len(panel), dtype=bool) if own is None else ~own.known
    if not missing.any():
        return forecasts
    # A few series without a distribution are not worth a backtest of them all.
    learned = assessment()["calibration"] if missing.mean() > 0.5 else {}
    levels = tuple(200 * SHARES[MEDIAN + 1 :] - 100)
    below, above = intervals.bounds(learned, panel, forecasts, levels)
    made = Distribution(Distribution.from_intervals(forecasts.mean, below, above, levels).knots)
    if own is not None:
        knots = np.where(missing[:, None, None], made.quantile(own.shares), own.knots)
        made = Distribution(knots, own.shares)
    return replace(forecasts, distribution=made)


def _keeps_own(model: Model) -> bool:
    return model.name not in ("structural", "mlp")


def _cross_fit(stack: Stack, validation: Validation, run: Run) -> FloatArray:
    """The stack's forecast of each row, from a combiner that did not see that row."""
    combined = stack.combine(None, validation)
    if not stack.combiner.learns:
        return combined
    folds = validation.windows
    if not folds.any():
        folds = run.random("folds").permutation(len(validation))
    folds = folds % _FOLDS
    for fold in np.unique(folds) if folds.any() else ():
        held = folds == fold
        learned = stack.combiner.learn(validation.take(~held), run)
        combined[held] = stack.combine(learned, validation.take(held))
    return combined


def _coverage(
    pairs: list[tuple[Window, Forecasts]],
    hints: Hints,
    errors: FloatArray,
    windows: IntArray,
    run: Run,
) -> list[float]:
    """Of the model's own intervals, or of those that the other half of the rows calibrate."""
    below, above = np.empty((2, *errors.shape, len(CHECKED_LEVELS)))
    own = [
        (one.mean[:, :, None] - ends[:, :, 1::-1], ends[:, :, 2:] - one.mean[:, :, None])
        for _, one in pairs
        if one.distribution is not None
        for ends in [one.distribution.quantile(level_shares(CHECKED_LEVELS))]
    ]
    if own:
        below, above = map(np.concatenate, zip(*own, strict=True))
    else:
        first = run.random("halves").permutation(len(errors)) % 2 == 0
        for half in (first, ~first):
            learned = intervals.calibrate(hints.take(~half), errors[~half], windows[~half])
            below[half], above[half] = intervals.reaches(learned, hints.take(half), CHECKED_LEVELS)
    return [
        float(average(coverage(errors, -below[:, :, place], above[:, :, place])))
        for place in range(len(CHECKED_LEVELS))
    ]


def _beside_members(label: str, pairs: list[tuple[Window, Forecasts]], run: Run) -> Validation:
    """The forecasts of its members, then its own, then those of seasonal naive."""
    candidates = []
    for (_, history, actuals), found in pairs:
        naive = fallback_panel(history, actuals.shape[1])
        members = {
            f"{label}/{name}" if name == label else name: member.mean
            for name, member in found.members.items()
        }
        means = {**members, label: found.mean, "seasonal naive": naive}
        candidates.append(gather(history, means, (), False, run))
    return join_windows([window for window, _ in pairs], candidates)


def _leaderboard(validation: Validation) -> State:
    mase, smape = (validation.errors(loss).mean(axis=0) for loss in ("mase", "smape"))
    order = np.argsort(mase, kind="stable")
    return {
        "model": [validation.members[place] for place in order],
        "mase": mase[order],
        "smape": smape[order],
        "skill": 1 - mase[order] / mase[-1] if mase[-1] else np.full(len(order), np.nan),
    }
