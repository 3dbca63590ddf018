"""Learning the regression's terms and prior from a panel, and fitting it to each series."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from pyforecast_stack.adjustment.dates import date_terms, plan_dates, standing_out
from pyforecast_stack.adjustment.grid import CHOSEN, WINDOW, Grid, Term
from pyforecast_stack.adjustment.leaders import find_leaders, leader_terms
from pyforecast_stack.adjustment.noise import Noise
from pyforecast_stack.adjustment.priors import Equations, Prior
from pyforecast_stack.adjustment.regressors import plan_regressors, regressor_terms
from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State

_FEWEST_VALUES = 8
# Rounds of learning the prior, before and after outlying values lose weight. A lone series
# needs more, as a panel's shared mean is updated several times in each.
_PANEL_ROUNDS, _LONE_ROUNDS = (4, 3), (12, 12)
# The trend has a wave for every so many values, up to this many.
_VALUES_A_WAVE, _MOST_WAVES = 16, 24
_HARMONICS = ((1, 2), (3, 6), (7, 14))
# No series is taken to have less noise than this on the log scale.
_LEAST_DEVIATION = 1e-4


class Fit(NamedTuple):
    """Each series' coefficients and their covariance, its residuals and its noise's variance."""

    coefficients: FloatArray
    covariance: FloatArray
    residuals: FloatArray
    variance: FloatArray


@dataclass(eq=False)
class Problem:
    """A design shaped (columns, series, steps), and targets with 0 in their gaps."""

    design: FloatArray
    targets: FloatArray
    noise: Noise

    def __post_init__(self) -> None:
        solved = self.noise.solve(self.design).transpose(1, 0, 2)
        self.crossed = solved @ self.design.transpose(1, 2, 0)
        self.moments = (solved @ self.targets[:, :, None])[:, :, 0]

    def equations(self, variance: FloatArray) -> Equations:
        return Equations(self.crossed / variance[:, None, None], self.moments / variance[:, None])

    def fit(self, mean: FloatArray, prior: FloatArray, variance: FloatArray) -> Fit:
        """The posterior, given the noise's `variance`; and that variance estimated anew."""
        strays, covariance = self.equations(variance).posterior(mean, prior)
        coefficients = mean + strays
        explained = (coefficients[:, None] @ self.design.transpose(1, 0, 2))[:, 0]
        residuals = self.targets - explained
        used = np.einsum("sij,sji->s", covariance, self.crossed) / variance
        return Fit(coefficients, covariance, residuals, variance_of(residuals, self.noise, used))


def variance_of(residuals: FloatArray, noise: Noise, used: FloatArray | float = 0.0) -> FloatArray:
    """The noise's variance, after `used` degrees of freedom have been fitted."""
    squares = np.sum(residuals * noise.solve(residuals[None])[0], axis=1)
    return np.maximum(
        squares / np.maximum(noise.weights.sum(axis=1) - used, 1), _LEAST_DEVIATION**2
    )


def terms_of(plan: State, grid: Grid) -> list[Term]:
    return [
        *_allowed_for(plan, grid),
        *regressor_terms(plan["regressors"], grid),
        *leader_terms(plan["leaders"], grid),
        *date_terms(plan["calendar"], grid),
    ]


def design_of(terms: Sequence[Term], grid: Grid, columns: IntArray | None = None) -> FloatArray:
    """The chosen columns of the terms, shaped (columns, series, steps)."""
    edges = np.cumsum([0, *(term.width for term in terms)])
    columns = np.arange(edges[-1]) if columns is None else columns
    design = np.empty((len(columns), *grid.positions.shape))
    for term, first, last in zip(terms, edges, edges[1:], strict=False):
        if (wanted := (columns >= first) & (columns < last)).any():
            design[wanted] = np.asarray(term.build())[columns[wanted] - first]
    return design


def removed_columns(terms: Sequence[Term], columns: IntArray) -> FloatArray:
    return np.repeat([term.removed for term in terms], [term.width for term in terms])[columns]


