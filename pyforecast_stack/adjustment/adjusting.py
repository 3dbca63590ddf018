"""A panel with its effects taken out, and the way back for forecasts of it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from pyforecast_stack.adjustment import regression
from pyforecast_stack.adjustment.closures import closed_steps, find_closures
from pyforecast_stack.adjustment.grid import Grid
from pyforecast_stack.core.arrays import BoolArray, FloatArray
from pyforecast_stack.core.context import Context
from pyforecast_stack.core.distribution import Distribution
from pyforecast_stack.core.metrics import average
from pyforecast_stack.core.model import Forecasts
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State, digest
from pyforecast_stack.core.windows import blocks, sample_series
from pyforecast_stack.execution.cores import one_thread
from pyforecast_stack.execution.spreading import chunks, map_chunks
from pyforecast_stack.features.scaling import Logged

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run

# The prior is learned from about this many values, within these numbers of series.
_LEARNED_VALUES, _LEARNED_SERIES = 40_000, (8, 300)
# An effect's error is measured against this many of the latest steps, which set the level.
_LEVEL_STEPS = 14
# The usual effects are this share of the smallest, among so many of the latest steps.
_USUAL_SHARE, _USUAL_STEPS = 0.95, 1000
# No member of auto looks further back than this many of the longest cycles.
_NEEDED_CYCLES = 16


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The effects on a panel, on the scale of `Logged`.

    Attributes
    ----------
    panel
        The series without them and without their context. Closed steps are gaps.
    past, future
        The effects, laid out as the panel's values, and shaped (series, h).
    doubt
        The standard deviation of the future effects.
    closed
        The future steps that will be zero.
    sizes, offsets
        Those of `Logged`.
    """

    panel: Panel
    past: FloatArray
    future: FloatArray
    doubt: FloatArray
    closed: BoolArray
    sizes: FloatArray
    offsets: FloatArray

    def part(self, series: slice) -> Adjustment:
        first, last, _ = series.indices(len(self.panel))
        past = self.past[self.panel.offsets[first] : self.panel.offsets[last]]
        rest: list[Any] = [self.future, self.doubt, self.closed, self.sizes, self.offsets]
        return Adjustment(self.panel.part(series), past, *(one[series] for one in rest))

    def restore(self, forecasts: Forecasts) -> Forecasts:
        """Forecasts of `panel` as forecasts of the original series."""
        if not (self.past.any() or self.future.any()):
            return self.close(forecasts)
        sizes, offsets = self.sizes[:, None], self.offsets[:, None]
        mean = _moved(forecasts.mean, self.future, sizes, offsets)
        restored = replace(forecasts, mean=mean)
        if forecasts.fitted is not None:
            restored.fitted = self.restore_past(forecasts.fitted)
        if (own := forecasts.distribution) is not None:
            knots = np.empty_like(own.knots)
            for rows in blocks(len(knots), knots[0].size):
                future, doubt, *scale = (
                    part[rows, ..., None] for part in (self.future, self.doubt, sizes, offsets)
                )
                middle = _moved(own.take(rows).median[..., None], future, *scale)
                widths = _moved(own.knots[rows], future, *scale) - middle
                point = mean[rows, :, None]
                extra = (_moved(point, doubt, *scale) - point) * own.scores
                knots[rows] = middle + np.sign(own.scores) * np.hypot(widths, extra)
            restored.distribution = Distribution(knots, own.shares)
        return self.close(restored)

    @property
    def rare(self) -> BoolArray:
        """The future steps whose effect is certain, and far larger than the usual ones."""
        length = min(int(self.panel.lengths.max()), _USUAL_STEPS)
        sizes = np.sort(replace(self.panel, values=np.abs(self.past)).matrix(length), axis=1)
        place = (_USUAL_SHARE * (np.minimum(self.panel.lengths, length) - 1)).astype(np.int64)
        usual = np.take_along_axis(sizes, place[:, None], axis=1)
        return np.abs(self.future) > np.maximum(2 * usual, 3 * self.doubt)

    def restore_past(self, values: FloatArray) -> FloatArray:
        each = (np.repeat(part, self.panel.lengths) for part in (self.sizes, self.offsets))
        return _moved(values, self.past, *each)

    def close(self, forecasts: Forecasts) -> Forecasts:
        """With zeros at the closed steps."""
        if not self.closed.any():
            return forecasts
        is_open, own = ~self.closed, forecasts.distribution
        if own is not None:
            expected = None if own.expected is None else own.expected * is_open
            own = Distribution(own.knots * is_open[..., None], own.shares, expected)
        return replace(forecasts, mean=forecasts.mean * is_open, distribution=own)


