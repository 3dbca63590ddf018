"""ARIMA models, with the parameters of R's ``auto.arima`` and ``Arima``."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Series
from pyforecast_stack.models.baselines import CRITERIA, BoxCoxModel


@dataclass(frozen=True, kw_only=True)
class ArimaSearch(BoxCoxModel):
    """A model with the arguments by which ``auto.arima`` searches non-seasonal orders."""

    revision: ClassVar[int] = 1

    d: int | None = None
    max_p: int | None = None
    max_q: int | None = None
    max_order: int | None = None
    max_d: int | None = None
    start_p: int | None = None
    start_q: int | None = None
    stationary: bool | None = None
    ic: str | None = None
    stepwise: bool | None = None
    nmodels: int | None = None
    approximation: bool | None = None
    method: str | None = None
    truncate: int | None = None
    test: str | None = None
    allowdrift: bool | None = None
    allowmean: bool | None = None

    @property
    def r_functions(self) -> tuple[str, ...]:
        return ("auto.arima",)

    @property
    def uses_regressors(self) -> bool:
        return True

    def own_terms(self, series: Series) -> FloatArray:
        return np.ones((len(series.values), 1))

    def check(self) -> None:
        super().check()
        self.check_choice("ic", *CRITERIA)
        self.check_choice("method", None, "CSS-ML", "ML", "CSS")
        self.check_choice("test", None, "kpss", "adf", "pp")
        self.check_count("d", "max_p", "max_q", "max_order", "max_d", least=0)


@dataclass(frozen=True)
class ARIMA(ArimaSearch):
    """ARIMA with regressors, as ``forecast::auto.arima`` chooses and fits it.

    Parameters
    ----------
    order, seasonal_order : (p, d, q), optional
        Fit these orders with ``forecast::Arima`` instead of searching.
    include_constant : bool, optional
        With `order`, whether there is a mean or a drift.

    References
    ----------
    Hyndman and Khandakar (2008), Automatic time series forecasting.
    """

    name: ClassVar[str] = "arima"

    order: tuple[int, int, int] | None = None
    seasonal_order: tuple[int, int, int] | None = None
    include_constant: bool | None = None
    seasonal: bool | None = None
    D: int | None = None
    max_P: int | None = None
    max_Q: int | None = None
    max_D: int | None = None
    start_P: int | None = None
    start_Q: int | None = None
    seasonal_test: str | None = None

    @property
    def r_functions(self) -> tuple[str, ...]:
        return () if self.order else ("auto.arima",)

    def own_terms(self, series: Series) -> FloatArray:
        # Differencing removes a constant, so it rules out the same regressors as an intercept does.
        differenced = any(orders[1] for orders in (self.order, self.seasonal_order) if orders)
        bare = self.include_constant is False and not differenced
        return np.ones((len(series.values), 0 if bare else 1))

    def check(self) -> None:
        super().check()
        self.check_choice("seasonal_test", None, "seas", "ocsb", "hegy", "ch")
        for orders in (self.order, self.seasonal_order):
            if orders is not None and not (isinstance(orders, tuple) and len(orders) == 3):
                raise InputError(f"ARIMA: the orders are {orders!r}. Give three, as in (0, 1, 1).")
        given = set(self.r_arguments)
        fixed = {"order", "seasonal.order", "include.constant"}
        if given & fixed and (not self.order or given - fixed - {"lambda", "biasadj", "method"}):
            raise InputError(
                "ARIMA: give either order (with seasonal_order and include_constant) "
                "or the arguments of the search, not a mix."
            )
