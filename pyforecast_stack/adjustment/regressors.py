"""Terms of the regressors that are known in advance: straight, curved, lagged and by weekday."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from pyforecast_stack.adjustment.grid import CHOSEN, LIKELY, UNLIKELY, WINDOW, Grid, Term, shifted
from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State

_KNOT_SHARES = np.array([0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95])
# Flags that are set less often than this get only the steps next to them, and no weekdays.
_RARE = 0.03
# With more columns than this that are not rare, each gets only the steps next to it.
_MOST_IN_FULL = 12
_LAGS = (-1, 1, 2, 3, 4, 5, 6, 7)
# Series whose sizes of a regressor differ by this factor each measure it in their own units.
_OWN_UNITS = 5.0


def plan_regressors(panel: Panel) -> list[State]:
    """How each regressor is scaled, and where its curve may bend."""
    if panel.regressors is None:
        return []
    grid, plans = Grid(panel, np.arange(len(panel)), int(panel.lengths.max()), 0), []
    for column, values in enumerate(panel.regressors.T):
        distinct = np.unique(values)
        sizes = np.maximum.reduceat(np.abs(values), panel.offsets[:-1])
        low, high = np.quantile(sizes[sizes > 0], [0.1, 0.9]) if sizes.any() else (1, 1)
        plan: State = {
            "log": bool(len(distinct) > 2 and distinct[0] > 0),
            "own": bool(len(distinct) > 2 and high > _OWN_UNITS * low),
            "unit": 1.0,
            "limits": [-np.inf, np.inf],
        }
        scaled = scaled_regressor(plan, grid, column)[grid.begun]
        plan["unit"] = float(np.ptp(scaled) if len(distinct) <= 2 else 3 * scaled.std()) or 1.0
        scaled /= plan["unit"]
        # A value far outside all that was seen is more likely a slip than a plan.
        reach = 1.5 * np.ptp(scaled) or np.inf
        plan["limits"] = [float(scaled.min() - reach), float(scaled.max() + reach)]
        knots = np.unique(np.quantile(scaled, _KNOT_SHARES, method="nearest"))
        plan["knots"] = knots[(knots > scaled.min()) & (knots < scaled.max())]
        plan["common"] = bool(np.mean(values != np.median(values)) >= _RARE)
        plans.append(plan)
    return plans


def scaled_regressor(plan: State, grid: Grid, column: int) -> FloatArray:
    """A positive regressor is logged against its series' mean, so series share an elasticity."""
    values = grid.regressor(column)
    past = np.abs(np.where(grid.begun, values[:, : grid.length], 0))[:, -WINDOW:]
    if plan["log"]:
        mean = past.sum(axis=1, keepdims=True) / grid.begun[:, -WINDOW:].sum(axis=1, keepdims=True)
        values = np.log(np.maximum(values / np.where(mean > 0, mean, 1), 1e-3))
    elif plan["own"]:
        largest = past.max(axis=1, keepdims=True)
        values = np.divide(values, largest, out=np.sign(values), where=largest > 0)
    return np.clip(values / plan["unit"], *plan["limits"])


def regressor_terms(plans: list[State], grid: Grid) -> Iterator[Term]:
    few = sum(plan["common"] for plan in plans) <= _MOST_IN_FULL
    period = round(grid.panel.periods[0])
    for column, plan in enumerate(plans):
        x, name = cache(partial(scaled_regressor, plan, grid, column)), f"x{column}"
        yield Term(name, 1, lambda x=x: [x()], None, CHOSEN)  # type: ignore[misc]
        if len(knots := plan["knots"]):
            yield Term(f"{name} curve", len(knots), partial(_bends, x, knots), LIKELY)
        lags = _LAGS if few and plan["common"] else _LAGS[:2]
        yield Term(f"{name} lags", len(lags), partial(_lagged, x, lags), UNLIKELY, UNLIKELY)
        if few and plan["common"] and len(knots):
            yield Term(f"{name} late curve", len(knots), partial(_bends, x, knots, 1), UNLIKELY)
        if few and plan["common"] and 1 < period <= 7:
            yield Term(f"{name} by season", period, partial(_by_season, x, grid, period), UNLIKELY)


def _bends(x: Callable[[], FloatArray], knots: FloatArray, lag: int = 0) -> FloatArray:
    """Hinges that open away from the middle, so that the straight term is the slope there."""
    sides = np.where(np.arange(len(knots)) < len(knots) // 2, -1, 1)[:, None, None]
    return np.maximum(sides * (shifted(x(), lag) - knots[:, None, None]), 0)


def _lagged(x: Callable[[], FloatArray], lags: tuple[int, ...]) -> list[FloatArray]:
    return [shifted(x(), lag) / np.sqrt(abs(lag)) for lag in lags]


def _by_season(x: Callable[[], FloatArray], grid: Grid, period: int) -> FloatArray:
    return x() * ((grid.positions % period == np.arange(period)[:, None, None]) - 1 / period)
