"""One series' history as a level, seasons and the effects of its inputs."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.explanation.anomalies import ordinary_values
from pyforecast_stack.explanation.baseline import find_baseline
from pyforecast_stack.explanation.regression import Posterior, Priors, regress, smooth
from pyforecast_stack.explanation.seasons import Season, seasons_of
from pyforecast_stack.explanation.terms import Term, event_terms, readable_units, regressor_terms
from pyforecast_stack.outliers import Discounted, discount
from pyforecast_stack.tables.dataset import Dataset

Key = TypeVar("Key", bound=Hashable)

#: Effects are estimated from this many of the latest values: over three years of hours.
_MOST_VALUES = 30_000
#: The least prior variance of an effect, in noise variances. It shrinks one that was seen once by
#: at most a tenth, and keeps nearly collinear ones from cancelling at great sizes.
_WIDE = 9.0
#: An optional column stays if its squared t statistic is above this, which chance gives 1 in 100.
_HURDLE = 6.6
#: Zeros are a closure if chance gives as many in a row less often than this.
_CHANCE = 0.01
#: Up to this share of zeros is left out of a series that is otherwise positive, so it has logs.
_FEW_ZEROS = 0.02
#: A value this many deviations from the fit is left out, and the fit made again up to so often.
#: Normal noise goes that far once in 500 million values.
_FAR, _REFITS = 6.0, 3
#: Far values are left alone if they make up less than this share of the squared residuals.
_DISTORTING = 0.1
#: A season that never reaches this share of the noise is none.
_FAINT = 0.2


class Part(NamedTuple):
    """What one season or term adds at each step, on the regression's scale, and where it closes."""

    effect: FloatArray
    closed: BoolArray


@dataclass(frozen=True, eq=False)
class History:
    """The regression of one series.

    Attributes
    ----------
    logs
        Whether effects multiply, and so add up in logs.
    level
        The smooth level at each step of the history, on the regression's scale.
    seasons, places
        The part of each season and the place in its cycle, over the history and the horizon.
    parts, columns
        For each of `terms` without a note, its part and its columns in the regression.
    used
        The values that the regression saw.
    """

    logs: bool
    never_negative: bool
    level: FloatArray
    seasons: dict[str, Part]
    places: dict[str, IntArray]
    terms: list[Term]
    parts: dict[Term, Part]
    columns: dict[Term, slice]
    posterior: Posterior
    used: BoolArray

    def value(self, level: FloatArray, parts: Iterable[Part]) -> FloatArray:
        """What a level and some parts come to, in the data's units."""
        total, closed = level.copy(), np.zeros(len(level), dtype=bool)
        for part in parts:
            total += part.effect
            closed |= part.closed
        return np.where(closed, 0.0, np.exp(total) if self.logs else total)

    def seasons_in(self, steps: slice) -> dict[str, Part]:
        return {name: Part(one[steps], shut[steps]) for name, (one, shut) in self.seasons.items()}

    def added(
        self, level: FloatArray, given: Sequence[Part], parts: Mapping[Key, Sequence[Part]]
    ) -> dict[Key, FloatArray]:
        """What each list of `parts` adds to a level with the `given` parts, in the data's units."""

        def without(left_out: Sequence[Key]) -> FloatArray:
            kept = [part for key in parts if key not in left_out for part in parts[key]]
            return self.value(level, [*given, *kept])

        alone = {key: without([key]) for key in parts}
        closing = {key: np.any([part.closed for part in parts[key]], axis=0) for key in parts}
        return share_out(without([]), without([*parts]), alone, closing)


def share_out(
    whole: FloatArray,
    bare: FloatArray,
    without: Mapping[Key, FloatArray],
    active: Mapping[Key, BoolArray],
) -> dict[Key, FloatArray]:
    """Divide ``whole - bare`` among causes, given the whole `without` each of them.

    Each gets what leaving it out would change. What they do only together is divided in proportion
    to the size of that, so their order does not matter. Where none makes a difference alone, as
    with two reasons for one closure, those that are `active` share it equally.
    """
    if not without:
        return {}
    alone = whole - np.array([*without.values()])
    sizes = np.abs(alone)
    sizes = np.where(sizes.any(axis=0), sizes, [active[key] for key in without])
    shares = alone + (whole - bare - alone.sum(axis=0)) * (
        sizes / np.where(sizes.any(axis=0), sizes.sum(axis=0), 1)
    )
    return dict(zip(without, shares, strict=True))


