"""One model's forecasts of a hierarchy, made to add up."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.distribution import Distribution
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.metrics import average, naive_errors, ratio
from pyforecast_stack.core.model import LocalModel, Model, Request, Table
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.execution.run import Run
from pyforecast_stack.hierarchy import reconcilers
from pyforecast_stack.hierarchy.blend import PRIOR, Blend, level_errors
from pyforecast_stack.hierarchy.covariance import Covariance, shrunk_covariance
from pyforecast_stack.hierarchy.dataset import Hierarchical
from pyforecast_stack.hierarchy.paths import Sampler, floored_sums, lifted
from pyforecast_stack.hierarchy.sampling import (
    affordable_paths,
    coherent_distribution,
    coherent_paths,
)
from pyforecast_stack.hierarchy.structure import Structure
from pyforecast_stack.stacking.paths import Dependence, sample_paths
from pyforecast_stack.stacking.predictive import Predictive, Support, Wanted
from pyforecast_stack.tables.dataset import Dataset

METHODS = ("auto", "bottom_up", "top_down", "ols", "wls", "mint")
_FROM_RESIDUALS = ("wls", "mint")
# The latest errors are kept, as many as fit in this many numbers: 200 MB.
_MOST_ERRORS = 25_000_000


def check_method(method: Any, hierarchy: Any) -> str:
    """The user's `reconcile=`, checked."""
    if method is None:
        return "auto"
    if not (isinstance(method, str) and method in METHODS):
        raise InputError(f"`reconcile=` is {method!r}. Use one of: {', '.join(METHODS)}.")
    if hierarchy is None and method != "auto":
        raise InputError('`reconcile=` needs levels, such as `hierarchy="region/store"`.')
    return method


def request_for(
    dataset: Dataset, method: str, wanted: Wanted, model: Model, h: int, whole: bool = False
) -> Request:
    """`Wanted.request`, with the distribution and the residuals that a hierarchy needs."""
    if not isinstance(dataset, Hierarchical):
        return wanted.request(model, h, whole)
    # Quantiles are read from the paths, so the model is always asked for the same ones.
    return replace(Wanted().request(model, h, whole=True), fitted=method in _FROM_RESIDUALS)


def reconcile(
    base: Predictive, dataset: Dataset, method: str, run: Run, assessed: Panel | None = None
) -> Predictive:
    """The forecasts of `dataset` or of a window of it, reconciled if it has a hierarchy.

    `assessed` is the panel that the model was trained on, if that is a part of a dataset.
    """
    if not isinstance(dataset, Hierarchical):
        return base
    structure, stops = dataset.part(base.panel)
    given = {field.name: getattr(base, field.name) for field in fields(Predictive) if field.init}
    return Reconciled(
        **given,
        base=base,
        structure=structure,
        stops=stops,
        method=method,
        run=run,
        assessed=assessed,
    )


def paths_of(
    predictive: Predictive, n_paths: int, seed: int, jointly: bool = True
) -> Iterator[tuple[IntArray, FloatArray]]:
    """`sample_paths` for any forecasts. If not `jointly`, a hierarchy chooses how many to draw."""
    if not isinstance(predictive, Reconciled):
        yield from sample_paths(predictive, n_paths, seed, jointly)
        return
    sampler, dependence = predictive.sampler, Dependence.of(predictive.base)
    count = n_paths if jointly else affordable_paths(sampler.stretch.size, n_paths)
    for series, values in coherent_paths(sampler, dependence, count, seed):
        yield series, predictive.support.take(series).clip(values)


