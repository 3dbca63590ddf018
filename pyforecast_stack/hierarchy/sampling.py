"""Drawing a hierarchy's paths, for its quantiles and for users, within a budget of memory."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.distribution import SHARES, Distribution
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.windows import blocks
from pyforecast_stack.hierarchy.paths import Sampler
from pyforecast_stack.stacking.paths import Dependence

# Sampling error adds about one part in the number of paths to the quantile loss. A hierarchy gets
# as many paths between these as make this many values.
_FEWEST, _MOST, _VALUES = 400, 4000, 20_000_000
# The dependence is fitted to the paths themselves, so at least this many are drawn.
_FITTED_TO = 200
# Whole paths are held for all bottom series at once, in 12 bytes a value.
_MOST_VALUES = 400_000_000


def affordable_paths(values_each: int, wanted: int) -> int:
    """At least the `wanted` paths if they can be held, and more where they are cheap."""
    wanted = max(wanted, min(_VALUES // values_each, _MOST))
    return max(min(wanted, _MOST_VALUES // values_each), _FITTED_TO)


def coherent_distribution(sampler: Sampler, random: np.random.Generator) -> Distribution:
    """The quantiles of every series' paths.

    They do not depend on how the steps move together, so a few steps are drawn at a time. All
    steps share their draws, which keeps the bands smooth.
    """
    structure, (count, h) = sampler.structure, sampler.stretch.shape
    n_paths = int(np.clip(_VALUES // (count * h), _FEWEST, _MOST))
    half = random.standard_normal((count, 1, n_paths // 2), dtype=np.float32)
    draws = np.concatenate([half, -half], axis=2)
    places = SHARES * draws.shape[2] - 0.5
    below, knots = places.astype(int), np.empty((len(structure), h, len(SHARES)))
    for steps in blocks(h, draws.size):
        part, scores = sampler.at_steps(steps), np.repeat(draws, len(steps), axis=1)
        part.fit(scores)
        values = structure.sum(part.values(scores, random))
        values.sort(axis=2)
        low = values[..., below]
        knots[:, steps] = low + (places - below) * (values[..., below + 1] - low)
    return Distribution(knots)


def coherent_paths(
    sampler: Sampler, dependence: Dependence, n_paths: int, seed: int
) -> Iterator[tuple[IntArray, FloatArray]]:
    """Some series at a time, in order, with their paths shaped (series, h, paths)."""
    structure, (count, h) = sampler.structure, sampler.stretch.shape
    drawn = max(n_paths, _FITTED_TO)
    if count * h * drawn > _MOST_VALUES:
        raise InputError(
            f"{drawn:,} paths of {count:,} series over {h} steps are too many to reconcile at "
            "once. Ask for fewer paths, lower `h=`, or forecast a part of the hierarchy."
        )
    scores = np.empty((count, h, drawn), dtype=np.float32)
    for part in blocks(count, 4 * h * drawn):
        series = part + structure.n_upper
        scores[part] = dependence.over_steps(series, dependence.draws(series, drawn, seed))
    sampler.fit(scores, _deviations_of_totals(sampler.deviations, dependence))
    bottom = sampler.values(scores[..., :n_paths], np.random.default_rng([seed, 4]))
    del scores
    for series in blocks(len(structure), h * n_paths):
        yield series, structure.sum(bottom, slice(series[0], series[-1] + 1))


def _deviations_of_totals(deviations: FloatArray, dependence: Dependence) -> FloatArray:
    """Of each series' sum over all steps, if they move together as its own errors do."""
    count, h = deviations.shape
    found = np.empty(count)
    for series in blocks(count, 4 * h * (h + 1)):
        responses = dependence.over_steps(series, np.eye(h + 1)[None])
        found[series] = np.linalg.norm(
            np.einsum("sh,shd->sd", deviations[series], responses), axis=1
        )
    return found