def learn_adjustment(panel: Panel, run: Run) -> State:
    """The closures and the regression that `adjust` applies."""

    def learn() -> State:
        closures = find_closures(sample_series(panel, 10 * _LEARNED_SERIES[1]))
        length = min(float(np.mean(panel.lengths)), regression.WINDOW)
        sample = sample_series(panel, int(np.clip(_LEARNED_VALUES // length, *_LEARNED_SERIES)))
        sample = sample.tail(regression.WINDOW)
        with one_thread():
            found = regression.learn_regression(sample, _logs(closures, sample)[1])
        return {"closures": closures, "regression": found}

    panel = panel.past
    key = run.key("adjustment", 1, panel.fingerprint)
    state = run.remember(key, panel, learn)
    run.shared[key] = run.memory[key]  # Members that train on the workers ask for it too.
    return state


def adjust(
    state: State, panel: Panel, h: int, run: Run | None = None, *, keep: bool = False
) -> Adjustment:
    """The panel's effects up to `h` steps ahead. Each series' coefficients are its posterior's.

    The panel holds on to the latest, since a stack and its members all ask for it. With a `run`,
    its workers take the chunks of a large panel, and with `keep`, it remembers the result.
    """
    key = digest(state, h)  # Members that trained on the workers hold copies of the state.
    if key in panel.derived:
        return cast(Adjustment, panel.derived[key])
    panel.derived.clear()
    if keep and run and state["regression"]:
        where = panel.fingerprint, panel.numbers, panel.trained_as, panel.held_out
        if (entry := digest("adjust", key, *where)) not in run.memory:
            run.memory[entry] = _adjust(state, panel, h, run)
        adjustment: Adjustment = run.memory[entry]
    else:
        adjustment = _adjust(state, panel, h, run)
    panel.derived[key] = adjustment
    return adjustment


def _adjust(state: State, panel: Panel, h: int, run: Run | None) -> Adjustment:
    logged, logs = _logs(state["closures"], panel)
    past, (future, doubt) = np.zeros(len(logs)), np.zeros((2, len(panel), h))
    values = np.where(np.isnan(logs), np.nan, panel.values)
    if found := state["regression"]:
        # A leading series must be in the same chunk as those that follow it.
        led = any(leader["series"] >= 0 for leader in found["leaders"])
        parts = [slice(None)] if led else chunks(panel)
        on_logs = replace(panel, values=logs)
        tasks = [(found, panel.part(rows), on_logs.part(rows).values, h) for rows in parts]
        done = map_chunks(_all_effects, tasks, "effects", run)
        past, future, doubt = map(np.concatenate, zip(*done, strict=True))
        each = (np.repeat(part, panel.lengths) for part in (logged.sizes, logged.offsets))
        values = _moved(values, -past, *each)
    bare = replace(
        panel,
        values=values,
        regressors=None,
        future_regressors=None,
        covariates=None,
        context=Context(),
    )
    closed = closed_steps(state["closures"], panel, h)[1]
    return Adjustment(bare, past, future, doubt, closed, logged.sizes, logged.offsets)


def _all_effects(task: tuple[State, Panel, FloatArray, int]) -> tuple[FloatArray, ...]:
    """The past effects, the future ones and their doubt, of a panel with these logs."""
    state, panel, logs, h = task
    past, (future, doubt) = np.zeros(len(logs)), np.zeros((2, len(panel), h))
    order = np.argsort(panel.lengths, kind="stable")
    with one_thread():
        for block in blocks(len(panel), 4 * (int(panel.lengths.max()) + h) * len(state["columns"])):
            series = order[block]
            grid = Grid(panel, series, max(2, int(panel.lengths[series].max())), h)
            effects, doubt[series] = _effects(state, grid, logs)
            past[grid.rows[grid.begun]] = effects[:, : grid.length][grid.begun]
            future[series] = effects[:, grid.length :]
    return past, future, doubt


def _logs(closures: list[State], panel: Panel) -> tuple[Logged, FloatArray]:
    """The scale, and the values on it, with NaN for gaps and closed steps."""
    closed = closed_steps(closures, panel, 0)[0] & (panel.values == 0)
    if closed.any():
        panel = replace(panel, values=np.where(closed, np.nan, panel.values))
    logged = Logged.of(panel.filled)
    return logged, np.where(np.isnan(panel.values), np.nan, logged.values)


def _effects(state: State, grid: Grid, logs: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The effects over the whole grid, around their recent mean; and the doubt in those ahead."""
    terms, length = regression.terms_of(state, grid), grid.length
    design, targets = regression.design_of(terms, grid, state["columns"]), grid.past(logs)
    fitted = slice(max(0, length - regression.WINDOW), length)
    fit = regression.fit_series(state, design[:, :, fitted], targets[:, fitted])
    removed = np.flatnonzero(regression.removed_columns(terms, state["columns"]))
    design = design[removed].transpose(1, 2, 0)
    effects = (design @ fit.coefficients[:, removed, None])[:, :, 0]
    usual = np.where(np.isnan(targets), np.nan, effects[:, :length])[:, fitted]
    effects -= np.nan_to_num(average(usual))[:, None]
    recent = design[:, max(0, length - _LEVEL_STEPS) : length].mean(axis=1, keepdims=True)
    change = design[:, length:] - recent
    variance = np.sum(change @ fit.covariance[:, removed][:, :, removed] * change, axis=2)
    # A constant series has nothing to explain, whatever the panel's prior says.
    varies = (np.fmax.reduce(targets, axis=1) > np.fmin.reduce(targets, axis=1))[:, None]
    varies |= np.sum(~np.isnan(targets), axis=1, keepdims=True) < 4
    return varies * effects, varies * np.sqrt(np.maximum(variance, 0))


def _moved(
    values: FloatArray, effects: FloatArray, sizes: FloatArray, offsets: FloatArray
) -> FloatArray:
    """Values in the data's units, with `effects` added on the scale of `Logged`."""
    factors = np.expm1(np.clip(effects, -20, 20))
    scaled = np.maximum(
        values + (np.maximum(values, 0) + sizes * offsets) * factors, np.minimum(values, 0)
    )
    return np.where(np.isnan(offsets), values + sizes * effects, scaled)


def needed_part(panel: Panel) -> Panel:
    """The latest values of long series: all that is worth adjusting in order to forecast."""
    length = max(regression.WINDOW, round(_NEEDED_CYCLES * panel.periods[-1]))
    return panel.tail(length) if panel.lengths.max() > length else panel
