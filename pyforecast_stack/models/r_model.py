"""The base of models that R fits, and the repairs for series on which R would fail."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import FitError
from pyforecast_stack.core.model import LocalModel, Series, SeriesForecast
from pyforecast_stack.rbridge import session

# all.equal()'s tolerance, by which forecast decides that a series is constant.
_R_TOLERANCE = 1.5e-8
_OWN_FIELDS = {field.name for field in fields(LocalModel)}


class _Attempt(NamedTuple):
    """R is given ``(values - shift) / scale``."""

    periods: tuple[float, ...]
    shift: float = 0.0
    scale: float = 1.0


@dataclass(frozen=True)
class RModel(LocalModel):
    """A model that ``baseline_<name>`` in the ``r`` folder fits.

    Its fields go to R by name, with dots for underscores. A field left at None is not passed.
    """

    r_packages: ClassVar[tuple[str, ...]] = ("forecast",)
    seeded: ClassVar[bool] = False
    #: Whether R's function takes several periods. If not, it is given the shortest.
    multi_seasonal: ClassVar[bool] = False
    #: Whether R's function fails on huge values and takes tiny ones for a constant.
    scale_sensitive: ClassVar[bool] = True

    @property
    def r_functions(self) -> tuple[str, ...]:
        """The functions of ``forecast`` with compiled objectives that it may fit with."""
        return ()

    @property
    def free_levels(self) -> tuple[float, ...]:
        return (80.0, 95.0)

    def warm_up(self, compiled: bool) -> None:
        for package in self.r_packages:
            session.require(package)
        for name in self.r_functions if compiled else ():
            from pyforecast_stack.rbridge.compiled import install

            install(name)

    def r_settings(self, series: Series, notes: list[tuple[str, str]]) -> dict[str, Any]:
        """The arguments of its R function for this series. Any change to them goes in `notes`."""
        return self.r_arguments

    @property
    def r_arguments(self) -> dict[str, Any]:
        """The fields that are set, under R's names."""
        return {
            field.name.rstrip("_").replace("_", "."): value
            for field in fields(self)
            if field.name not in _OWN_FIELDS and (value := getattr(self, field.name)) is not None
        }

    def forecast_series(self, series: Series, h: int, levels: tuple[float, ...]) -> SeriesForecast:
        notes: list[tuple[str, str]] = []
        periods = series.periods if self.multi_seasonal else series.periods[:1]
        series = _without_constant_regressors(replace(series, periods=periods), notes)
        errors = []
        for attempt in self._attempts(series):
            try:
                forecast = self._call(series, attempt, h, levels)
            except FitError as error:
                errors.append(error)
                continue
            cause = f"R failed ({errors[0]})" if errors else "R would take it for a constant"
            if attempt.periods != periods:
                used = ", ".join(f"{period:g}" for period in attempt.periods)
                notes.append(("repair", f"Fitted with period {used}, as {cause}."))
            if attempt[1:] != (0.0, 1.0):
                shifted = f"(y - {attempt.shift:.12g})" if attempt.shift else "y"
                scaled = f"{shifted} / {attempt.scale:g}"
                notes.append(("rescaled", f"Fitted to {scaled} and scaled back, as {cause}."))
            forecast.notes[:0] = notes
            return forecast
        raise errors[0]

    def _attempts(self, series: Series) -> Iterator[_Attempt]:
        """R's own way first, unless that is known to mislead; then each repair that may help."""
        values, periods = series.values, series.periods
        shift, scale = _rescaling(values) if self.scale_sensitive else (0.0, 1.0)
        rescale_first = (shift, scale) != (0.0, 1.0) and _looks_constant(values)
        first = _Attempt(periods, shift, scale) if rescale_first else _Attempt(periods)
        whole = tuple(float(round(period)) for period in periods)
        yield from dict.fromkeys(
            [first, _Attempt(periods, shift, scale), first._replace(periods=whole)]
        )

    def _call(
        self, series: Series, attempt: _Attempt, h: int, levels: tuple[float, ...]
    ) -> SeriesForecast:
        periods, shift, scale = attempt
        series = replace(series, values=(series.values - shift) / scale, periods=periods)
        notes: list[tuple[str, str]] = []
        reply, warnings = session.call(
            "run_baseline",
            method=self.name,
            values=series.values,
            periods=periods,
            h=h,
            level=levels,
            regressors=series.regressors,
            seed=series.seed,
            compiled=series.compiled,
            settings=self.r_settings(series, notes),
        )
        description, *remarks = reply["text"]
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN.
            numbers = reply["numbers"] * scale + shift
        mean, lower, upper, fitted = np.split(numbers, h * np.cumsum([1, len(levels), len(levels)]))
        if not np.isfinite(mean).all():
            raise FitError("its forecasts are not finite")
        notes += zip(remarks[::2], remarks[1::2], strict=True)
        notes += [("r_warning", warning) for warning in warnings]
        lower, upper = (bound.reshape(len(levels), h).T for bound in (lower, upper))
        return SeriesForecast(mean, lower, upper, fitted, " ".join(description.split()), notes)


def _looks_constant(values: FloatArray) -> bool:
    """Whether R's ``is.constant`` would accept the series, or find its steps all tiny."""
    differing = values[values != values[0]]
    size = np.abs(differing).mean()
    spread = np.abs(differing - values[0]).mean()
    return bool(
        spread <= _R_TOLERANCE * (size if size > _R_TOLERANCE else 1.0)
        or np.abs(np.diff(values)).mean() <= _R_TOLERANCE
    )


def _rescaling(values: FloatArray) -> tuple[float, float]:
    """A shift and a power of ten that bring extreme values to an ordinary size."""
    spread = float(np.ptp(values))
    # A spread of a few units in the last place is rounding, not data.
    if spread <= 1e-14 * np.abs(values).max():
        return 0.0, 1.0
    shift = float(values.min()) - spread if spread < 1e-6 * np.abs(values).max() else 0.0
    size = float(np.abs(values - shift).max())
    return shift, 1.0 if 1e-3 < size < 1e6 else 10.0 ** (math.floor(math.log10(size)) - 2)


def _without_constant_regressors(series: Series, notes: list[tuple[str, str]]) -> Series:
    if series.regressors is None:
        return series
    varies = np.ptp(series.regressors[: len(series.values)], axis=0) > 0
    if varies.all():
        return series
    message = f"Left out {np.sum(~varies)} regressor(s) that never change in this series' history."
    notes.append(("repair", message))
    return replace(series, regressors=series.regressors[:, varies] if varies.any() else None)
