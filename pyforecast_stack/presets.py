"""Ready-made stacks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from pyforecast_stack.data.panel import Panel
from pyforecast_stack.execution.run import Run
from pyforecast_stack.models.base import Model
from pyforecast_stack.models.baselines import ARIMA, ETS, STLM, Theta
from pyforecast_stack.stacking.stack import Stack


@dataclass(frozen=True)
class Auto(Model):
    """A stack suited to the data."""

    name: ClassVar[str] = "auto"

    def resolve(self, panel: Panel, h: int, run: Run) -> Model:
        period = round(panel.periods[0])
        theta = Theta(decomposition="auto", season_length=period)
        members = [theta, ETS(), ARIMA()] if period <= 12 else [theta, STLM(), "snaive"]
        return Stack(members, screen=True, alias=self.label)
