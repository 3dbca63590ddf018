"""Training LESST, and the sizes that it chooses from the amount of data."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pyforecast_stack.core.errors import FitError
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.parameters import describe
from pyforecast_stack.core.trees import State, digest
from pyforecast_stack.execution.run import Run
from pyforecast_stack.models.learners import LINEAR_LEARNERS, make_learner
from pyforecast_stack.models.lesst.clusters import find_clusters
from pyforecast_stack.models.lesst.examples import sampled_origins
from pyforecast_stack.models.lesst.layers import (
    MOST_VALUES,
    LocalTrainer,
    fit_frozen,
    global_table,
    weighted_forecasts,
)
from pyforecast_stack.models.lesst.theta import prior_share, suitability
from pyforecast_stack.models.lesst.view import View

if TYPE_CHECKING:
    from pyforecast_stack.models.lesst.model import LESST

_SERIES_PER_CLUSTER = 10
_MOST_CLUSTERS = 8
_SERIES_FOR_SUMMARIES = 10
_SERIES_FOR_HALF_TRUST = 30
_ROWS_PER_LAG = 20
_MOST_LAGS = 400
_SERIES_FOR_THETA_SHARE = 500


class Training:
    """One model's training on one panel."""

    def __init__(self, model: LESST, panel: Panel, h: int, run: Run) -> None:
        self.model, self.panel, self.h, self.run = model, panel, h, run
        self.view = View(model, panel, run)
        self.summaries = model.scale and (
            len(panel) >= _SERIES_FOR_SUMMARIES if model.summaries is None else model.summaries
        )
        self.examples = self.view.examples(model.lags or choose_lags(panel, h), self.summaries)
        if not self.examples.counts(h).any():
            least = f"changes and has {h + 3}" if model.scale else f"has {h + 1}"
            raise FitError(f"LESST needs a series that {least} values or more, to learn {h} steps")
        count = model.n_clusters or min(len(panel) // _SERIES_PER_CLUSTER, _MOST_CLUSTERS) or 1
        features = self.view.features
        self.clusters = find_clusters(features, count, model.standardize_features, run.seed)

    def state(self) -> State:
        """All that `LESST.predict` needs."""
        model, h = self.model, self.h
        can_hold_out = self.examples.counts(h, held_out=h).any()
        top = self._fit_global() if model.combine == "global" and can_hold_out else None
        local = self._fit_local(0 if model.refit or not can_hold_out else h)
        if model.combine == "global" and top is None:
            message = (
                f"The series are too few or too short to hold out {h} values for a global model, "
                "so the forecast is the weighted sum of the local ones."
            )
            self._note("repair", message)
        self._report(local)
        sizes = {"lags": self.examples.lags, "summaries": self.summaries}
        layers = {"local": local, "global": top, "theta_share": self._theta_share(top is not None)}
        return {"clusters": self.clusters, **layers, **sizes}

    def _theta_share(self, held_out: bool) -> float:
        model, h = self.model, self.h
        if model.theta_share is not None or model.combine != "global":
            return float(model.theta_share or 0)
        share = prior_share(self.panel)
        if not (share and held_out):
            return share
        counts, random = np.minimum(self.examples.counts(h), 1), self.run.random("lesst theta")
        origins = sampled_origins(counts, self.panel.lengths - h, _SERIES_FOR_THETA_SHARE, random)
        weights = self.view.weights(self.clusters)
        found = weighted_forecasts(self._fit_local(h), self.examples, origins, weights, h)
        pooled = [self.examples.restore(parts.sum(axis=2), at, rows) for at, rows, parts in found]
        return share * suitability(self.view.adjusted.panel, origins, np.concatenate(pooled))

    def _fit_local(self, held_out: int) -> list[State]:
        model, run = self.model, self.run
        # Variants that differ only in how they combine share their local models within a run.
        shared = replace(model, alias=None, combine="own", global_learner="ols", plus=False)
        shared = replace(shared, max_global_rows=1, theta_share=None)
        key = digest("lesst", describe(shared), self.panel.fingerprint, self.h, held_out, run.seed)
        if key not in run.memory:
            run.memory[key] = LocalTrainer(
                self.examples,
                self.view.distances(self.clusters),
                self.h,
                partial(make_learner, model.local_learner, run.seed, run.threads),
                all_steps_at_once=model.local_learner in LINEAR_LEARNERS,
                max_rows=model.max_local_rows,
            ).fit(held_out)
        return run.memory[key]

    def _fit_global(self) -> State | None:
        model, run, h = self.model, self.run, self.h
        weights = self.view.weights(self.clusters)
        columns = weights.shape[1] + 1
        counts = self.examples.counts(h) if model.plus else np.minimum(self.examples.counts(h), 1)
        if counts.sum() * h <= columns:
            return None
        most = max(1, min(model.max_global_rows, MOST_VALUES // columns) // h)
        origins = sampled_origins(counts, self.panel.lengths - h, most, run.random("lesst"))
        if most < counts.sum():
            message = f"The global model learns from a random {most} of {counts.sum()} origins."
            self._note("chosen", message)
        table = global_table(self._fit_local(h), self.examples, origins, weights, h)
        learner = make_learner(model.global_learner, run.seed, run.threads)
        share = model.global_share
        if share is None:
            series = np.count_nonzero(counts)
            share = 0.5 * series / (series + _SERIES_FOR_HALF_TRUST)
        return {"model": fit_frozen(learner, *table), "share": float(share)}

    def _report(self, local: list[State]) -> None:
        message = f"Clusters: {len(local)}. Lags: {max(model['lags'] for model in local)}."
        if len(local) < (self.model.n_clusters or 1):
            message += f" Too few series differ in their features for {self.model.n_clusters}."
        if small := sum(model["borrowed"] > 0 for model in local):
            message += f" Small clusters that also learn from their nearest series: {small}."
        self._note("chosen", message)

    def _note(self, kind: str, message: str) -> None:
        self.run.note(self.model.label, self.panel, None, kind, message)


def choose_lags(panel: Panel, h: int) -> int:
    """Two horizons, or a cycle and a horizon, as far as there are rows to estimate them from."""
    cycle = max(round(period) for period in (1.0, *panel.periods) if period < 350)
    rows = int(np.maximum(panel.lengths - h, 0).sum())
    return max(1, min(max(12, 2 * h, cycle + h), _MOST_LAGS, rows // _ROWS_PER_LAG))
