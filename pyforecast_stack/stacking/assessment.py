"""How a model does on data that it did not learn from: its leaderboard and its intervals."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray
from pyforecast_stack.core.distribution import Distribution, level_shares
from pyforecast_stack.core.metrics import average, coverage, ratio
from pyforecast_stack.core.model import Forecasts, LocalModel, Model, Request
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State
from pyforecast_stack.core.windows import Window, before_origins, validation_windows
from pyforecast_stack.execution import fitting
from pyforecast_stack.execution.fallback import fallback_panel
from pyforecast_stack.execution.run import Run
from pyforecast_stack.stacking.calibration import calibrate, calibrated, calibrated_as_format_1
from pyforecast_stack.stacking.candidates import floor_at_zero, gather, join_windows, joined
from pyforecast_stack.stacking.combiner import Validation
from pyforecast_stack.stacking.error_scales import Expected, expected_errors
from pyforecast_stack.stacking.odd_values import discounted
from pyforecast_stack.stacking.stack import Stack

CHECKED_LEVELS = (80.0, 95.0)
_FOLDS = 4
# A model without windows of its own gets enough of them for about this many rows.
_WANTED_ROWS = 50
_MOST_WINDOWS = 3
# More errors than this would take much memory, and hardly change the calibration.
_MOST_VALUES = 300_000

#: Series as a model saw them, with its forecasts of them.
Made = list[tuple[Panel, Forecasts]]


def is_validated(model: Model) -> bool:
    """Whether training has already made all the fits that `assess` needs."""
    return isinstance(model, Stack) and model.combiner.learns


def assess(model: Model, panel: Panel, h: int, run: Run) -> State:
    """What its validation windows show.

    That is the ``"calibration"`` of its quantiles, their ``"coverage"`` at `CHECKED_LEVELS`, its
    ``"leaderboard"``, and the ``"mase"`` of each series. For each of ``"series"`` and
    ``"windows"``, a row of ``"errors"`` has those of the point forecast, and a row of ``"scores"``
    the normal scores of the actuals.
    """
    panel = panel.past
    if isinstance(model, Stack) and (is_validated(model) or model.n_windows):
        windows = model.windows(panel, h)
    else:
        windows = validation_windows(panel, h, min(_MOST_WINDOWS, -(-_WANTED_ROWS // len(panel))))
    if not windows:
        return {"calibration": {}, "coverage": None, "leaderboard": None, "mase": None}
    windows, made = _forecast(model, panel, windows, run)
    scored = _beside_members(model.label, windows, made, run)
    series, mase = np.concatenate([one.indices for one in windows]), scored.errors("mase")[:, -2]
    overlap = len(windows) / scored.separate_windows
    return {
        **_calibration(model, made, scored, overlap, run),
        "leaderboard": _leaderboard(scored),
        "mase": ratio(np.bincount(series, mase, len(panel)), np.bincount(series, None, len(panel))),
        "series": series,
        "windows": scored.windows,
        "errors": scored.actuals - scored.forecasts[:, :, -2],
    }


def _calibration(model: Model, made: Made, scored: Validation, overlap: float, run: Run) -> State:
    """The calibration, its coverage and the scores, from a sample of the rows if they are many."""
    every = 1 + scored.actuals.size // _MOST_VALUES
    taken = np.concatenate([np.arange(len(seen)) % every == 0 for seen, _ in made])
    if every > 1:
        made = [
            (seen.take(np.arange(0, len(seen), every)), found.take(slice(None, None, every)))
            for seen, found in made
        ]
    each = [expected_errors(seen, found, _knows_counts(model)) for seen, found in made]
    expected = Expected(*map(np.concatenate, zip(*each, strict=True)))  # type: ignore[arg-type]
    actuals, windows = scored.actuals[taken], scored.windows[taken]
    errors, shares = actuals - expected.median, level_shares(CHECKED_LEVELS)
    calibration = calibrate(expected, errors, windows, overlap)

    own = joined([found.distribution for _, found in made], [len(seen) for seen, _ in made])
    if own is None or not _keeps_own(model):
        own, ends = calibrated(calibration, expected), np.empty((*errors.shape, len(shares)))
        # Coverage is that of intervals which the other half of the rows calibrate.
        first = run.random("halves").permutation(len(errors)) % 2 == 0
        for half in (first, ~first):
            other = calibrate(expected.take(~half), errors[~half], windows[~half], overlap)
            ends[half] = calibrated(other, expected.take(half)).quantile(shares)
    else:
        ends = own.quantile(shares)
    ends[expected.fixed] = np.round(ends[expected.fixed])
    scores = np.full(scored.actuals.shape, np.nan, dtype=np.float32)
    scores[taken] = own.score_of(actuals)
    covered = [
        float(average(coverage(actuals, ends[..., 1 - place], ends[..., 2 + place])))
        for place in range(len(CHECKED_LEVELS))
    ]
    return {"calibration": calibration, "coverage": covered, "scores": scores}


def with_distribution(
    model: Model,
    forecasts: Forecasts,
    panel: Panel,
    assessment: Callable[[], State],
    series: slice = slice(None),
) -> Forecasts:
    """The forecasts of some series, each with a distribution. A local model's own is kept."""
    keeps = _keeps_own(model) and forecasts.distribution is not None
    # A few series without a distribution are not worth a backtest of them all.
    few = keeps and forecasts.distribution and forecasts.distribution.known.mean() >= 0.5
    forecasts, odd = forecasts.take(series), None
    own = forecasts.distribution if keeps else None
    missing = np.ones(len(forecasts.mean), dtype=bool) if own is None else ~own.known
    if not missing.any():
        return forecasts
    learned = {} if few else assessment()["calibration"]
    if isinstance(model, Stack) and model.outliers == "discount":
        odd = discounted(panel).part(series)
    seen = odd.trimmed if odd else panel.part(series)
    if "quantiles" in learned:
        made = calibrated_as_format_1(learned, seen, forecasts)
    else:
        made = calibrated(learned, expected_errors(seen, forecasts, _knows_counts(model)))
    if odd:
        made = odd.cover(made)
    if own is not None:
        knots = np.where(missing[:, None, None], made.quantile(own.shares), own.knots)
        made = Distribution(knots, own.shares)
    elif _knows_counts(model):
        # Where the point is not the median it is the mean, which the knots of rare demand miss.
        given = forecasts.distribution
        apart = given is not None and (forecasts.mean != given.median).any(axis=1)
        floored = Distribution(floor_at_zero(made.knots, seen))
        made = replace(
            made, expected=np.where(np.reshape(apart, (-1, 1)), forecasts.mean, floored.mean)
        )
    return replace(forecasts, distribution=made)


