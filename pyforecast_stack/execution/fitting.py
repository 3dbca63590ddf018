"""Training and forecasting with any model, with memory, gap filling and fallback around it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pyforecast_stack.core.errors import FitError, InputError
from pyforecast_stack.core.model import Forecasts, LocalModel, Model, Request, Table
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.parameters import describe
from pyforecast_stack.core.trees import State, digest
from pyforecast_stack.execution.estimates import Estimates, merged
from pyforecast_stack.execution.failure import Failure
from pyforecast_stack.execution.local import LocalJob, fall_back, forecast_locally
from pyforecast_stack.execution.run import Note, Run
from pyforecast_stack.execution.spreading import chunks, on_workers, write_chunk

_FAILED = "$failed"
# With fewer values than this, training takes less time than a worker needs for its imports.
_SPREAD_VALUES = 5000


class Job(NamedTuple):
    """A trained model, and the forecasts that are wanted of it.

    Given `earlier` forecasts of the same model, or their estimates, its local fits and those of
    its members apply the parameters from then. Series are matched by `Panel.numbers`, which may
    repeat. A series without parameters is fitted, and a note says so.
    """

    model: Model
    state: State
    panel: Panel
    request: Request
    earlier: Forecasts | Estimates | None = None


class _Kept(NamedTuple):
    """Holding the job keeps the id of its state, which is in the key, from being used again."""

    job: Job
    forecasts: Forecasts
    notes: list[Note]
    applied: Estimates | None

    def serves(self, request: Request, earlier: Estimates | None) -> bool:
        if self.job.model.spreads:
            return True
        own = self.job.request
        same_fits = self.applied is earlier or not self.forecasts.estimates
        return same_fits and own.levels == request.levels and own.fitted >= request.fitted


class _Lesson(NamedTuple):
    model: Model
    panel: Panel
    h: int

    def key(self, run: Run) -> str:
        model, panel, h = self
        parts = ("learn", describe(model), panel.fingerprint, h, run.seed, run.compiled)
        return (
            run.key(*parts, r_packages=model.r_packages) if model.caches_state else digest(*parts)
        )

    def train(self, run: Run) -> State:
        model, panel, h = self
        try:
            return model.learn(_as_taken(model, panel), h, run)
        except (FitError, InputError) as error:
            # A validation window may be too short for settings that suit the whole history.
            if not run.fallback or (isinstance(error, InputError) and not panel.held_out):
                raise
            return {_FAILED: str(error)}


def learn(model: Model, panel: Panel, h: int, run: Run) -> State:
    """What `model` learns from `panel`, computed once for each run or cache."""
    return learn_all([(model, panel)], h, run)[0]


def learn_all(pairs: Sequence[tuple[Model, Panel]], h: int, run: Run) -> list[State]:
    """`learn` for each pair. Long trainings run side by side on the workers, the last first."""
    if run.estimated is not None:
        run = run.applying(None)
    lessons = [_Lesson(model, panel.past, h) for model, panel in pairs]
    keys = [one.key(run) if type(one.model).learn is not Model.learn else "" for one in lessons]
    long = {
        key: one
        for key, one in zip(keys[::-1], lessons[::-1], strict=True)
        if one.model.spreads and len(one.panel.values) >= _SPREAD_VALUES
        if not (key in run.memory or run.load(key))
    }
    done = {}
    if run.spreads and len(long) > 1:
        trained = on_workers([one.train for one in long.values()], "training", run)
        done = {list(long)[place]: (state, notes) for place, state, notes in trained}

    def train(key: str, lesson: _Lesson) -> State:
        if key not in done:
            return lesson.train(run)
        run.notes += done[key][1]
        return done[key][0]

    def recall(key: str, lesson: _Lesson) -> State:
        if lesson.model.caches_state:
            return run.remember(key, lesson.panel, partial(train, key, lesson))
        if key not in run.memory:
            run.memory[key] = train(key, lesson)
        return run.memory[key]

    return [recall(key, one) if key else {} for key, one in zip(keys, lessons, strict=True)]


def predict_all(jobs: Sequence[Job], run: Run) -> list[Forecasts]:
    """Each job's forecasts.

    The fits of all local models go to the workers as one batch, and so do the chunks of all large
    panels that global models forecast.
    """
    local = {}
    for place, job in enumerate(jobs):
        model, state, panel, request, _ = job
        if model.uses_regressors and panel.regressors is not None:
            _check_future(model, panel)
        if isinstance(model, LocalModel) and not model.trivial and _FAILED not in state:
            local[place] = LocalJob(model.settle(state), panel, request, _to_apply(job, run))
    done = dict(zip(local, forecast_locally(list(local.values()), run), strict=True))
    _predict_in_chunks([job for job in jobs if is_spread(job, run)], run)
    return [done.get(place) or _predict(job, run) for place, job in enumerate(jobs)]


def is_spread(job: Job, run: Run) -> bool:
    """Whether the workers make the job's forecasts, in chunks."""
    model, state, panel, _, _ = job
    return run.spreads and model.spreads and _FAILED not in state and len(chunks(panel)) > 1


