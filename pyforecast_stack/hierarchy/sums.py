"""The panel of every level, made from that of the bottom series."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.context import Context, Events
from pyforecast_stack.core.metrics import ratio
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.hierarchy.structure import Structure

# Averages keep this many bits, so that the average of equal values does not vary with the weights.
_BITS = 44


def extended(panel: Panel, end: int, fills: FloatArray) -> Panel:
    """Every series carried on to the position `end` with its fill, and its last regressors."""
    if np.all(panel.ends == end):
        return panel
    lengths = end - panel.starts
    longer = replace(panel, offsets=np.append(0, np.cumsum(lengths)))
    owners = np.repeat(np.arange(len(panel)), lengths)
    steps = longer.positions - panel.starts[owners]
    added = steps >= panel.lengths[owners]
    rows = panel.offsets[owners] + np.minimum(steps, panel.lengths[owners] - 1)
    regressors, covariates = panel.regressors, panel.covariates
    return replace(
        longer,
        values=np.where(added, fills[owners], panel.values[rows]),
        regressors=None if regressors is None else regressors[rows],
        covariates=None
        if covariates is None
        else np.where(added[:, None], np.nan, covariates[rows]),
    )


def with_sums(bottom: Panel, structure: Structure, stops: IntArray) -> Panel:
    """The sums, and then the `bottom` series, which must all end together.

    A gap is filled before it is added, so that it does not look like a fall. A sum has a gap only
    where all of its parts have. Regressors are averaged over the series that have begun and have
    not reached their position in `stops`, each weighted by its mean size. The caller sets
    `Panel.numbers` and `Panel.context`.
    """
    upper, first, end = structure.n_upper, int(bottom.starts.min()), int(bottom.ends[0])
    if not upper:
        return bottom
    sums, times = structure.matrix[:upper], np.arange(first, end)
    starts = -largest(structure, -bottom.starts)
    begun, own = times >= starts[:, None], times >= bottom.starts[:, None]

    def add(values: Any) -> FloatArray:
        table = np.zeros(own.shape)
        table[own] = values
        return (sums @ table)[begun]

    values, gaps = add(bottom.filled.values), np.isnan(bottom.values)
    running = (times < stops[:, None])[own]
    if gaps.any():
        values[(add(gaps) > 0) & (add(~gaps & running) == 0)] = np.nan
    sizes = volumes(bottom)

    def averaged(columns: FloatArray | None) -> FloatArray | None:
        if columns is None:
            return None
        # A series that has stopped speaks only for sums in which all have.
        weights = np.repeat(sizes, bottom.lengths) * np.where(running, 1.0, 2.0 ** (-2 * _BITS))
        found, whole = [], add(weights)
        for column in columns.T:
            blank = np.isnan(column)
            total = add(weights * ~blank) if blank.any() else whole
            found.append(_rounded(ratio(add(weights * np.nan_to_num(column)), total)))
        return np.vstack([np.column_stack(found), columns])

    return replace(
        bottom,
        values=np.concatenate([values, bottom.values]),
        offsets=np.append(0, np.cumsum(np.concatenate([end - starts, bottom.lengths]))),
        starts=np.concatenate([starts, bottom.starts]),
        regressors=averaged(bottom.regressors),
        covariates=averaged(bottom.covariates),
        future_regressors=future_with_sums(bottom, structure, stops),
    )


def future_with_sums(bottom: Panel, structure: Structure, stops: IntArray) -> FloatArray | None:
    """The future regressors of every level, weighted as the past ones are."""
    future = bottom.future_regressors
    if future is None:
        return None
    weights = volumes(bottom) * np.where(stops >= bottom.ends, 1.0, 2.0 ** (-2 * _BITS))
    upper, weights = slice(structure.n_upper), weights[:, None, None]
    means = structure.sum(weights * future, upper) / structure.sum(weights, upper)
    return np.concatenate([_rounded(means), future])


def context_with_sums(bottom: Panel, structure: Structure) -> Context:
    """The attributes and events of every level.

    A sum has a category if all of its parts have it, and the weighted mean of a number. It has
    the holidays and events that touch at least half of its volume.
    """
    context, sizes, upper = bottom.context, volumes(bottom), slice(structure.n_upper)
    static = context.static
    if static is not None:
        weights, known = sizes[:, None] * ~np.isnan(static), np.nan_to_num(static, nan=-1)
        means = ratio(structure.sum(weights * known, upper), structure.sum(weights, upper))
        highest, lowest = largest(structure, known), -largest(structure, -known)
        shared = np.where((highest == lowest) & (lowest >= 0), lowest, np.nan)
        static = np.vstack([np.where(context.categories, shared, _rounded(means)), static])
    events = context.events and _events_with_sums(context.events, structure, sizes)
    return replace(context, static=static, events=events)


def volumes(panel: Panel) -> FloatArray:
    """Each series' mean absolute value, and a trace for one that is always zero."""
    firsts = panel.offsets[:-1]
    totals = np.add.reduceat(np.nan_to_num(np.abs(panel.values)), firsts)
    means = totals / np.maximum(np.add.reduceat(~np.isnan(panel.values), firsts, dtype=int), 1)
    return np.maximum(means, 1e-9 * means.max() or 1.0)


def _events_with_sums(events: Events, structure: Structure, sizes: FloatArray) -> Events:
    from scipy import sparse

    groups = -largest(structure, -events.groups)
    mixed = np.flatnonzero(groups != largest(structure, events.groups))
    spans, count = np.unique(events.spans, axis=0), int(events.groups.max()) + 1
    spans = spans[spans[:, 0] < count]
    if len(mixed) and len(spans):
        distinct, places = np.unique(spans[:, 1:], axis=0, return_inverse=True)
        has = sparse.csr_array(
            (np.ones(len(spans)), (spans[:, 0], places.ravel())), (count, len(distinct))
        )
        weights = sparse.csr_array((sizes, (np.arange(len(sizes)), events.groups)))
        parts = structure.matrix[mixed]
        touched = (parts @ weights @ has).tocoo()
        kept = touched.data >= (0.5 - 1e-9) * (parts @ sizes)[touched.row]
        added = np.column_stack([count + touched.row[kept], distinct[touched.col[kept]]])
        groups[mixed], spans = count + np.arange(len(mixed)), np.vstack([spans, added])
    return replace(events, groups=np.concatenate([groups, events.groups]), spans=spans)


def largest(structure: Structure, values: Any) -> Any:
    """For each sum, the largest of its parts' values."""
    sums = structure.matrix[: structure.n_upper]
    return np.maximum.reduceat(values[sums.indices], sums.indptr[:-1])


def _rounded(values: FloatArray) -> FloatArray:
    fractions, exponents = np.frexp(values)
    return np.ldexp(np.round(fractions * 2.0**_BITS), exponents - _BITS)
