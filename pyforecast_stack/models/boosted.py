"""A global LightGBM, with the step as one of its features."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pyforecast_stack.core import calendar_terms
from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.errors import FitError, InputError
from pyforecast_stack.core.metrics import average, median
from pyforecast_stack.core.model import Forecasts, Model, Request, Table
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State
from pyforecast_stack.core.windows import blocks
from pyforecast_stack.features import scaling
from pyforecast_stack.models.learners import load_lightgbm
from pyforecast_stack.models.learners.boosting import boost, halved

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run

_STEPS_PER_ORIGIN = 4
_CYCLES = 4
_MOST_LAGS = 3000
_FEWEST_ROWS = 20


@dataclass(frozen=True)
class LightGBM(Model):
    """Gradient-boosted trees with an L1 loss, trained across all series and steps.

    Features, on a scale common to all series, are the step, the latest values, rolling means and
    medians, the same season in earlier cycles, the calendar and the regressors.

    Parameters
    ----------
    n_trees, leaves : int
    learning_rate : float
    max_rows : int
        The most pairs of a window and a step that it trains on.
    country : str, optional
        Whose public holidays to mark: an ISO code such as ``"US"`` or ``"DE-NW"``.
    max_seconds : float, optional
        Stop adding trees after this long, at the price of repeatability.
    """

    name: ClassVar[str] = "lightgbm"
    revision: ClassVar[int] = 2

    n_trees: int = 200
    leaves: int = 63
    learning_rate: float = 0.1
    max_rows: int = 200_000
    country: str | None = None
    max_seconds: float | None = None

    @property
    def spreads(self) -> bool:
        return True

    @property
    def uses_regressors(self) -> bool:
        return True

    def check(self) -> None:
        self.check_count("n_trees")
        self.check_count("leaves", least=2)
        self.check_count("max_rows", least=_FEWEST_ROWS)
        calendar_terms.check_country(self.country)
        if not self.learning_rate > 0:
            raise InputError(f"LightGBM: learning_rate is {self.learning_rate}. Use one above 0.")

    def lighter(self) -> LightGBM:
        return halved(self)

    def learn(self, panel: Panel, h: int, run: Run) -> State:
        deadline = time.monotonic() + (self.max_seconds or np.inf)
        spans, longest = scaling.training_spans(panel, h), int(panel.lengths.max())
        periods = [
            round(period) for period in panel.periods if 2 <= period < min(longest, _MOST_LAGS)
        ]
        times = panel.clock.wall_times(np.unique(panel.positions)) if panel.clock else None
        wanted = max(scaling.default_lags(panel, h, 200), _CYCLES * max(periods, default=0) + 1)
        state: State = {
            "lags": max(8, min(wanted, longest, _MOST_LAGS)),
            "recent": max(min(2 * h, 200), min(periods, default=0), 12),
            "periods": periods,
            "bend": scaling.BEND,
            "cycles": calendar_terms.cycles_in(times),
        }
        features, targets, shares = self._examples(state, panel, spans, h, run.random("lightgbm"))
        parameters = {
            "objective": "l1",
            "learning_rate": self.learning_rate,
            "num_leaves": min(max(len(targets) // 1000, 7), self.leaves),
            "feature_fraction": 0.7,
            "bagging_fraction": float(np.clip(80_000 / len(targets), 0.4, 1.0)),
        }
        names = list(features)
        matrix = np.column_stack([features.pop(name) for name in names])
        model = boost(
            parameters,
            matrix,
            targets,
            self.n_trees,
            deadline,
            run,
            weight=shares,
            feature_name=names,
        )
        importance = {"feature": names, "importance": model.feature_importance("gain")}
        return state | {"trees": model.model_to_string(), "importance": importance}

    def predict(self, state: State, panel: Panel, request: Request, run: Run) -> Forecasts:
        model, logged, h = (
            load_lightgbm(state["trees"]),
            scaling.Logged.of(panel, state.get("bend")),
            request.h,
        )
        logs = np.empty((len(panel), h))
        for block in blocks(len(panel), state["lags"] + 40 * h):
            steps = np.tile(np.arange(1, h + 1), (len(block), 1))
            future = None if panel.future_regressors is None else panel.future_regressors[block, :h]
            origins = scaling.last_origins(panel, block)
            features, base, unit = self._features(state, logged, origins, steps, future)
            outputs = model.predict(
                np.column_stack(list(features.values())), num_threads=run.threads
            )
            logs[block] = base + unit * np.reshape(outputs, (len(block), h))
        return Forecasts(logged.undo(logs))

    def explain(self, state: State, panel: Panel, run: Run) -> dict[str, Table]:
        names, gains = state["importance"]["feature"], state["importance"]["importance"]
        order = np.argsort(-gains, kind="stable")
        shares = gains[order] / (gains.sum() or 1.0)
        return {"importance": {"feature": [names[place] for place in order], "importance": shares}}

    def _examples(
        self, state: State, panel: Panel, spans: IntArray, h: int, random: np.random.Generator
    ) -> tuple[dict[str, FloatArray], FloatArray, FloatArray]:
        """Features, targets and weights of a few random steps from each of many origins."""
        each = min(h, max(_STEPS_PER_ORIGIN, h // 24))
        count = max(1, min(self.max_rows, int(spans.sum()) * h) // each)
        logged, parts = scaling.Logged.of(panel), []
        for block in blocks(count, state["lags"] + 40 * each):
            origins = scaling.draw_origins(panel, spans, len(block), random)
            reach = np.minimum(origins.end - origins.last, h)[:, None]
            steps = 1 + random.integers(reach, size=(len(block), each))
            rows = origins.last[:, None] + steps
            future = None if panel.regressors is None else panel.regressors[rows]
            features, base, unit = self._features(state, logged, origins, steps, future)
            # An origin near the end has few steps to draw from, and must not repeat them in full.
            shares = np.broadcast_to(np.sqrt(unit) * reach / h, steps.shape)
            parts.append((features, ((logged.values[rows] - base) / unit).ravel(), shares.ravel()))
        targets, shares = (np.concatenate([part[place] for part in parts]) for place in (1, 2))
        if len(targets) < _FEWEST_ROWS:
            raise FitError("the series are too few and short to train on")
        joined = {name: np.concatenate([part[0][name] for part in parts]) for name in parts[0][0]}
        return joined, targets, shares / shares.mean()

    def _features(
        self,
        state: State,
        logged: scaling.Logged,
        origins: scaling.Origins,
        steps: IntArray,
        future: FloatArray | None,
    ) -> tuple[dict[str, FloatArray], FloatArray, FloatArray]:
        """A flat column for each feature, and the base and unit that the trees' output is in."""
        lags, panel = state["lags"], logged.panel
        window = scaling.scale_windows(logged.values, origins, lags, min(state["recent"], lags - 1))
        seen = (origins.last - origins.first)[:, None]
        levels = np.where(np.arange(lags - 1, -1, -1) <= seen, window.levels, np.nan)
        columns = {
            "step": steps,
            "log_unit": np.log(window.unit),
            "history": np.minimum(seen, lags),
        }
        distances = {f"lag_{lag}": levels[:, -1 - lag, None] for lag in range(1, 7)}
        for size in sorted({4, 8, 16, 32, *state["periods"], lags} & set(range(lags + 1))):
            distances[f"mean_{size}"] = average(levels[:, -size:])[:, None]
            if size <= 200:
                distances[f"median_{size}"] = np.median(window.levels[:, -size:], axis=1)[:, None]
        base = np.zeros(steps.shape)
        for period in state["periods"]:
            seasonal, guess, weakness = _seasonal_features(levels, steps, period)
            distances |= seasonal
            columns[f"season_{period}_weakness"] = weakness
            # Trees cannot pass a value through, so a strong season is their starting point.
            pull = np.clip((1.3 - weakness) * 2.5, 0, 1)
            base += np.nan_to_num(pull * (guess - base))
        drift = -window.levels[:, :1] / np.clip(seen, 1, lags - 1)
        columns |= {"base": base, "drift": drift * steps}
        columns |= {name: distance - base for name, distance in distances.items()}
        columns |= self._calendar(state, panel, panel.positions[origins.last, None] + steps)
        if future is not None and panel.regressors is not None:
            for place in range(future.shape[2]):
                columns[f"x{place}"] = future[:, :, place]
                columns[f"x{place}_change"] = (
                    future[:, :, place] - panel.regressors[origins.last, place, None]
                )
        flat: dict[str, Any] = {
            name: np.broadcast_to(column, steps.shape).astype(np.float32).ravel()
            for name, column in columns.items()
        }
        return flat, window.anchor + window.unit * base, window.unit

    def _calendar(self, state: State, panel: Panel, positions: IntArray) -> dict[str, FloatArray]:
        times = panel.clock.wall_times(positions.ravel()) if panel.clock else None
        if times is None:
            return {}
        times, cycles = times.reshape(positions.shape), state["cycles"]
        phases = calendar_terms.phases(times, cycles)
        columns = {f"time_of_{cycle}": phases[:, :, place] for place, cycle in enumerate(cycles)}
        if self.country:
            columns["holiday"] = calendar_terms.holiday_flags(times, self.country)
        return columns


