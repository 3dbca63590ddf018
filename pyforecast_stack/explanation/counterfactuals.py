"""What a trained model would forecast without each of its inputs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.core.model import LocalModel
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.evaluation.diagnostics import naming_series
from pyforecast_stack.execution import fitting
from pyforecast_stack.explanation.baseline import find_baseline
from pyforecast_stack.explanation.history import share_out
from pyforecast_stack.explanation.terms import event_kinds

if TYPE_CHECKING:
    from pyforecast_stack.api.forecaster import Forecaster

Component = tuple[str, str]
#: Seconds or steps by which an event is put off: 136 years. To delete it instead would make one
#: that recurs look like a one-off, which models set aside.
_NEVER = 2**32


def contributions(
    forecaster: Forecaster, place: int, indices: IntArray, components: Sequence[Component]
) -> dict[Component, FloatArray]:
    """What each component adds to one model's forecasts of some series, shaped (series, h).

    The model forecasts again with a regressor at its baseline, or without the holidays or events
    of the horizon. The history stays as it is, and nothing is trained.
    """
    dataset, learned = forecaster.dataset, forecaster.learned
    model, state, h = learned.models[place], learned.states[place], learned.h
    panel = dataset.panel if len(indices) == len(dataset.panel) else dataset.panel.take(indices)
    found = dict.fromkeys(components, np.zeros((len(panel), h)))
    sees_events = model.uses_regressors or not isinstance(model, LocalModel) or model.uses_calendar
    seen = [one for one in components if (model.uses_regressors if one[1] else sees_events)]
    if not seen:
        return found
    sources = np.array(dataset.inputs.sources(dataset.regressor_names), dtype=object)
    kinds, baselines = np.array(event_kinds(dataset), dtype=object), []
    if panel.regressors is not None and model.uses_regressors:
        tables = (panel.regressors[panel.rows(index)] for index in range(len(panel)))
        baselines = [find_baseline(table, dataset.inputs) for table in tables]
    request, estimates = learned.wanted.request(model, h), forecaster.estimates.get(model.label)
    known: dict[str, FloatArray] = {}

    def without(left_out: Sequence[Component]) -> FloatArray:
        changed = _put_off(panel, np.isin(kinds, [kind for kind, _ in left_out]))
        if baselines and panel.future_regressors is not None:
            chosen = np.isin(sources, [name for _, name in left_out])
            plans = zip(baselines, panel.future_regressors, strict=True)
            future = np.array(
                [one.without(plan, chosen) if chosen.any() else plan for one, plan in plans]
            )
            changed = replace(changed, future_regressors=future)
        if changed.fingerprint not in known:
            job = fitting.Job(model, state, changed, request, estimates)
            with naming_series(dataset):
                mean = fitting.predict_all([job], forecaster.run.branch().quietly())[0].mean
            floors = np.where(panel.never_negative, 0, -np.inf)[:, None]
            known[changed.fingerprint] = np.maximum(mean, floors)
        return known[changed.fingerprint]

    # Where no input matters alone, each is tried as the only one.
    whole, bare, alone = without([]), without(seen), {one: without([one]) for one in seen}
    unexplained = (whole != bare) & np.all([one == whole for one in alone.values()], axis=0)
    active = dict.fromkeys(seen, unexplained)
    for one in seen if unexplained.any() else ():
        active[one] = without([other for other in seen if other != one]) != bare
    return found | share_out(whole, bare, alone, active)


def _put_off(panel: Panel, chosen: BoolArray) -> Panel:
    """The panel in which the `chosen` events do not take place after each series' end."""
    events = panel.context.events
    if events is None or panel.clock is None or not chosen.any():
        return panel
    origins = panel.clock.spans(panel.ends)[0]
    pairs = np.column_stack([events.groups[panel.numbers], origins])
    distinct, inverse = np.unique(pairs, axis=0, return_inverse=True)
    ordered = events.spans[np.argsort(events.spans[:, 0], kind="stable")]
    blocks = []
    for number, (group, origin) in enumerate(distinct):
        spans = ordered[slice(*np.searchsorted(ordered[:, 0], [group, group + 1]))].copy()
        spans[:, 0] = number
        ahead = chosen[spans[:, 1]] & (spans[:, 3] > origin)
        begun = spans[ahead & (spans[:, 2] < origin)]
        begun[:, 3] = origin
        spans[ahead, 2:] = np.maximum(spans[ahead, 2:], origin) + _NEVER
        blocks += [spans, begun]
    groups = np.zeros_like(events.groups)
    groups[panel.numbers] = inverse.ravel()
    events = replace(events, groups=groups, spans=np.vstack(blocks))
    return replace(panel, context=replace(panel.context, events=events))
