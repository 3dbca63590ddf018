"""What a saved model holds: a `Forecaster` as plain data, in formats 1 and 2."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pyforecast_stack.api.forecaster import Forecaster, Learned
from pyforecast_stack.core.limits import MAX_SPAN, check_horizon
from pyforecast_stack.core.parameters import describe
from pyforecast_stack.execution.estimates import pack, unpack
from pyforecast_stack.execution.run import Note, Run
from pyforecast_stack.hierarchy.dataset import dataset_from_state
from pyforecast_stack.hierarchy.reconciled import check_method
from pyforecast_stack.stacking.assessment import is_validated
from pyforecast_stack.stacking.names import as_models
from pyforecast_stack.stacking.predictive import Wanted
from pyforecast_stack.tables.dataset import Dataset

_SETTINGS = ("seed", "fit_timeout", "fallback", "compiled")
#: What a file of format 1 means by lacking these keys.
_FORMAT_1: dict[str, Any] = {
    "quantiles": (),
    "point": None,
    "bounds": None,
    "floors_point": False,
    "estimates": {},
    "reconcile": "auto",
}


def to_contents(forecaster: Forecaster) -> dict[str, Any]:
    """Plain data for `trees.flatten`."""
    learned, run = forecaster.learned, forecaster.run
    for model in learned.models:
        if is_validated(model):
            forecaster.assessment(model)
    newer = None if forecaster.dataset is learned.dataset else forecaster.dataset
    return {
        "h": learned.h,
        **vars(learned.wanted),
        "reconcile": learned.reconcile,
        "floors_point": learned.floors_point,
        "models": [describe(model) for model in learned.models],
        "states": learned.states,
        "assessments": learned.assessments,
        "estimates": {
            label: {key: pack(found) for key, found in estimates.items() if found}
            for label, estimates in forecaster.estimates.items()
        },
        "data": _write_dataset(learned.dataset),
        "newer_data": newer and _write_dataset(newer),
        "settings": {name: getattr(run, name) for name in _SETTINGS},
        "notes": list(dict.fromkeys(run.notes)),
    }


def from_contents(
    saved: dict[str, Any], version: int, build: Callable[[Any], Any], run: Run
) -> Forecaster:
    """The inverse of `to_contents`, on `run` with the saved settings and notes.

    `build` turns a description into its model.
    """
    if version == 1:
        saved = _FORMAT_1 | saved
    trained, newer = _read_dataset(saved["data"]), saved["newer_data"]
    dataset = _read_dataset(newer) if newer else trained
    h, count = saved["h"], len(dataset.panel)
    check_horizon(h, max(count, len(trained.panel)))
    learned = Learned(
        dataset=trained,
        h=h,
        models=as_models([build(model) for model in saved["models"]]),
        states=saved["states"],
        wanted=Wanted().changed(*(saved[name] for name in vars(Wanted()))),
        reconcile=check_method(saved["reconcile"], hierarchy=""),
        assessments=saved["assessments"],
        floors_point=bool(saved["floors_point"]),
    )
    if len(learned.states) != len(learned.models):
        raise ValueError("it has not one state for each model")
    run = replace(run, **{name: saved["settings"][name] for name in _SETTINGS})
    run.notes += [_read_note(Note(*note), count) for note in saved["notes"]]
    estimates = {
        label: {key: unpack(packed, h, count) for key, packed in found.items()}
        for label, found in saved["estimates"].items()
    }
    return Forecaster(learned, run, dataset, estimates)


def _read_note(note: Note, count: int) -> Note:
    typed = list(map(type, note)) == [int, str, int, str, str]
    if not (typed and -1 <= note.series < count and 0 <= note.held_out <= MAX_SPAN):
        raise ValueError("a note does not match its series")
    return note


def _write_dataset(dataset: Dataset) -> dict[str, Any]:
    return {"table": dataset.to_state(), "trained_as": dataset.panel.trained_as}


def _read_dataset(saved: dict[str, Any]) -> Dataset:
    dataset = dataset_from_state(saved["table"])
    return replace(dataset, panel=replace(dataset.panel, trained_as=saved["trained_as"]))
