"""What local fits estimated, kept so that later origins are forecast without fitting again."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import IntArray
from pyforecast_stack.core.model import LocalModel, Request, Series, SeriesForecast
from pyforecast_stack.core.parameters import describe
from pyforecast_stack.core.trees import State, digest, flatten, unflatten


class Fit(NamedTuple):
    """One series' forecast, with the levels of its intervals."""

    levels: tuple[float, ...]
    forecast: SeriesForecast
    has_fitted: bool = True

    def serves(self, request: Request) -> bool:
        return (
            set(request.levels) <= set(self.levels)
            and (self.has_fitted or not request.fitted)
            and len(self.forecast.mean) == request.h
        )

    def slim(self) -> Fit:
        """Without the fitted values, which are as large as the data."""
        return Fit(self.levels, replace(self.forecast, fitted=None), has_fitted=False)


class Origin(NamedTuple):
    """What a fit was given.

    Attributes
    ----------
    start
        The calendar position of its first value, to which initial states refer.
    checksum
        Of the whole `Series`, to tell whether a later one is the same.
    events
        The holidays and events that followed its regressors as further columns.
    """

    start: int
    checksum: int
    events: tuple[str, ...]


class Estimate(NamedTuple):
    origin: Origin
    fit: Fit


#: By `model_key`, and then by `Panel.numbers`.
Estimates = dict[str, dict[int, Estimate]]


def model_key(model: LocalModel, periods: tuple[float, ...]) -> str:
    return digest(describe(model), periods)


def checksum(series: Series) -> int:
    summed = hashlib.sha256()
    for array in (series.values, series.regressors, series.covariates, series.times):
        summed.update(b"|" if array is None else array.tobytes())
    return int.from_bytes(summed.digest()[:7])


def merged(parts: Iterable[Estimates]) -> Estimates:
    """All of them as one, in which later parts win."""
    whole: Estimates = {}
    for part in parts:
        for key, found in part.items():
            whole[key] = whole[key] | found if key in whole else found
    return whole


def adds_to(known: Estimates, found: Estimates) -> bool:
    """Whether any of `found` is the estimate of a new fit."""
    return any(
        (old := known.get(key, {}).get(number)) is None or old.origin != one.origin
        for key, estimates in found.items()
        for number, one in estimates.items()
    )


def renumbered(estimates: Estimates, numbers: IntArray) -> Estimates:
    """For a table in which series ``i`` has become ``numbers[i]``, or -1 if it is gone."""
    new = numbers.tolist()
    return {
        key: {new[old]: one for old, one in found.items() if new[old] >= 0}
        for key, found in estimates.items()
    }


def pack(found: dict[int, Estimate]) -> State:
    """One model's estimates as a few large arrays."""
    origins, fits = zip(*found.values(), strict=True)
    forecasts = [fit.forecast for fit in fits]
    levels = sorted(set.intersection(*map(set, {fit.levels for fit in fits})))
    bounds = np.full((len(fits), 2, len(forecasts[0].mean), len(levels)), np.nan)
    for row, (own, forecast, _) in enumerate(fits):
        if forecast.lower is not None and forecast.upper is not None:
            columns = [own.index(level) for level in levels]
            bounds[row] = forecast.lower[:, columns], forecast.upper[:, columns]
    texts, blocks = zip(*map(_plain_parameters, forecasts), strict=True)
    return {
        "series": np.array(list(found)),
        "starts": np.array([origin.start for origin in origins]),
        "checksums": np.array([origin.checksum for origin in origins]),
        "events": [origin.events for origin in origins],
        "levels": levels,
        "mean": np.array([forecast.mean for forecast in forecasts]),
        "bounds": bounds,
        "descriptions": [forecast.description for forecast in forecasts],
        "notes": [forecast.notes for forecast in forecasts],
        "texts": "\n".join(texts).encode(),
        "blocks": b"".join(blocks),
        "block_sizes": np.array(list(map(len, blocks))),
    }


def unpack(packed: State, h: int, n_series: int) -> dict[int, Estimate]:
    """The inverse of `pack`. Raises ValueError if the parts do not fit together."""
    series, levels = packed["series"], tuple(map(float, packed["levels"]))
    mean, bounds = (np.asarray(packed[name], dtype=np.float64) for name in ("mean", "bounds"))
    shaped = mean.shape == (len(series), h) and bounds.shape == (len(series), 2, h, len(levels))
    if not (shaped and np.isfinite(mean).all() and 0 <= series.min() <= series.max() < n_series):
        raise ValueError("its fits do not match its series")
    texts, edges = packed["texts"].split(b"\n"), np.append(0, np.cumsum(packed["block_sizes"]))
    found = {}
    for row, number in enumerate(series):
        forecast = SeriesForecast(
            mean[row],
            lower=bounds[row, 0],
            upper=bounds[row, 1],
            description=str(packed["descriptions"][row]),
            notes=[(str(kind), str(message)) for kind, message in packed["notes"][row]],
            parameters=unflatten(texts[row], packed["blocks"][edges[row] : edges[row + 1]]),
        )
        events = tuple(map(str, packed["events"][row]))
        origin = Origin(int(packed["starts"][row]), int(packed["checksums"][row]), events)
        found[int(number)] = Estimate(origin, Fit(levels, forecast, has_fitted=False))
    return found


def _plain_parameters(forecast: SeriesForecast) -> tuple[str, bytes]:
    """A user's model may keep objects there. Once loaded, it is then fitted again."""
    try:
        return flatten(forecast.parameters)
    except TypeError:
        return flatten(None)
