"""Dynamic harmonic regression, and the choice of its number of Fourier pairs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.metrics import smape
from pyforecast_stack.core.model import Request, Series, Table
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State
from pyforecast_stack.core.windows import Window, sample_series, validation_windows
from pyforecast_stack.execution.local import LocalJob, forecast_locally
from pyforecast_stack.execution.run import Run
from pyforecast_stack.models.arima import ArimaSearch
from pyforecast_stack.models.r_repairs import Notes

# A fit's cost grows with K, so the search climbs and stops when two rungs bring nothing.
_LADDER = (1, 2, 3, 5, 7, 10, 15, 20, 25)
_PATIENCE = 2
_MOST_WINDOWS = 3


@dataclass(frozen=True)
class DHR(ArimaSearch):
    """Fourier terms with ARIMA errors: ``auto.arima(xreg = fourier(y, K), seasonal = FALSE)``.

    It takes fractional and multiple periods, regressors, and the search arguments of `ARIMA`.

    Parameters
    ----------
    k : int or list of int, optional
        K, the number of Fourier pairs, for every period or for each. It is capped at half the
        period. By default one K from 1 to 25 is chosen for the whole panel, by sMAPE on the last
        `h` values of a sample of its series.
    sample_size : int
        How many series that sample has.

    References
    ----------
    Godahewa, Bergmeir, Webb and Montero-Manso, A strong baseline for weekly time series
    forecasting.
    """

    name: ClassVar[str] = "dhr"
    multi_seasonal: ClassVar[bool] = True

    k: int | tuple[int, ...] | None = None
    sample_size: int = 24

    def check(self) -> None:
        super().check()
        self.check_count("sample_size")
        pairs = np.atleast_1d(1 if self.k is None else self.k)
        if pairs.dtype.kind != "i" or not len(pairs) or pairs.min() < 1:
            raise InputError(f"DHR: k is {self.k!r}. Use a whole number of at least 1, or a list.")

    def learn(self, panel: Panel, h: int, run: Run) -> State:
        periods = self.periods(panel.periods)
        if isinstance(self.k, tuple) and len(self.k) != len(periods):
            raise InputError(
                f"DHR: k has {len(self.k)} numbers, and the data has the periods {periods}. "
                "Give one number, or one for each period."
            )
        if self.k is not None:
            return {}
        sample = sample_series(panel, self.sample_size)
        windows = validation_windows(sample, h, min(_MOST_WINDOWS, self.sample_size // len(sample)))
        most = min(_LADDER[-1], int(periods[-1] // 2))
        scores = self._search(windows, most, h, run) if windows and most > 1 else {}
        k = min(scores, key=scores.__getitem__, default=1)
        run.note(self.label, panel, None, "chosen", f"K = {k}.")
        return {"k": k, "tried": list(scores), "smape": list(scores.values())}

    def settle(self, state: State) -> DHR:
        return replace(self, k=state.get("k", self.k), sample_size=DHR.sample_size)

    def explain(self, state: State, panel: Panel, run: Run) -> dict[str, Table]:
        return {"k_search": {"k": state["tried"], "smape": state["smape"]}} if state else {}

    def own_terms(self, series: Series) -> FloatArray:
        pairs = zip(series.periods, self._pairs(series), strict=True)
        rates = [k / period for period, most in pairs for k in range(1, int(most) + 1)]
        angles = 2 * np.pi * np.outer(np.arange(1, len(series.values) + 1), rates)
        # At two steps a cycle, the sine is zero throughout.
        sines = np.sin(angles[:, np.not_equal(rates, 0.5)])
        return np.hstack([super().own_terms(series), sines, np.cos(angles)])

    def r_settings(self, series: Series, notes: Notes) -> dict[str, Any]:
        assert self.k is not None
        pairs = self._pairs(series)
        if pairs.max() < np.max(self.k) and series.periods[-1] >= 2:
            message = f"K was capped at {pairs.max():g} by the period and the series' length."
            notes.append(("repair", message))
        settings = self.r_arguments | {"k": pairs}
        del settings["sample.size"]
        return settings

    def _pairs(self, series: Series) -> FloatArray:
        assert self.k is not None
        # With as many columns as values, the regression has no solution.
        room = max(0, (len(series.values) - 4) // (2 * len(series.periods)))
        return np.minimum(self.k, np.minimum(np.array(series.periods) // 2, room))

    def _search(self, windows: list[Window], most: int, h: int, run: Run) -> dict[int, float]:
        scores: dict[int, float] = {}
        trial = run.quietly()

        def try_pairs(k: int) -> int:
            model = self.settle({"k": k})
            jobs = [LocalJob(model, window.history, Request(h)) for window in windows]
            errors = [
                smape(window.actuals, found.mean)
                for window, found in zip(windows, forecast_locally(jobs, trial), strict=True)
            ]
            scores[k] = float(np.nanmean(np.concatenate(errors)))
            return min(scores, key=scores.__getitem__)

        ladder = sorted({min(rung, most) for rung in _LADDER})
        for place, rung in enumerate(ladder):
            best = try_pairs(rung)
            if place - ladder.index(best) >= _PATIENCE:
                break
        place = ladder.index(best)
        for neighbour in ladder[max(place - 1, 0) : place + 2]:
            if (between := (neighbour + best) // 2) not in scores:
                try_pairs(between)
        return dict(sorted(scores.items()))
