"""The base of models that learn from rows of a series, an origin and a step."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from pyforecast_stack.adjustment.adjusting import Adjustment, adjust, learn_adjustment, needed_part
from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.distribution import Distribution
from pyforecast_stack.core.errors import FitError
from pyforecast_stack.core.model import Forecasts, Model, Request
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.trees import State
from pyforecast_stack.core.windows import blocks, sample_series
from pyforecast_stack.features.rows import Origins, Source, plan_rows
from pyforecast_stack.features.scaling import draw_recent

if TYPE_CHECKING:
    from pyforecast_stack.execution.run import Run

_MOST_VALUES = 1_500_000
_FEWEST_ROWS = 50
_STEPS_OF_AN_ORIGIN = 4
# Of the origins of a forecast that is made once a day, this share are at the hour of the last.
_SAME_HOUR = 0.8
# No quantile is further than this many deviations from the recent mean, after the inverse sine.
_FURTHEST = 8.0


class Drawn(NamedTuple):
    """Training rows: their inputs, their targets, and the targets' calendar positions."""

    inputs: Any
    targets: Any
    positions: IntArray


class Sampler(NamedTuple):
    """What training rows are drawn from, and which values may be targets."""

    source: Source
    known: BoolArray

    def draw(self, most: int, random: np.random.Generator) -> Drawn:
        """Up to `most` rows, with recent origins more often than old ones."""
        source, panel, h = self.source, self.source.panel, self.source.plan["h"]
        spans = np.maximum(
            panel.lengths - 1 - np.minimum(panel.lengths // 4, source.plan["window"] // 4), 0
        )
        each = min(h, _STEPS_OF_AN_ORIGIN)
        count = int(min(most, spans.sum() * min(h, 16))) // each
        if count * each < _FEWEST_ROWS:
            raise FitError("the series are too few and short to train on")
        parts = []
        for block in blocks(count, 60 * each):
            series, back = (one[:, None] for one in draw_recent(spans, len(block), random))
            if 0 < source.plan["days"] < 1:
                day = round(panel.periods[0])
                aligned = -(-back // day) * day
                same = (random.random(series.shape) < _SAME_HOUR) & (aligned <= spans[series])
                back = np.where(same, aligned, back)
            end = panel.offsets[series + 1] - 1
            # Where series start together, the length of the history tells the date, and a model
            # would learn each date's shock by heart. So some histories lose part of their start.
            first = panel.offsets[series]
            lost = (end - back - first) * random.uniform(-0.75, 0.75, series.shape).clip(0)
            origins = Origins(series, first + lost.astype(np.int64), end - back)
            steps = random.integers(1, h + 1, (len(block), each))
            rows, ahead = source.rows(origins, steps), np.minimum(origins.last + steps, end)
            usable = (steps <= back) & self.known[ahead]
            targets = np.arcsinh((source.values[ahead] - rows.centre) / rows.scale)
            parts.append((rows.inputs[usable], targets[usable], panel.positions[ahead][usable]))
        inputs, targets, positions = map(np.concatenate, zip(*parts, strict=True))
        if len(targets) < _FEWEST_ROWS:
            raise FitError("the series are too few and short to train on")
        return Drawn(inputs, targets.astype(np.float32), positions)


@dataclass(frozen=True)
class RowLearner(Model):
    """Subclasses write `train` and `apply`. The effects of `adjustment` are among their inputs."""

    takes_gaps: ClassVar[bool] = True
    takes_context: ClassVar[bool] = True

    adjust: bool = field(default=True, kw_only=True)

    @property
    def spreads(self) -> bool:
        return True

    @property
    def uses_regressors(self) -> bool:
        return True

    def train(self, sampler: Sampler, run: Run) -> State:
        raise NotImplementedError

    def apply(self, state: State, inputs: Any, run: Run) -> FloatArray:
        """For each row of inputs, the median alone or the quantiles at `SHARES`, as columns."""
        raise NotImplementedError

    def learn(self, panel: Panel, h: int, run: Run) -> State:
        effects = learn_adjustment(panel, run)
        plan = plan_rows(panel, h)
        sample = sample_series(panel, max(1, int(_MOST_VALUES // panel.lengths.mean())))
        adjustment = adjust(effects, sample, h, run)
        sampler = Sampler(
            self._source(plan, sample, adjustment), ~np.isnan(adjustment.panel.values)
        )
        return {"adjustment": effects, "plan": plan, **self.train(sampler, run)}

    def predict(self, state: State, panel: Panel, request: Request, run: Run) -> Forecasts:
        h, parts, panel = request.h, [], needed_part(panel)
        adjustment = adjust(state["adjustment"], panel, h, run)
        source = self._source(state["plan"], panel, adjustment)
        for block in blocks(len(panel), 60 * h):
            series = block[:, None]
            origins = Origins(series, panel.offsets[series], panel.offsets[series + 1] - 1)
            rows = source.rows(origins, np.tile(np.arange(1, h + 1), (len(block), 1)))
            found = self.apply(state, rows.inputs.reshape(len(block) * h, -1), run)
            moves = np.sinh(found.reshape(len(block), h, -1).clip(-_FURTHEST, _FURTHEST))
            parts.append(rows.centre[..., None] + rows.scale[..., None] * moves)
        knots = np.concatenate(parts)
        knots[panel.never_negative] = knots[panel.never_negative].clip(0)
        distribution = Distribution(knots) if knots.shape[2] > 1 else None
        forecasts = Forecasts(knots[:, :, knots.shape[2] // 2].copy(), distribution)
        return adjustment.restore(forecasts) if self.adjust else adjustment.close(forecasts)

    def _source(self, plan: State, panel: Panel, adjustment: Adjustment) -> Source:
        values = adjustment.panel.filled.values
        if not self.adjust:
            values = adjustment.restore_past(values)
        return Source(plan, replace(panel), values, (adjustment.past, adjustment.future))
