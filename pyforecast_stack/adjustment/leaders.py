"""Leading indicators: past regressors, and other series of the table, that move first."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from pyforecast_stack.adjustment.grid import LIKELY, Grid, Term, shifted
from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.metrics import average
from pyforecast_stack.core.trees import State

_LONGEST_LAG = 28
_MOST_SERIES = 30
_FEWEST_PAIRS = 20
# Standard errors that a cross-correlation needs. Pairs of series are many, so they need more.
_REGRESSOR_SCORE, _SERIES_SCORE = 3.5, 5.0
# A column that moves with the target echoes it at other lags. One that leads it is this many
# times as correlated at its lag as at the same step or at any later one.
_LEAD = 1.3


def find_leaders(grid: Grid, residuals: FloatArray) -> list[State]:
    """The leaders of `residuals`, which have no season: each one's source, follower and lag."""
    panel, period = grid.panel, round(grid.panel.periods[0])
    changes, found = _changes(residuals, 1), []
    for column in range(0 if panel.covariates is None else panel.covariates.shape[1]):
        leader = {"column": column, "series": -1, "follower": -1}
        own = _changes(_past(leader, grid), period)
        if lag := _lead(own, changes, _REGRESSOR_SCORE):
            found.append(leader | {"lag": lag})
    together = np.flatnonzero(panel.ends[grid.series] == panel.ends[grid.series].max())
    if len(panel) <= _MOST_SERIES:
        identities = panel.identities[grid.series].tolist()
        for follower in together:
            for other in together[together != follower]:
                if lag := _lead(changes[[other]], changes[[follower]], _SERIES_SCORE):
                    pair = {"series": identities[other], "follower": identities[follower]}
                    found.append({"column": -1, "lag": lag, **pair})
    return found


def leader_terms(leaders: list[State], grid: Grid) -> Iterator[Term]:
    for number, leader in enumerate(leaders):
        lags = [lag for lag in range(leader["lag"] - 1, leader["lag"] + 3) if lag > 0]
        yield Term(
            f"leader {number}", len(lags), partial(_lagged, leader, lags, grid), None, LIKELY
        )


def _lagged(leader: State, lags: list[int], grid: Grid) -> list[FloatArray]:
    """Past the origin, the leader returns to its recent mean as an autoregression would."""
    past = _past(leader, grid)
    past = past - average(past)[:, None]
    past = np.nan_to_num(past / (3 * np.sqrt(average(past**2))[:, None] + 1e-12))
    level = past[:, -_LONGEST_LAG:].mean(axis=1, keepdims=True)
    memory = np.sum(past[:, 1:] * past[:, :-1], axis=1) / (np.sum(past**2, axis=1) + 1e-12)
    fading = np.clip(memory, 0, 1)[:, None] ** np.arange(1, grid.h + 1)
    whole = np.hstack([past, level + fading * (past[:, -1:] - level)])
    return [shifted(whole, lag) for lag in lags]


def _past(leader: State, grid: Grid) -> FloatArray:
    """The leader's values beside each series' history, and never past that series' end."""
    panel = grid.panel
    if leader["column"] >= 0:
        assert panel.covariates is not None
        return grid.past(panel.covariates[:, leader["column"]])
    found = np.full(grid.rows.shape, np.nan)
    if len(sources := np.flatnonzero(panel.identities == leader["series"])):
        source = sources[panel.ends[sources].argmax()]
        places = grid.positions[:, : grid.length] - panel.starts[source]
        wanted = (places >= 0) & (places < panel.lengths[source]) & grid.begun
        wanted &= panel.identities[grid.series, None] == leader["follower"]
        found[wanted] = panel[source][places[wanted]]
    return found


def _changes(values: FloatArray, period: int) -> FloatArray:
    """Standardised differences without their seasonal means or their wildest values; 0 in gaps."""
    changes = np.diff(values, axis=1)
    for phase in range(period if changes.shape[1] >= 4 * period else 0):
        changes[:, phase::period] -= average(changes[:, phase::period])[:, None]
    scaled = changes / (np.sqrt(average(changes**2))[:, None] + 1e-12)
    return np.nan_to_num(scaled).clip(-3, 3)


def _lead(first: FloatArray, second: FloatArray, least: float) -> int:
    """The lag by which `first` leads `second`, or 0."""
    length = first.shape[1]
    reach = min(_LONGEST_LAG, length // 4)
    if min(np.count_nonzero(first), np.count_nonzero(second)) < _FEWEST_PAIRS or not reach:
        return 0

    def crossed(one: FloatArray, other: FloatArray) -> FloatArray:
        spectrum = np.fft.rfft(one, 2 * length).conj() * np.fft.rfft(other, 2 * length)
        return np.fft.irfft(spectrum.sum(axis=0))[np.arange(-reach, reach + 1)]

    # Differences of noise are correlated with their neighbours, which widens the error by a fifth.
    scores = np.abs(crossed(first, second)) / (1.2 * np.sqrt(crossed(first**2, second**2).max()))
    ahead = scores[reach + 1 :]
    return (
        int(ahead.argmax()) + 1
        if ahead.max() > max(least, _LEAD * scores[: reach + 1].max())
        else 0
    )