def _keeps_own(model: Model) -> bool:
    return isinstance(model, LocalModel) or model.name in ("fets", "counts")


def _knows_counts(model: Model) -> bool:
    return isinstance(model, Stack) and any(one.name == "counts" for one in model.members)


def _forecast(
    model: Model, panel: Panel, windows: list[Window], run: Run
) -> tuple[list[Window], Made]:
    """The model's forecasts of the windows, none of which it has learned from."""
    if isinstance(model, Stack):
        rows, windows, batches = model.validate(panel, windows, run)
        point, distribution = _cross_fit(model, rows, run)
        edges = np.cumsum([0, *(len(batch.seen) for batch in batches)])
        return windows, [
            (
                seen,
                Forecasts(
                    floor_at_zero(point[at], seen),
                    distribution and distribution.take(at),
                    members=members,
                ),
            )
            for (seen, members), at in zip(batches, map(slice, edges, edges[1:]), strict=True)
        ]
    h, local = windows[0].actuals.shape[1], isinstance(model, LocalModel)
    request = Request(
        h, CHECKED_LEVELS if isinstance(model, LocalModel) and model.free_levels else ()
    )
    pairs = [(one, one.history) if local else before_origins(one) for one in windows]
    jobs = [
        fitting.Job(model, fitting.learn(model, history, h, run), window.history, request)
        for window, history in pairs
    ]
    found = fitting.predict_all(jobs, run)
    return [window for window, _ in pairs], [
        (job.panel, one) for job, one in zip(jobs, found, strict=True)
    ]


def _cross_fit(stack: Stack, rows: Validation, run: Run) -> tuple[FloatArray, Distribution | None]:
    """The stack's forecast of each row, from a combiner that saw none of that row's values."""
    found = stack.combine(None, rows)
    for held, others in _folds(rows, run) if stack.combiner.learns else ():
        part = stack.combine(stack.combiner.learn(rows.take(others), run), rows.take(held))
        found.mean[held] = part.mean
        if found.distribution is not None and part.distribution is not None:
            found.distribution.knots[held] = part.distribution.on(found.distribution.shares).knots
    return found.mean, found.distribution


def _folds(rows: Validation, run: Run) -> Iterator[tuple[BoolArray, BoolArray]]:
    """Runs of windows, each with those that it does not overlap; or else groups of series."""
    assert rows.origins is not None
    count, h = int(rows.windows.max()) + 1, rows.actuals.shape[1]
    runs = rows.windows * min(_FOLDS, count) // count
    by_time = [
        (
            held,
            (rows.origins <= rows.origins[held].min() - h)
            | (rows.origins >= rows.origins[held].max() + h),
        )
        for held in (runs == one for one in np.unique(runs))
    ]
    series = np.unique(rows.series, return_inverse=True)[1]
    if series.any() and not all(others.any() for _, others in by_time):
        groups = run.random("folds").permutation(series.max() + 1)[series] % _FOLDS
        yield from ((groups == one, groups != one) for one in np.unique(groups))
    else:
        yield from (fold for fold in by_time if fold[1].any())


def _beside_members(label: str, windows: list[Window], made: Made, run: Run) -> Validation:
    """The point forecasts of its members, then its own, then those of seasonal naive."""
    candidates = []
    for seen, found in made:
        members = {
            f"{label}/{name}" if name == label else name: member.mean
            for name, member in found.members.items()
        }
        naive = fallback_panel(seen, found.mean.shape[1])
        means = {**members, label: found.mean, "seasonal naive": naive}
        candidates.append(
            gather(seen, {name: Forecasts(one) for name, one in means.items()}, (), False, run)
        )
    return join_windows(windows, candidates)


def _leaderboard(validation: Validation) -> State:
    mase, smape = (validation.errors(loss).mean(axis=0) for loss in ("mase", "smape"))
    order = np.argsort(mase, kind="stable")
    return {
        "model": [validation.members[place] for place in order],
        "mase": mase[order],
        "smape": smape[order],
        "skill": 1 - mase[order] / mase[-1] if mase[-1] else np.full(len(order), np.nan),
    }