def histories(
    dataset: Dataset, indices: IntArray, h: int = 0, discounted: Discounted | None = None
) -> Iterator[History]:
    """The regression of each of these series, with its seasons continued for `h` steps."""
    ordinary = ordinary_values(discounted or discount(dataset.panel))
    units = readable_units(dataset.panel)
    # The matrices are small, and threads would only wait for each other.
    with threadpool_limits(1, user_api="blas"):
        for index in indices:
            yield _history(dataset, int(index), ordinary[dataset.panel.rows(index)], units, h)


def _history(
    dataset: Dataset, index: int, ordinary: BoolArray, units: FloatArray, h: int
) -> History:
    panel, terms = dataset.panel, []
    values, count = panel[index], int(panel.lengths[index])
    if panel.regressors is not None:
        table = panel.regressors[panel.rows(index)]
        terms = regressor_terms(dataset, table, find_baseline(table, dataset.inputs), units)
    flags = [term for term in terms if term.numbers is None and not (term.note or term.optional)]
    terms += event_terms(dataset, index, flags)
    estimated, seasons = [term for term in terms if not term.note], seasons_of(panel, index, h)

    by_term, by_season = _closures(values, estimated, seasons)
    used = ordinary & ~np.any([*by_term, *(one[:count] for one in by_season), ~ordinary], axis=0)
    if (
        np.mean(values[used] == 0 if used.any() else 1) <= _FEW_ZEROS
        and panel.never_negative[index]
    ):
        used &= values > 0
    used = used if used.any() else ~np.isnan(values)
    end = int(np.flatnonzero(used)[-1]) + 1
    latest = slice(max(0, end - _MOST_VALUES), end)
    design, priors, slices = _design(seasons, estimated, latest)
    for _ in range(_REFITS + 1):
        logs, posterior = _best_fit(design, values[latest], used[latest], priors)
        far = _far_off(design, values[latest], used[latest], logs, posterior)
        if not far.any():
            break
        used[latest] &= ~far

    found = [posterior.coefficients[one] for one in slices]
    seasonal = {
        season.name: Part(_unless_faint(season.basis @ own, posterior)[season.places], closed)
        for season, own, closed in zip(seasons, found[1:], by_season, strict=False)
    }
    own = zip(estimated, found[1 + len(seasons) :], by_term, strict=True)
    parts = {term: Part(term.columns @ sizes, closed) for term, sizes, closed in own}
    drift = found[0][0] * np.arange(count) / (latest.stop - latest.start)
    rest = (np.log(np.where(used, values, 1.0)) if logs else values) - drift
    rest -= sum(part.effect[:count] for part in (*seasonal.values(), *parts.values()))
    # A level that could turn within a quarter of the season would pass noise off as trend.
    walk = min(posterior.walk, (4 / max(*panel.periods, 4)) ** 2)
    level = drift + smooth(rest, used.astype(np.float64), walk)
    places = {season.name: season.places for season in seasons}
    columns = dict(zip(estimated, slices[1 + len(seasons) :], strict=True))
    return History(
        logs,
        bool(panel.never_negative[index]),
        level,
        seasonal,
        places,
        terms,
        parts,
        columns,
        posterior,
        used,
    )


def _unless_faint(pattern: FloatArray, posterior: Posterior) -> FloatArray:
    return pattern * (np.abs(pattern).max() > _FAINT * posterior.noise)