def forecast_all(
    models: Sequence[Model], panels: Sequence[Panel], request: Request, run: Run
) -> list[list[Forecasts]]:
    """Train every model on every panel and forecast it. Indexed by panel, then model."""
    jobs = [
        Job(model, learn(model, panel, request.h, run), panel, request)
        for panel in panels
        for model in models
    ]
    found = predict_all(jobs, run)
    return [found[start : start + len(models)] for start in range(0, len(found), len(models))]


def explain(model: Model, state: State, panel: Panel, run: Run) -> dict[str, Table]:
    """The model's tables, or none if it could not be trained."""
    return {} if _FAILED in state else model.explain(state, _as_taken(model, panel), run)


def is_trained(state: State) -> bool:
    """False if `learn` failed, so that the model falls back."""
    return _FAILED not in state


def _as_taken(model: Model, panel: Panel) -> Panel:
    return panel if model.takes_gaps else panel.filled


def _to_apply(job: Job, run: Run) -> Estimates | None:
    earlier = run.earlier if job.earlier is None else job.earlier
    return earlier.estimates if isinstance(earlier, Forecasts) else earlier


def _check_future(model: Model, panel: Panel) -> None:
    if panel.future_regressors is None:
        raise InputError(
            f"{model.label} uses the table's extra columns as regressors, and needs their future "
            "values. Pass them as `X_df=`, or fit with regressors=[] to leave them out."
        )


def _predict(job: Job, run: Run) -> Forecasts:
    model, state, panel, request, _ = job
    if _FAILED in state:
        forecasts = Forecasts(np.full((len(panel), request.h), np.nan))
    else:
        forecasts = _predict_once(job, run)
        run.record(panel, forecasts.estimates)
    failed = np.flatnonzero(~np.isfinite(forecasts.mean).all(axis=1))
    if not len(failed):
        return forecasts
    failure = Failure("refused", state.get(_FAILED, "it gave no finite forecast for this series"))
    filled, mean = panel.filled, forecasts.mean.copy()
    descriptions = list(forecasts.descriptions or [model.label] * len(panel))
    for index in failed:
        stand_in = fall_back(model.label, filled, int(index), failure, request, run)
        mean[index], descriptions[index] = stand_in.mean, stand_in.description
    return replace(forecasts, mean=mean, descriptions=descriptions)


def _predict_once(job: Job, run: Run) -> Forecasts:
    """A stack asks for the same forecasts to weigh, assess and explain its members."""
    model, state, panel, request, _ = job
    earlier = _to_apply(job, run)

    def predict() -> Forecasts:
        if isinstance(model, LocalModel):
            return forecast_locally([LocalJob(model.settle(state), panel, request)], run)[0]
        inner = run.applying(earlier)
        forecasts = model.predict(state, _as_taken(model, panel), request, inner)
        own = (found for held_out, found in inner.estimated or () if held_out == panel.held_out)
        return replace(forecasts, estimates=merged(own))

    if not (model.caches_state or isinstance(model, LocalModel) or is_spread(job, run)):
        return predict()  # It is made of other models' fits, which are kept already.
    kept = run.memory.get(key := _key(job, run))
    if kept is None or not kept.serves(request, earlier):
        first = len(run.notes)
        forecasts = predict()
        kept = run.memory[key] = _Kept(job, forecasts, run.notes[first:], earlier)
    else:
        run.notes += kept.notes
    return kept.forecasts


def _key(job: Job, run: Run) -> str:
    """The levels are not in it, so that asking for ever new ones keeps only the latest."""
    model, state, panel, request, _ = job
    seen = (panel.fingerprint, panel.numbers, panel.trained_as, panel.held_out)
    return digest(
        "predict", describe(model), id(state) if state else None, *seen, request.h, run.fallback
    )


def _predict_in_chunks(jobs: Sequence[Job], run: Run) -> None:
    """Put the jobs' forecasts in the run's memory, if they are not there."""
    wanted = {key: job for job in jobs if (key := _key(job, run)) not in run.memory}
    parts = [(key, rows) for key, job in wanted.items() for rows in chunks(job.panel)]
    calls = [
        partial(_predict_chunk, *wanted[key][:2], wanted[key].panel.part(rows), wanted[key].request)
        for key, rows in parts
    ]
    found: dict[str, Forecasts] = {}
    notes: list[list[Note]] = [[] for _ in parts]
    for place, chunk, said in on_workers(calls, "forecasting", run) if calls else ():
        (key, rows), notes[place] = parts[place], said
        found[key] = write_chunk(found.get(key), chunk, rows, len(wanted[key].panel))
    for key, job in wanted.items():
        own = [
            note for part, some in zip(parts, notes, strict=True) if part[0] == key for note in some
        ]
        run.memory[key] = _Kept(job, found[key], list(dict.fromkeys(own)), None)


def _predict_chunk(
    model: Model, state: State, panel: Panel, request: Request, run: Run
) -> Forecasts:
    return model.predict(state, _as_taken(model, panel), request, run)
