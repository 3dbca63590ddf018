"""The coefficients' prior: a mean that the panel shares, and how far a series strays from it.

Variances maximise the marginal likelihood by MacKay's updates, with a penalty that takes those of
useless terms to zero (Tipping, 2001, Sparse Bayesian learning and the relevance vector machine).
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyforecast_stack.adjustment.grid import Term
from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray

# Effects are on the log scale, so these allow for a lone effect of a factor of 3.
_FIRST_TOGETHER, _FIRST_ALONE = 0.01, 0.3
_LEVEL_VARIANCE = 10.0
# A coefficient of which the data determines less than this share is dropped.
_NEGLIGIBLE = 0.01
_SHARED_UPDATES = 3
# A fit's time grows with the square of its columns. On retail panels, the data determined at most a
# fifth of any coefficient beyond this many.
_MOST_PANEL_COLUMNS = 150


class Equations(NamedTuple):
    """Each series' normal equations, divided by the variance of its noise."""

    crossed: FloatArray
    moments: FloatArray

    def take(self, columns: IntArray | BoolArray) -> Equations:
        return Equations(self.crossed[:, columns][:, :, columns], self.moments[:, columns])

    def posterior(self, mean: FloatArray, variance: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each series' coefficients less the prior's mean, and their covariance."""
        scale = np.sqrt(np.outer(variance, variance))
        covariance = scale * np.linalg.inv(self.crossed * scale + np.eye(len(variance)))
        return _times(covariance, self.moments - self.crossed @ mean), covariance

    def pooled(self, variance: FloatArray) -> Equations:
        """The equations of the mean, from which each series strays with these variances."""
        strays, covariance = self.posterior(np.zeros(len(variance)), variance)
        crossed = self.crossed - self.crossed @ covariance @ self.crossed
        moments = self.moments - _times(self.crossed, strays)
        return Equations(crossed.sum(axis=0)[None], moments.sum(axis=0)[None])


class Variances:
    """For each column, a variance that its term shares, plus one of its own."""

    def __init__(self, terms: Sequence[Term], share: float = 1.0) -> None:
        widths = [term.width for term in terms]
        self.terms = np.repeat(np.arange(len(terms)), widths)
        penalties = np.array([[term.together, term.alone] for term in terms], dtype=float)
        self.penalties = np.repeat(penalties, widths, axis=0).T
        self.parts = share * ~np.isnan(self.penalties) * [[_FIRST_TOGETHER], [_FIRST_ALONE]]
        self.determined = np.ones(len(self.terms))

    @property
    def total(self) -> FloatArray:
        return np.where(np.isnan(self.penalties).all(axis=0), _LEVEL_VARIANCE, self.parts.sum(0))

    def update(self, equations: Equations, mean: FloatArray, weight: float = 1.0) -> FloatArray:
        """One step, with each series' evidence times `weight`. Returns the coefficients."""
        total = self.total + 1e-14
        strays, covariance = equations.posterior(mean, total)
        determined = np.maximum(1 - np.einsum("sii->si", covariance) / total, 0)
        shares = self.parts / total
        squares = weight * np.sum(strays**2, axis=0) * shares**2
        counts = weight * determined.sum(axis=0) * shares
        for sums in (squares, counts):
            sums[0] = np.bincount(self.terms, sums[0])[self.terms]
        self.parts = np.nan_to_num(squares / (counts + self.penalties))
        self.determined = determined.max(axis=0)
        return strays

    def keep(self, columns: BoolArray) -> None:
        self.terms, self.determined = self.terms[columns], self.determined[columns]
        self.parts, self.penalties = self.parts[:, columns], self.penalties[:, columns]


class Prior:
    """The columns that are still in the regression, with their mean and variance.

    `independence` is the share of the series that count as independent, given their common shocks.
    """

    def __init__(self, terms: Sequence[Term], series: int, independence: float) -> None:
        self.independence, self.shares = independence, series > 1
        self.shared, self.own = Variances(terms), Variances(terms, 0.2 if self.shares else 1.0)
        self.columns: IntArray = np.arange(len(self.own.terms))
        self.mean, self.doubt = np.zeros((2, len(self.columns)))

    @property
    def variance(self) -> FloatArray:
        return self.own.total + self.doubt

    def improve(self, equations: Equations, rounds: int) -> Equations:
        """Learn from the equations. Returns them without the columns that have dropped out."""
        for _ in range(rounds):
            if self.shares:
                tempered = Equations(*(part * self.independence for part in equations))
                pooled, zeros = tempered.pooled(self.own.total), np.zeros(len(self.mean))
                for _ in range(_SHARED_UPDATES):
                    self.mean = self.shared.update(pooled, zeros)[0]
                self.doubt = self.shared.total * (1 - self.shared.determined)
            self.own.update(equations, self.mean, np.sqrt(self.independence))
            alive = self.own.determined > _NEGLIGIBLE
            if self.shares:
                alive |= self.shared.determined > _NEGLIGIBLE
            alive[0] = True
            equations = equations.take(alive)
            self._keep(alive)
        return equations

    def shorten(self) -> None:
        """Drop the least determined columns, if a panel is left with very many."""
        if self.shares:
            determined = np.maximum(self.own.determined, self.shared.determined)
            determined[0] = np.inf
            ranks = np.argsort(np.argsort(-determined, kind="stable"))
            self._keep(ranks < _MOST_PANEL_COLUMNS)

    def _keep(self, alive: BoolArray) -> None:
        self.columns = self.columns[alive]
        self.mean, self.doubt = self.mean[alive], self.doubt[alive]
        self.shared.keep(alive)
        self.own.keep(alive)


def _times(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    return (matrices @ vectors[:, :, None])[:, :, 0]