def _far_off(
    design: FloatArray, values: FloatArray, used: BoolArray, logs: bool, fit: Posterior
) -> BoolArray:
    """The values that are furthest from a fit, if they are far enough to distort it.

    Forecasts rightly keep such values where they recur or hit many series at once.
    """
    if np.mean(values[used] == 0) > _FEW_ZEROS:
        return np.zeros(len(values), dtype=bool)  # Lumpy demand is mostly far from its mean.
    rest = (np.log(np.where(used, values, 1.0)) if logs else values) - design @ fit.coefficients
    sizes = np.where(used, np.abs(rest - smooth(rest, used.astype(np.float64), fit.walk)), 0.0)
    # Only the worst go at once, as one bad value makes the others of its holiday look bad too.
    far = sizes > max(_FAR * np.quantile(sizes[used], 0.68), 0.6 * sizes.max(), 1e-3 * fit.noise)
    return far & (sizes[far] @ sizes[far] > _DISTORTING * (sizes @ sizes))


def _closures(
    values: FloatArray, terms: list[Term], seasons: list[Season]
) -> tuple[list[BoolArray], list[BoolArray]]:
    """For each term and each season, the steps at which it always brings the series to zero."""
    count, zero = len(values), values == 0
    positive = ~zero & ~np.isnan(values)
    found = []
    for term in terms:
        raised = (term.column == 1) & (term.numbers is None and not term.optional)
        found.append((raised & ~positive[raised].any(), zero[raised].sum()))
    for season in seasons:
        size, places = len(season.basis), season.places[:count]
        zeros = np.bincount(places, zero, size)
        shut = (np.bincount(places, positive, size) == 0) & (zeros >= 3)
        found.append((shut[season.places], zeros[season.places]))
    suspect = np.any([np.zeros(count, bool), *(steps[:count] for steps, _ in found)], axis=0)
    usual = (zero[~suspect].sum() + 0.5) / ((zero | positive)[~suspect].sum() + 0.5)
    closed = [steps & (usual**times < _CHANCE) for steps, times in found]
    by_term = closed[: len(terms)]
    # What a flag already explains is not also the season's doing.
    flagged = np.any([np.zeros(count, bool), *by_term], axis=0)
    return by_term, [one & (one[:count] & ~flagged).any() for one in closed[len(terms) :]]


def _design(
    seasons: list[Season], terms: list[Term], rows: slice
) -> tuple[FloatArray, Priors, list[slice]]:
    """The columns of a drift, each season and each term; their priors; and where each has its."""
    blocks = [np.linspace(0, 1, rows.stop - rows.start, endpoint=False)[:, None]]
    groups, settings = [0], [(0.0, 1.0)]
    for season in seasons:
        blocks.append(season.basis[season.places[rows]])
        _, numbers, sizes = np.unique(season.groups, return_inverse=True, return_counts=True)
        groups += (len(settings) + numbers).tolist()
        settings += [(0.0, _HURDLE if size == 1 else 1.0) for size in sizes]
    for term in terms:
        blocks.append(term.columns[rows])
        groups += [len(settings), *[len(settings) + 1] * len(term.knots)]
        settings += [(0.0, _HURDLE) if term.optional else (_WIDE, 1.0), (0.0, 1.0)]
    edges = np.cumsum([0, *(block.shape[1] for block in blocks)]).tolist()
    priors = Priors(np.array(groups), *np.array(settings).T)
    return np.hstack(blocks), priors, list(map(slice, edges[:-1], edges[1:]))


def _best_fit(
    design: FloatArray, values: FloatArray, used: BoolArray, priors: Priors
) -> tuple[bool, Posterior]:
    """Whether effects multiply rather than add, and the regression on that scale."""
    values, weights = np.where(used, values, 1.0), used.astype(np.float64)
    if values.min() > 0:
        logs = np.log(values)
        plain, logged = regress(design, np.column_stack([values, logs]), weights, priors)
        # The Jacobian of the logarithm makes the two likelihoods comparable.
        jacobian = 2 * (used.sum() - 1) * logs[used].mean()
        return (True, logged) if logged.deviance + jacobian < plain.deviance else (False, plain)
    (fit,) = regress(design, values[:, None], weights, priors)
    if values.min() == 0 < values[used].mean():
        # Counts vary more where they are higher.
        explained = design @ fit.coefficients
        expected = explained + smooth(values - explained, weights, fit.walk)
        weights /= np.maximum(expected / values[used].mean(), 0.5)
        (fit,) = regress(design, values[:, None], weights, priors)
    return False, fit
