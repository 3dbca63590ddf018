"""The model: powers of each series, less regressors and the shared season, under many forms."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.distribution import HEAVY_SCORES, MEDIAN, SCORES, Distribution
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Forecasts, Model, Request
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State
from pyforecast_stack.core.windows import blocks, sample_series
from pyforecast_stack.execution.cores import one_thread
from pyforecast_stack.features.scaling import BEND, Logged
from pyforecast_stack.models.gaussian_process import posterior
from pyforecast_stack.models.gaussian_process.forms import MOST_SEASONS, build_forms, draw_settings
from pyforecast_stack.models.gaussian_process.shared import learn_shared, shared_differences
from pyforecast_stack.tables.seasons import check_periods

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run

#: The prior is learned from this many series at most, which caps its cost.
LEARNED_SERIES = 2000
# Fewer series would hardly move the prior, and learning it doubles the cost.
_FEWEST_FOR_A_PRIOR = 5
# The window is a few cycles, within limits that trade accuracy against a cost of its square.
_SHORTEST_WINDOW = 120
_LONGEST_WINDOW = 750
_CYCLES = 4


class _Differences(NamedTuple):
    """A power of the series: the last value, the differences, and the known moves ahead."""

    last: FloatArray
    past: FloatArray
    known: FloatArray
    log_jacobian: FloatArray


@dataclass(frozen=True)
class Structural(Model):
    """A Gaussian process whose kernel is a sum of noise, a level, a damped slope and seasons.

    A form is one setting of that kernel. Each series weighs the forms by their likelihood, from a
    prior that is learned across the panel.

    Series that end together also share a season. It works on one series as on 100,000,
    and with less than two cycles of history.

    Parameters
    ----------
    n_forms : int
        How many settings of the components' variances are averaged.
    powers : list of float
        The Box-Cox powers that are averaged, from 0 (the log) to 1. A series with negative
        values is not transformed.
    window_size : int, optional
        How many of the latest values it sees. By default four cycles, from 120 to 750 values.
    share_season : bool
        Whether series that end together share a season.
    season_length : float or list of float, optional
        Periods instead of the data's. The two longest that fit in the window are used.

    References
    ----------
    Harvey (1989), Forecasting, Structural Time Series Models and the Kalman Filter.
    """

    name: ClassVar[str] = "structural"
    revision: ClassVar[int] = 1

    n_forms: int = 256
    powers: tuple[float, ...] = (0.0, 0.5, 1.0)
    window_size: int | None = None
    share_season: bool = True
    season_length: float | tuple[float, ...] | None = None

    @property
    def spreads(self) -> bool:
        return True

    @property
    def uses_regressors(self) -> bool:
        return True

    def check(self) -> None:
        self.check_count("n_forms", "window_size", least=2)
        if self.season_length is not None:
            check_periods(self.season_length)
        powers = np.asarray(self.powers)
        numeric = powers.ndim == 1 and powers.size and powers.dtype.kind in "iuf"
        if not (numeric and np.all((powers >= 0) & (powers <= 1))):
            raise InputError(
                f"Structural: powers is {self.powers!r}. Give a list of numbers from 0 to 1."
            )

    def learn(self, panel: Panel, h: int, run: Run) -> State:
        longest = self.window_size or _LONGEST_WINDOW
        given = panel.periods if self.season_length is None else check_periods(self.season_length)
        periods = [one for one in given if 2 <= one < longest][-MOST_SEASONS:]
        usual = np.clip(_CYCLES * max(periods, default=1), _SHORTEST_WINDOW, _LONGEST_WINDOW)
        state: State = {
            "window": self.window_size or int(usual),
            "periods": periods,
            "bend": BEND,
            "settings": draw_settings(self.n_forms),
            "shared": [None] * len(self.powers),
        }
        sample = sample_series(panel, LEARNED_SERIES)
        logged, ahead = Logged.of(sample), h + int(max(periods, default=0)) + 1
        forms = build_forms(state["settings"], periods, state["window"] + ahead)
        places = range(len(self.powers))
        with one_thread():
            for place in places if self.share_season and periods else ():
                past = self._differences(state, place, logged, 0).past
                state["shared"][place] = learn_shared(past, sample.ends, forms, ahead)
            prior = np.full(len(places) * self.n_forms, 1 / (len(places) * self.n_forms))
            if len(sample) >= _FEWEST_FOR_A_PRIOR:
                differences = self._all_differences(state, logged, 0)
                found = (
                    posterior.log_likelihoods(differences.past, forms.whole)
                    + differences.log_jacobian
                )
                prior = posterior.learn_prior(np.vstack(np.split(found, len(places), axis=1)))
        return state | {"prior": prior.reshape(len(places), -1)}

    def predict(self, state: State, panel: Panel, request: Request, run: Run) -> Forecasts:
        h = request.h
        forms = build_forms(state["settings"], state["periods"], state["window"] + h).whole
        knots = np.empty((len(panel), h, len(SCORES)))
        # A block costs as much as its longest series does.
        order = np.argsort(panel.lengths, kind="stable")
        with one_thread():
            for rows in blocks(len(panel), 8 * len(self.powers) * (state["window"] + 4 * h)):
                block = order[rows]
                logged = Logged.of(panel.take(block), state.get("bend"))
                for place, logs in enumerate(self._logs(state, forms, logged, h)):
                    knots[block, :, place] = logged.undo(logs)
        return Forecasts(knots[:, :, MEDIAN].copy(), Distribution(knots))

    def _logs(self, state: State, forms: FloatArray, logged: Logged, h: int) -> FloatArray:
        """The quantiles on the log scale, shaped (shares, series, h)."""
        differences, count = self._all_differences(state, logged, h), len(self.powers)
        prior = np.repeat(state["prior"].T, len(logged.panel), axis=1)
        found = posterior.forecast(differences.past, forms, prior, h)
        reach = np.multiply.outer(HEAVY_SCORES, np.sqrt(found.variance))
        parts = np.split(differences.last + differences.known + found.mean + reach, count, axis=1)
        logs = [logged.from_power(*pair) for pair in zip(parts, self.powers, strict=True)]
        evidence = (found.evidence + differences.log_jacobian).reshape(count, -1)
        weights = np.exp(evidence - np.logaddexp.reduce(evidence))
        return np.einsum("ps,pbsh->bsh", weights, logs)

    def _all_differences(self, state: State, logged: Logged, h: int) -> _Differences:
        """The series under one power after another, so that each form is factorised once."""
        each = [self._differences(state, place, logged, h) for place in range(len(self.powers))]
        return _Differences(*map(np.concatenate, zip(*each, strict=True)))

    def _differences(self, state: State, place: int, logged: Logged, h: int) -> _Differences:
        panel, power = logged.panel, self.powers[place]
        length = max(2, min(state["window"], int(panel.lengths.max())))
        logs = replace(panel, values=logged.values).matrix(length)[:, ::-1]
        values = logged.to_power(logs, power)
        past, known = values[:, :-1] - values[:, 1:], np.zeros((len(panel), h))
        slopes = power * panel.never_negative * np.sum(logs[:, :-1], axis=1, where=~np.isnan(past))
        if panel.regressors is not None:
            past, known = _without_regressors(past, panel, h)
        if shared := state["shared"][place]:
            season = shared_differences(shared, past, panel.ends, state["periods"][-1], h)
            past, known = past - season[:, h:], known + np.cumsum(season[:, :h][:, ::-1], axis=1)
        return _Differences(values[:, :1], past, known, slopes)


def _without_regressors(
    differences: FloatArray, panel: Panel, h: int
) -> tuple[FloatArray, FloatArray]:
    """What a regression on the regressors' differences leaves, and the moves that it foresees."""
    assert panel.regressors is not None
    rows = panel.offsets[1:, None] - 1 - np.arange(differences.shape[1] + 1)
    history = panel.regressors[np.maximum(rows, panel.offsets[:-1, None])]
    inputs, targets = history[:, :-1] - history[:, 1:], np.nan_to_num(differences)[:, :, None]
    sizes = np.linalg.norm(inputs, axis=1, keepdims=True)
    sizes[sizes == 0] = 1.0
    inputs = inputs / sizes
    crossed = inputs.transpose(0, 2, 1)
    inverse = np.linalg.inv(crossed @ inputs + 1e-3 * np.eye(inputs.shape[2]))
    effects = inverse @ crossed @ targets
    spare = np.sum(~np.isnan(differences), axis=1) - inputs.any(axis=1).sum(axis=1)
    noise = np.sum((targets - inputs @ effects) ** 2, axis=(1, 2)) / np.maximum(spare, 1)
    doubt = (noise[:, None] * np.einsum("sii->si", inverse))[:, :, None]
    # An effect within two standard errors of none counts for less than half.
    effects *= (spare > 2)[:, None, None] * effects**2 / (effects**2 + 4 * doubt + 1e-300)
    future = panel.future_regressors
    changes = history[:, :0] if future is None else future[:, :h] - history[:, :1]
    return differences - (inputs @ effects)[:, :, 0], (changes / sizes @ effects)[:, :, 0]
