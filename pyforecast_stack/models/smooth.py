"""Models of R's ``smooth`` package, where that is installed.

Parameters have R's names, and None leaves R's default. Periods are rounded to whole numbers.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from pyforecast_stack.models.r_model import RModel


@dataclass(frozen=True, kw_only=True)
class SmoothModel(RModel):
    """A model with the arguments that all of ``smooth``'s functions take."""

    r_packages: ClassVar[tuple[str, ...]] = ("forecast", "smooth")
    seeded: ClassVar[bool] = True  # Some forms have simulated forecasts.

    loss: str | None = None
    initial: str | None = None
    ic: str | None = None
    bounds: str | None = None

    @property
    def free_levels(self) -> tuple[float, ...]:
        return ()

    def check(self) -> None:
        self.check_choice("ic", None, "AICc", "AIC", "BIC", "BICc")
        self.check_choice("bounds", None, "usual", "admissible", "none")


@dataclass(frozen=True)
class ES(SmoothModel):
    """Exponential smoothing, as ``smooth::es`` computes it, for periods of any length.

    Parameters
    ----------
    model : str, optional
        Error, trend and season, such as ``"MAdM"``. Z, X and Y choose a part, and C combines.
    """

    name: ClassVar[str] = "es"

    model: str | None = None


@dataclass(frozen=True)
class CES(SmoothModel):
    """Complex exponential smoothing, as ``smooth::ces`` computes it.

    Parameters
    ----------
    seasonality : {"none", "simple", "partial", "full", "auto"}
        ``"auto"`` chooses among the others with ``smooth::auto.ces``.

    References
    ----------
    Svetunkov, Kourentzes and Ord (2022), Complex exponential smoothing.
    """

    name: ClassVar[str] = "ces"

    seasonality: str = "none"

    def check(self) -> None:
        super().check()
        self.check_choice("seasonality", "none", "simple", "partial", "full", "auto")


@dataclass(frozen=True)
class ADAM(SmoothModel):
    """ETS and ARIMA in one state space model with several periods, as ``smooth::adam`` fits it.

    Parameters
    ----------
    model : str, optional
        As for `ES`.
    orders : (p, d, q), optional
        The orders of an ARIMA part.
    distribution : str, optional
        That of the errors, such as ``"dnorm"`` or ``"dgamma"``.

    References
    ----------
    Svetunkov (2023), Forecasting and Analytics with the Augmented Dynamic Adaptive Model.
    """

    name: ClassVar[str] = "adam"
    multi_seasonal: ClassVar[bool] = True

    model: str | None = None
    orders: tuple[int, int, int] | None = None
    distribution: str | None = None
