"""What a model is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, TimeArray
from pyforecast_stack.core.distribution import Distribution
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.parameters import Parameters
from pyforecast_stack.core.trees import State

if TYPE_CHECKING:
    from pyforecast_stack.core.panel import Panel
    from pyforecast_stack.execution.estimates import Estimates
    from pyforecast_stack.execution.run import Run

#: Columns by name. One called "series" holds `Panel.numbers`, and users see it as `unique_id`.
Table = dict[str, Any]


@dataclass(frozen=True)
class Request:
    """What is wanted of a model: `h` steps, intervals at `levels`, and perhaps fitted values."""

    h: int
    levels: tuple[float, ...] = ()
    fitted: bool = False


def check_levels(level: Any) -> tuple[float, ...]:
    """The levels, sorted, in percent."""
    levels = [] if level is None else [level] if isinstance(level, Real | str) else list(level)
    for one in levels:
        if not (isinstance(one, Real) and 1 <= float(one) <= 99.99):
            raise InputError(
                f"`level=` has {one!r}. Give percentages from 1 to 99.99, such as 80 and 95."
            )
    return tuple(sorted(set(map(float, levels))))


@dataclass(eq=False)
class Forecasts:
    """A model's forecasts for a panel.

    Attributes
    ----------
    mean
        The point forecasts, shaped (series, h). A series with NaN falls back to seasonal naive,
        and is reported.
    distribution
        The model's own. Where it is None or NaN, one is made from out-of-sample errors.
    fitted
        One-step fitted values, laid out as `Panel.values`.
    descriptions
        The model chosen for each series.
    members
        For a stack, its members' forecasts.
    estimates
        What the local fits behind it estimated, which `fitting` fills in. See `Job.earlier`.
    """

    mean: FloatArray
    distribution: Distribution | None = None
    fitted: FloatArray | None = None
    descriptions: list[str] | None = None
    members: dict[str, Forecasts] = field(default_factory=dict)
    estimates: Estimates = field(default_factory=dict)

    def take(self, series: slice) -> Forecasts:
        """The points and distributions of some series, with those of its members."""
        own = self.distribution
        members = {label: one.take(series) for label, one in self.members.items()}
        return Forecasts(self.mean[series], own and own.take(series), members=members)


@dataclass(frozen=True)
class Model(Parameters):
    """A model that learns from a whole panel. Subclasses write `learn` and `predict`.

    Parameters
    ----------
    alias : str, optional
        The name of its column, instead of its short name.
    """

    name: ClassVar[str] = "model"
    #: R packages that it needs. Their versions are part of its cache keys.
    r_packages: ClassVar[tuple[str, ...]] = ()
    #: Whether it is given series with their gaps, instead of with the gaps filled.
    takes_gaps: ClassVar[bool] = False
    #: Whether it models regressors and events itself, so that a stack does not adjust for them.
    takes_context: ClassVar[bool] = False
    #: Whether what it learns goes in the cache, or only the fits that it asks of other models.
    caches_state: ClassVar[bool] = True

    alias: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.alias is not None and not (isinstance(self.alias, str) and self.alias):
            raise InputError(f"alias is {self.alias!r}. Use a name for the model's column.")
        super().__post_init__()

    @property
    def label(self) -> str:
        """The name of its column."""
        return self.alias or self.name

    @property
    def uses_regressors(self) -> bool:
        """Whether it needs `Panel.future_regressors` when the panel has regressors."""
        return False

    @property
    def spreads(self) -> bool:
        """Whether it may train on a worker, and forecast chunks of a panel there.

        Such a model makes no local fits, and needs neither levels nor fitted values.
        """
        return False

    def lighter(self) -> Model:
        """A model that forecasts much as this one does and trains sooner, to validate with."""
        return self

    def resolve(self, panel: Panel, h: int, run: Run) -> Model:
        """The model to fit. A preset returns the one that it builds for this panel."""
        return self

    def learn(self, panel: Panel, h: int, run: Run) -> State:
        """Train, and return what was learned as plain data. FitError makes it fall back."""
        return {}

    def predict(self, state: State, panel: Panel, request: Request, run: Run) -> Forecasts:
        """Forecast from the end of each series, which need not be those that it learned from."""
        raise NotImplementedError

    def explain(self, state: State, panel: Panel, run: Run) -> dict[str, Table]:
        """Tables that show what it learned, by name."""
        return {}


@dataclass(frozen=True, eq=False)
class Series:
    """All that a local model sees.

    Attributes
    ----------
    values
        The history, oldest first, without gaps.
    periods
        Seasonal periods, shortest first; ``(1.0,)`` for none.
    regressors
        One row for each value and then for each step ahead, if the model uses regressors.
    covariates
        One row for each value, if the model uses covariates.
    times
        Clock time of each value and then of each step ahead, if the model uses the calendar.
    seed
        The run's seed.
    compiled
        Whether R may use the compiled objectives.
    parameters
        The `SeriesForecast.parameters` of an earlier fit, to apply instead of estimating. The
        values then begin where they did for that fit.
    regressor_names
        For each column of `regressors`, its name, such as "price" or "offer=leaflet".
    """

    values: FloatArray
    periods: tuple[float, ...] = (1.0,)
    regressors: FloatArray | None = None
    covariates: FloatArray | None = None
    times: TimeArray | None = None
    seed: int = 0
    compiled: bool = True
    parameters: State | None = None
    regressor_names: tuple[str, ...] = ()


@dataclass(eq=False)
class SeriesForecast:
    """A local model's forecast of one series.

    Attributes
    ----------
    mean
        One value for each step.
    lower, upper
        Shaped (h, levels), or None to have intervals made from out-of-sample errors.
    fitted
        One-step fitted values, as long as the history, or None.
    description
        The model that was chosen, in a few words.
    notes
        Pairs of a kind and a sentence, which become rows of diagnostics.
    parameters
        What the fit learned, as plain data, if the model can apply it to later values.
    """

    mean: FloatArray
    lower: FloatArray | None = None
    upper: FloatArray | None = None
    fitted: FloatArray | None = None
    description: str = ""
    notes: list[tuple[str, str]] = field(default_factory=list)
    parameters: State | None = None


@dataclass(frozen=True)
class LocalModel(Model):
    """A model that is fitted to each series alone. Subclasses write `forecast_series`.

    Parameters
    ----------
    alias : str, optional
        The name of its column, instead of its short name.
    season_length : float or list of float, optional
        Periods for this model, instead of the data's.
    max_history : int, optional
        Fit on at most this many of the latest values.
    """

    caches_state: ClassVar[bool] = False
    takes_gaps: ClassVar[bool] = True  # They are filled on the way to `forecast_series`.
    uses_calendar: ClassVar[bool] = False
    #: Whether its forecasts depend on the seed.
    seeded: ClassVar[bool] = True
    #: Whether a fit costs less than a trip to a worker or to the cache.
    trivial: ClassVar[bool] = False

    season_length: float | Sequence[float] | None = field(default=None, kw_only=True)
    max_history: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_count("max_history")
        self.periods((1.0,))

    @property
    def uses_covariates(self) -> bool:
        return False

    @property
    def free_levels(self) -> tuple[float, ...]:
        """Levels that cost nothing to add, so that asking for them later needs no second fit."""
        return ()

    def periods(self, default: tuple[float, ...]) -> tuple[float, ...]:
        """Its own periods, or else `default`."""
        if self.season_length is None:
            return default
        periods = np.atleast_1d(self.season_length)
        if periods.dtype.kind not in "iuf" or not (len(periods) and np.all(periods >= 1)):
            raise InputError(
                f"{type(self).__name__}: season_length is {self.season_length!r}. "
                "Use a number of at least 1, or a list of them."
            )
        return tuple(sorted(set(map(float, periods))))

    def settle(self, state: State) -> LocalModel:
        """The model to fit to each series, given what `learn` chose for the whole panel."""
        return self

    def warm_up(self, compiled: bool) -> None:
        """Load what fits need. Runs once in each worker, outside the time limit."""

    def forecast_series(self, series: Series, h: int, levels: tuple[float, ...]) -> SeriesForecast:
        """Forecast `h` steps. Any exception makes this series fall back, and is reported."""
        raise NotImplementedError
