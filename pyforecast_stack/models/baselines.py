"""The forecasting functions of R's ``forecast`` package, but for those in `arima`.

Parameters have R's names, with underscores for dots and ``lambda_`` for ``lambda``; None leaves
R's default. Every model also takes `alias`, `season_length` and `max_history`.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Series
from pyforecast_stack.core.seasonality import is_seasonal
from pyforecast_stack.models.r_model import RModel
from pyforecast_stack.models.r_repairs import Notes

CRITERIA = (None, "aicc", "aic", "bic")


@dataclass(frozen=True, kw_only=True)
class BoxCoxModel(RModel):
    """A model with R's Box-Cox arguments: `lambda_`, a number or ``"auto"``, and `biasadj`."""

    lambda_: float | str | None = None
    biasadj: bool | None = None

    def check(self) -> None:
        if isinstance(self.lambda_, str):
            self.check_choice("lambda_", "auto")


@dataclass(frozen=True)
class Theta(RModel):
    """The Theta method, as ``forecast::thetaf`` computes it.

    Parameters
    ----------
    decomposition : {"multiplicative", "additive", "auto"}
        How seasons are removed. R divides by seasonal indices, which goes badly wrong on data
        around zero; ``"auto"`` subtracts them unless the series is positive throughout.

    References
    ----------
    Assimakopoulos and Nikolopoulos (2000), The theta model.
    """

    name: ClassVar[str] = "theta"

    decomposition: str = "multiplicative"

    @property
    def r_functions(self) -> tuple[str, ...]:
        return ("thetaf",)

    def check(self) -> None:
        self.check_choice("decomposition", "multiplicative", "additive", "auto")

    def r_settings(self, series: Series, notes: Notes) -> dict[str, Any]:
        values = series.values
        additive = self.decomposition == "additive" or (
            self.decomposition == "auto" and values.min() <= 0
        )
        if not additive and not values.min() < 0 < values.max():
            return {"additive": False}
        seasonal = is_seasonal(values, int(series.periods[0]), cycles=2)
        if seasonal and not additive:
            message = (
                "thetaf divides by seasonal indices, which misleads on data around zero. "
                "Use Theta(decomposition='auto')."
            )
            notes.append(("unsuitable", message))
        return {"additive": additive, "seasonal": seasonal}


@dataclass(frozen=True)
class ETS(BoxCoxModel):
    """Exponential smoothing in state space form, as ``forecast::ets`` computes it.

    Parameters
    ----------
    model : str
        Error, trend and season, such as ``"MAM"`` or ``"AAdN"``. Z chooses that part by `ic`.
    damped : bool, optional
        Whether the trend is damped. As in R, None tries both.

    References
    ----------
    Hyndman, Koehler, Ord and Snyder (2008), Forecasting with Exponential Smoothing.
    """

    name: ClassVar[str] = "ets"
    seeded: ClassVar[bool] = True  # Some forms have simulated intervals.

    model: str = "ZZZ"
    damped: bool | None = None
    alpha: float | None = None
    beta: float | None = None
    gamma: float | None = None
    phi: float | None = None
    additive_only: bool | None = None
    lower: tuple[float, ...] | None = None
    upper: tuple[float, ...] | None = None
    opt_crit: str | None = None
    nmse: int | None = None
    bounds: str | None = None
    ic: str | None = None
    restrict: bool | None = None
    allow_multiplicative_trend: bool | None = None

    @property
    def r_functions(self) -> tuple[str, ...]:
        return ("ets",)

    def check(self) -> None:
        super().check()
        if not re.fullmatch("[AMZ](N|[AMZ]d?)[NAMZ]", str(self.model)):
            raise InputError(
                f"ETS: model is {self.model!r}. Give the error (A, M, Z), trend (N, A, Ad, M, Z) "
                "and season (N, A, M, Z), such as 'MAM' or 'AAdN'."
            )
        self.check_choice("ic", *CRITERIA)
        self.check_choice("opt_crit", None, "lik", "amse", "mse", "sigma", "mae")
        self.check_choice("bounds", None, "both", "usual", "admissible")

    def r_settings(self, series: Series, notes: Notes) -> dict[str, Any]:
        form = {"model": self.model.replace("d", ""), "damped": True} if "d" in self.model else {}
        return super().r_settings(series, notes) | form


@dataclass(frozen=True)
class TBATS(RModel):
    """Trigonometric seasons, Box-Cox, ARMA errors and trend, as ``forecast::tbats`` computes it.

    References
    ----------
    De Livera, Hyndman and Snyder (2011), Forecasting time series with complex seasonal patterns.
    """

    name: ClassVar[str] = "tbats"
    revision: ClassVar[int] = 1
    multi_seasonal: ClassVar[bool] = True

    use_box_cox: bool | None = None
    use_trend: bool | None = None
    use_damped_trend: bool | None = None
    use_arma_errors: bool | None = None
    bc_lower: float | None = None
    bc_upper: float | None = None
    biasadj: bool | None = None

    @property
    def r_functions(self) -> tuple[str, ...]:
        return ("tbats",)