def _seasonal_features(
    levels: FloatArray, steps: IntArray, period: int
) -> tuple[dict[str, FloatArray], FloatArray, FloatArray]:
    """The target's season in earlier cycles, a forecast from those, and the season's weakness.

    The weakness is 0 for a series that repeats exactly, and the root of 2 without seasons.
    """
    lags = levels.shape[1]
    padded = np.hstack([np.full((len(levels), 1), np.nan), levels])
    cycles = []
    for back in range(_CYCLES):
        place = lags + steps - (-(-steps // period) + back) * period
        cycles.append(np.take_along_axis(padded, np.maximum(place, 0), axis=1))
    same_season = np.stack(cycles, axis=2)
    at_origin = padded[:, np.maximum(lags - period * np.arange(1, _CYCLES + 1), 0)]
    change = average(same_season - at_origin[:, None, :])
    recent = np.diff(levels[:, -3 * period :], axis=1)
    noise = average(np.abs(recent[:, period:] - recent[:, :-period]))[:, None]
    weakness = noise / (average(np.abs(recent))[:, None] + 1e-9)
    middle = median(same_season)
    features = {
        f"season_{period}_1": cycles[0],
        f"season_{period}_2": cycles[1],
        f"season_{period}_mean": average(same_season),
        f"season_{period}_median": middle,
        f"season_{period}_change": change,
        f"season_{period}_shifted": cycles[0] - at_origin[:, :1],
    }
    return features, np.where(steps > period, middle, (middle + change) / 2), weakness