def learn_regression(panel: Panel, logs: FloatArray) -> State | None:
    """The terms that matter to a sample of series and their prior, or None if none does."""
    grid = Grid(panel, np.arange(len(panel)), min(int(panel.lengths.max()), WINDOW), 0)
    plan: State = {
        "length": grid.length,
        "regressors": plan_regressors(panel),
        "calendar": plan_dates(panel),
        "leaders": [],
    }
    targets = grid.past(logs)
    noise, targets = Noise.first(~np.isnan(targets)), np.nan_to_num(targets)
    terms = terms_of(plan, grid)
    may_lead = panel.covariates is not None or plan["calendar"]["days"]
    if grid.length < _FEWEST_VALUES or not (may_lead or any(term.removed for term in terms)):
        return None

    # A first fit, to the terms that are surely wanted, shows the errors' form and what they hide.
    sure = [one for one in terms if not one.removed or CHOSEN in (one.together, one.alone)]
    prior, design = Prior(sure, 1, 1.0), design_of(sure, grid)
    problem, variance = Problem(design, targets, noise), variance_of(targets, noise)
    for _ in range(2):
        _, _, residuals, variance = problem.fit(prior.mean, prior.variance, variance)
    noise = noise.refitted(residuals, robust=False)
    variance, scores = variance_of(residuals, noise, len(design) / 2), noise.standardised(residuals)
    plan["leaders"] = find_leaders(grid, np.where(noise.weights > 0, residuals, np.nan))
    if plan["calendar"]["days"] == 1:
        plan["calendar"]["dates"] = standing_out(grid, scores)

    terms = terms_of(plan, grid)
    prior, design = Prior(terms, len(panel), _independence(grid, scores)), design_of(terms, grid)
    for rounds in _PANEL_ROUNDS if len(panel) > 1 else _LONE_ROUNDS:
        if not removed_columns(terms, prior.columns).any():
            return None
        problem = Problem(design[prior.columns], targets, noise)
        for _ in range(2):
            _, _, residuals, variance = problem.fit(prior.mean, prior.variance, variance)
        before = prior.columns
        prior.improve(problem.equations(variance), rounds)
        mean, spread = np.zeros((2, len(before)))
        alive = np.isin(before, prior.columns)
        mean[alive], spread[alive] = prior.mean, prior.variance
        noise = noise.refitted(problem.fit(mean, spread, variance).residuals, robust=True)
    prior.shorten()
    if not removed_columns(terms, prior.columns).any():
        return None
    # The trend's waves are counted back from the end, so their mean does not carry over.
    trend = prior.columns < terms[0].width + terms[1].width
    return plan | {
        "columns": prior.columns,
        "mean": np.where(trend, 0, prior.mean),
        "variance": prior.variance + trend * prior.mean**2,
        "form": np.median(noise.forms, axis=0),
    }


def fit_series(state: State, design: FloatArray, logs: FloatArray) -> Fit:
    """Each series' own coefficients, from a design and targets over its history."""
    known, targets = ~np.isnan(logs), np.nan_to_num(logs)
    noise = Noise(np.tile(state["form"], (len(logs), 1)), known.astype(np.float64))
    problem, variance = Problem(design, targets, noise), variance_of(targets, noise)
    for _ in range(2):
        fit = problem.fit(state["mean"], state["variance"], variance)
        variance = fit.variance
    refitted = noise.refitted(fit.residuals, robust=True)
    variance *= variance_of(fit.residuals, refitted) / variance_of(fit.residuals, noise)
    return Problem(design, targets, refitted).fit(state["mean"], state["variance"], variance)


def _allowed_for(plan: State, grid: Grid) -> Iterator[Term]:
    """The level, a trend with a random walk's spectrum, and the seasons."""
    shape, length = grid.positions.shape, plan["length"]
    yield Term("level", 1, lambda: np.ones((1, *shape)), removed=False)

    def trend(count: int) -> FloatArray:
        age = (grid.length - np.arange(shape[1])) / max(length, min(grid.length, WINDOW))
        waves = np.arange(1, count + 1)[:, None] - 0.5
        return np.broadcast_to((np.sin(np.pi * waves * age) / waves)[:, None], (count, *shape))

    count = int(np.clip(length // _VALUES_A_WAVE, 1, _MOST_WAVES))
    yield Term("trend", count, partial(trend, count), CHOSEN, removed=False)

    def season(period: float, harmonics: IntArray) -> FloatArray:
        angles = 2 * np.pi / period * harmonics[:, None] * grid.steps.positions
        return grid.spread(np.vstack([np.sin(angles), np.cos(angles)]))

    for period in grid.panel.periods:
        if plan["calendar"]["clock"] and round(period * plan["calendar"]["days"]) == 1:
            continue
        for first, last in _HARMONICS:
            if len(harmonics := np.arange(first, min(last, int(period / 2)) + 1)):
                build = partial(season, period, harmonics)
                yield Term(
                    f"season {period} {first}", 2 * len(harmonics), build, CHOSEN, None, False
                )


def _independence(grid: Grid, scores: FloatArray) -> float:
    """1 if the series err independently, down to one over their number if they err as one."""
    scores, positions = np.nan_to_num(scores).clip(-4, 4), grid.positions[:, : grid.length]
    sums = np.bincount((positions - positions.min()).ravel(), scores.ravel())
    return float(min(1.0, (np.sum(scores**2) + 1e-9) / (np.sum(sums**2) + 1e-9)))