@dataclass(frozen=True)
class STLM(BoxCoxModel):
    """STL decomposition with a model of the adjusted series, as ``forecast::stlm`` computes it.

    Periods with two cycles of history or fewer are left out, and reported.

    Parameters
    ----------
    method : {"ets", "arima", "ar"}
        The model of the adjusted series. ``"arima"`` takes regressors; ``"ar"`` is ``stats::ar``.
    """

    name: ClassVar[str] = "stlm"
    multi_seasonal: ClassVar[bool] = True

    method: str = "ets"
    etsmodel: str | None = None
    s_window: int | str | tuple[int, ...] | None = None
    robust: bool | None = None
    allow_multiplicative_trend: bool | None = None

    @property
    def revision(self) -> int:  # type: ignore[override]
        return 1 if self.method == "arima" else 0

    @property
    def r_functions(self) -> tuple[str, ...]:
        return {"ets": ("ets",), "arima": ("auto.arima",), "ar": ()}[self.method]

    @property
    def uses_regressors(self) -> bool:
        return self.method == "arima"

    def check(self) -> None:
        super().check()
        self.check_choice("method", "ets", "arima", "ar")

    def usable_periods(self, series: Series, notes: Notes) -> tuple[float, ...]:
        usable = tuple(period for period in series.periods if 2 <= period < len(series.values) / 2)
        for period in sorted(set(series.periods) - set(usable)):
            cause = "needs over two cycles of history" if period >= 2 else "has no seasons"
            notes.append(("repair", f"STL left out period {period:g}, which {cause}."))
        return usable or (1.0,)

    def own_terms(self, series: Series) -> FloatArray | None:
        return np.ones((len(series.values), 1))


@dataclass(frozen=True)
class NNETAR(RModel):
    """Averaged feed-forward networks on lags, as ``forecast::nnetar`` computes them.

    Each series is fitted after ``set.seed(seed)``. Intervals come from `npaths` simulated paths,
    which takes far longer than the fit.
    """

    name: ClassVar[str] = "nnetar"
    seeded: ClassVar[bool] = True

    p: int | None = None
    P: int | None = None
    size: int | None = None
    repeats: int | None = None
    lambda_: float | str | None = None
    scale_inputs: bool | None = None
    decay: float | None = None
    maxit: int | None = None
    npaths: int | None = None

    @property
    def uses_regressors(self) -> bool:
        return True

    @property
    def free_levels(self) -> tuple[float, ...]:
        return ()


@dataclass(frozen=True)
class HoltWinters(BoxCoxModel):
    """The Holt–Winters method, as ``forecast::hw`` computes it.

    Without seasons it is ``forecast::holt``. ``hw`` refuses periods above 24, so for those it is
    ``stats::HoltWinters``, which takes only `seasonal`, `trend` and the smoothing parameters.

    Parameters
    ----------
    seasonal : {"additive", "multiplicative"}
    trend : bool
        False leaves out the trend, which also needs ``stats::HoltWinters``.
    """

    name: ClassVar[str] = "holt_winters"

    seasonal: str = "additive"
    trend: bool = True
    damped: bool | None = None
    initial: str | None = None
    exponential: bool | None = None
    alpha: float | None = None
    beta: float | None = None
    gamma: float | None = None
    phi: float | None = None

    @property
    def r_functions(self) -> tuple[str, ...]:
        return ("hw", "holt") if self.trend else ()

    def check(self) -> None:
        super().check()
        self.check_choice("seasonal", "additive", "multiplicative")
        self.check_choice("initial", None, "optimal", "simple")

    def r_settings(self, series: Series, notes: Notes) -> dict[str, Any]:
        settings = super().r_settings(series, notes)
        classic = not self.trend or (series.periods[0] > 24 and self.initial != "simple")
        if classic and set(settings) - {"seasonal", "trend", "alpha", "beta", "gamma"}:
            raise InputError(
                "Without a trend or with a period above 24, HoltWinters takes only seasonal, "
                "trend, alpha, beta and gamma. Leave out the rest."
            )
        if classic and self.trend:
            notes.append(("repair", "Used stats::HoltWinters, as hw() refuses periods above 24."))
        return settings | {"classic": classic}


@dataclass(frozen=True)
class Naive(BoxCoxModel):
    """The last value, as ``forecast::naive`` computes it."""

    name: ClassVar[str] = "naive"
    scale_sensitive: ClassVar[bool] = False


@dataclass(frozen=True)
class SeasonalNaive(BoxCoxModel):
    """The last cycle, as ``forecast::snaive`` computes it, with the period rounded."""

    name: ClassVar[str] = "snaive"
    scale_sensitive: ClassVar[bool] = False


@dataclass(frozen=True)
class Drift(BoxCoxModel):
    """The last value plus the average step, as ``forecast::rwf(drift = TRUE)`` computes it."""

    name: ClassVar[str] = "drift"
    scale_sensitive: ClassVar[bool] = False
