"""Changes to a series on which R would fail or mislead."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import FitError
from pyforecast_stack.core.model import Series
from pyforecast_stack.models import r_regressors

#: Pairs of a kind and a sentence, as in `SeriesForecast.notes`.
Notes = list[tuple[str, str]]

# all.equal()'s tolerance, by which forecast decides that a series is constant.
_R_TOLERANCE = 1.5e-8


class Repairs(NamedTuple):
    """R is given these periods, ``(values - shift) / scale`` and ``regressors * columns``.

    A regressor whose entry in `columns` is 0 is left out.
    """

    periods: tuple[float, ...]
    shift: float = 0.0
    scale: float = 1.0
    columns: tuple[float, ...] = ()

    @property
    def rescales(self) -> bool:
        return (self.shift, self.scale) != (0.0, 1.0)

    @property
    def formula(self) -> str:
        """What R is given, in terms of y."""
        return (f"(y - {self.shift:.12g})" if self.shift else "y") + f" / {self.scale:g}"

    def applied_to(self, series: Series) -> Series:
        """The series as R sees it."""
        regressors = None
        if any(self.columns):
            assert series.regressors is not None
            regressors = (series.regressors * self.columns)[:, np.flatnonzero(self.columns)]
        values = (series.values - self.shift) / self.scale
        names = tuple(compress(series.regressor_names, self.columns))
        return replace(
            series,
            values=values,
            periods=self.periods,
            regressors=regressors,
            regressor_names=names,
        )

    def changes_from(self, first: Repairs, series: Series, cause: str) -> Notes:
        """A note on each repair that goes beyond `first`."""
        notes = []
        if self.periods != first.periods:
            used = ", ".join(f"{period:g}" for period in self.periods)
            notes.append(("repair", f"Fitted with period {used}, as {cause}."))
        if self.rescales:
            notes.append(("rescaled", f"Fitted to {self.formula} and scaled back, as {cause}."))
        before, after = np.array(first.columns), np.array(self.columns)
        if (lost := (before != 0) & (after == 0)).any():
            notes.append(("repair", f"Left out {r_regressors.named(series, lost)}, as {cause}."))
        if (scaled := (after != 0) & (after != 1)).any():
            names = r_regressors.named(series, scaled)
            notes.append(("rescaled", f"Rescaled {names}, as {cause}."))
        return notes

    def reminders(self, series: Series) -> Notes:
        """A note on the regressors that an earlier fit left out, if there are any."""
        if all(self.columns):
            return []
        names = r_regressors.named(series, np.equal(self.columns, 0))
        return [("regressors", f"Left out {names}, as the fit did.")]

    def as_parameters(self, series: Series) -> dict[str, FloatArray]:
        """What `from_parameters` needs, without what it can assume."""
        parts = {
            "periods": self.periods if self.periods != series.periods else (),
            "rescaling": (self.shift, self.scale) if self.rescales else (),
            "regressors": self.columns,
        }
        return {name: np.array(part, dtype=np.float64) for name, part in parts.items() if part}

    @classmethod
    def from_parameters(cls, numbers: Mapping[str, FloatArray], series: Series) -> Repairs:
        """The repairs of an earlier fit. Raises FitError if they cannot be of this series."""
        periods = tuple(map(float, numbers.get("periods", series.periods)))
        rescaling = tuple(map(float, numbers.get("rescaling", (0.0, 1.0))))
        columns = tuple(map(float, numbers.get("regressors", ())))
        count = 0 if series.regressors is None else series.regressors.shape[1]
        if len(columns) != count:
            raise FitError(f"it had {len(columns)} regressor(s), and there are now {count}")
        if not (periods and set(periods) <= {1.0, *series.periods, *map(round, series.periods)}):
            raise FitError("it had other seasonal periods")
        if not (len(rescaling) == 2 and np.isfinite(rescaling + columns).all() and rescaling[1]):
            raise FitError("its parameters are not the numbers that a fit returns")
        return cls(periods, rescaling[0], rescaling[1], columns)


def repairs_to_try(
    series: Series, first: Repairs, terms: FloatArray | None, scale_sensitive: bool
) -> Iterator[Repairs]:
    """R's own way first, unless that is known to mislead; then each repair that may help.

    `terms` are the columns that a linear model puts beside the regressors.
    """
    shift, scale = _rescaling(series.values) if scale_sensitive else (0.0, 1.0)
    rescaled = first._replace(shift=shift, scale=scale)
    start = rescaled if rescaled.rescales and _looks_constant(series.values) else first
    whole = start._replace(periods=tuple(float(round(period)) for period in first.periods))
    yield from dict.fromkeys([start, rescaled, whole])
    if terms is not None and any(first.columns):
        even = r_regressors.of_ordinary_size(series, first.columns)
        fewer = r_regressors.safe_to_difference(series, terms, even)
        for columns in dict.fromkeys([even, fewer, (0.0,) * len(fewer)]):
            if columns != first.columns:
                yield rescaled._replace(columns=columns)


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