@dataclass(eq=False, kw_only=True)
class Reconciled(Predictive):
    """The means add up, and so does every path. The distribution is that of the paths.

    Attributes
    ----------
    base
        Each series' forecast on its own.
    stops
        As in `Hierarchical`.
    assessed
        As in `reconcile`.
    """

    base: Predictive
    structure: Structure
    stops: IntArray
    method: str
    run: Run
    assessed: Panel | None

    def point(self, kind: str | None = None) -> FloatArray:
        return super().point(kind) if kind == "median" else self.means

    @cached_property
    def means(self) -> FloatArray:
        structure, base = self.structure, self._base_means
        covariance = Covariance(np.where(self._stopped, 0.0, np.abs(base).mean(axis=1)))
        if self.method == "bottom_up":
            bottom = self._bottom_support.clip(reconcilers.bottom_up(structure, base))
        elif self.method == "top_down":
            bottom = reconcilers.top_down(structure, self.support.clip(base))
        elif self.method == "auto":
            bottom = self._blend.bottom(self._allowing_for_turnover(base))
            covariance = Covariance(np.sqrt(self._variances))
        else:
            covariance = self._covariance
            bottom = reconcilers.least_squares(structure, base, covariance)
        low, high, _ = self._bottom_support
        bottom = reconcilers.within_bounds(structure, bottom, covariance.variances, low, high)
        bottom = lifted(structure, bottom, floored_sums(structure, self.support))
        return self.support.clip(structure.sum(bottom))

    @cached_property
    def distribution(self) -> Distribution:
        found = coherent_distribution(self.sampler, self.run.random("hierarchy"))
        return replace(found, expected=self.means)

    @cached_property
    def support(self) -> Support:
        """No series that was never negative becomes so, whatever the model's own intervals say."""
        structure, panel, upper = self.structure, self.panel, self.structure.n_upper
        low, high, whole = self.base.support.take(slice(upper, None))
        low = np.where(panel.never_negative[upper:], 0.0, -np.inf) if self.limits is None else low
        low, high = (
            structure.sum(np.where(self._stopped[upper:], 0.0, one)) for one in (low, high)
        )
        if self.limits is None:
            low[panel.never_negative] = 0.0
        return Support(low, high, structure.sum(~whole * 1.0) == 0)

    def accuracy(self) -> Table:
        """Each level's error in the validation windows, before and after reconciling."""
        structure, base = self.structure, self._errors
        flat = np.nan_to_num(base).reshape(len(base), base.shape[1] * base.shape[2])
        if self.method == "auto":
            after = self._blend.errors
        elif self.method == "top_down" or not flat.size:
            after = np.full(base.shape, np.nan)  # It is not linear, so the errors do not tell.
        else:
            bottom = reconcilers.bottom_up(structure, flat)
            if self.method != "bottom_up":
                bottom = reconcilers.least_squares(structure, flat, self._covariance)
            after = np.where(np.isnan(base), np.nan, structure.sum(bottom).reshape(base.shape))
        scales = naive_errors(self.panel, round(self.panel.periods[0]))[:, None, None]
        return {
            "level": structure.level_names,
            "n_series": np.bincount(structure.level_of),
            "base_mae": level_errors(structure, base),
            "mae": level_errors(structure, after),
            "base_mase": level_errors(structure, ratio(base, scales)),
            "mase": level_errors(structure, ratio(after, scales)),
        }

    @cached_property
    def _bottom_support(self) -> Support:
        return self.support.take(slice(self.structure.n_upper, None))

    @cached_property
    def _stopped(self) -> BoolArray:
        """The series that have stopped, and the sums of nothing else."""
        return self.structure.sum(1.0 * (self.stops >= self.panel.ends[0])) == 0

    @cached_property
    def _base_means(self) -> FloatArray:
        """A baseline's own point forecasts are taken as means, as R and the literature do."""
        means = self.base.point(None if isinstance(self.model, LocalModel) else "mean")
        return np.where(self._stopped[:, None], 0.0, means)

    @cached_property
    def _variances(self) -> FloatArray:
        return np.where(self._stopped, 0.0, np.mean(self.base.distribution.deviation**2, axis=1))

    @cached_property
    def _errors(self) -> FloatArray:
        """Of the means in validation, shaped (series, windows, h). A new series has only NaN."""
        found, (count, h) = self.assessment(), self.raw.mean.shape
        if found.get("errors") is None:
            return np.empty((count, 0, h))
        windows = np.unique(found["windows"], return_inverse=True)[1]
        identities = self.panel.identities
        known = found["series"] if self.assessed is None else self.assessed.numbers[found["series"]]
        size = max(int(known.max()), int(identities.max())) + 2
        errors = np.full((size, windows.max() + 1, h), np.nan)
        errors[known, windows] = found["errors"]
        errors = errors[identities, : max(2, _MOST_ERRORS // (len(PRIOR) * count * h))]
        # They are errors of the model's own point. If that is a median, the parts' would add up to
        # a bias that their means do not have.
        errors -= (self._base_means - self.raw.mean)[:, None]
        return np.where(self._stopped[:, None, None], 0.0, errors)

    @cached_property
    def _covariance(self) -> Covariance:
        """From one-step residuals as in the papers, or from validation errors if it has none."""
        panel, fitted = self.panel, self.raw.fitted
        if self.method == "ols":
            return Covariance(np.where(self._stopped, 0.0, 1.0))
        if fitted is not None and np.isfinite(fitted).any():
            length = min(int(panel.lengths.max()), max(100, _MOST_ERRORS // len(panel)))
            errors = replace(panel, values=panel.values - fitted).matrix(length)
            errors = errors[:, np.isfinite(errors).any(axis=0)]
        else:
            errors = np.hstack([np.empty((len(panel), 0)), *self._errors.swapaxes(0, 1)])
        errors[self._stopped] = 0.0
        found = (
            shrunk_covariance(errors) if self.method == "mint" else Covariance(average(errors**2))
        )
        if (unknown := np.isnan(found.variances)).any():
            found.variances[unknown] = self._variances[unknown]
        return found

    @cached_property
    def _blend(self) -> Blend:
        blend = Blend.learn(self.structure, self._variances, self._errors)
        shares = ", ".join(
            f"{name} {one:.0%}" for name, one in zip(PRIOR, blend.weights, strict=True)
        )
        self.run.note(self.model.label, self.panel, None, "chosen", f"Reconciled by {shares}.")
        return blend

    @cached_property
    def sampler(self) -> Sampler:
        gains = self._blend.gains if self.method == "auto" else np.ones(len(self.structure.levels))
        return Sampler.build(
            self.structure, self.means, self.base.distribution, self.support, gains
        )

    def _allowing_for_turnover(self, base: FloatArray) -> FloatArray:
        """Each sum drawn toward that of its parts, if some of them lately began or stopped.

        A model of the sum has not yet learned its new level, or takes the jump for a trend, and
        the validation windows may all lie before it.
        """
        structure, panel, upper = self.structure, self.panel, self.structure.n_upper
        end, period = panel.ends[0], round(panel.periods[0])
        since = max(end - 2 * max(base.shape[1], period), panel.starts.min())
        began = (panel.starts[upper:] > since) * base[upper:].mean(axis=1)
        changes = structure.sum(began) * (panel.starts <= since)
        for series in np.flatnonzero((since < self.stops) & (self.stops < end)).tolist():
            last = panel[upper + series][: self.stops[series] - end][-max(period, 4) :]
            changes[structure.groups[:, series]] -= np.nan_to_num(average(last))
        shares = np.nan_to_num(ratio(changes**2, changes**2 + self._variances))
        return base + shares[:, None] * (structure.sum(base[upper:]) - base)
