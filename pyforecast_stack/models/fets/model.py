"""The fETS model."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray, IntArray
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Forecasts, Model, Request, Table
from pyforecast_stack.core.panel import Panel
from pyforecast_stack.core.parameters import ADDED
from pyforecast_stack.core.trees import State, digest
from pyforecast_stack.execution.local import LocalJob, forecast_locally
from pyforecast_stack.execution.run import Run
from pyforecast_stack.features.extract import feature_matrix
from pyforecast_stack.features.preparation import varies
from pyforecast_stack.models.baselines import ETS
from pyforecast_stack.models.fets.candidates import combination_weights, combine, fit_forms
from pyforecast_stack.models.fets.classifiers import Classifiers, load, read_bytes, unpack
from pyforecast_stack.models.fets.forms import (
    COMPONENTS,
    FORMS,
    admissible,
    form_probabilities,
    multiplicative_rivals,
)

# A 95% interval wider than this many times the largest value marks an unstable model.
_WIDEST = 50


class _Choice(NamedTuple):
    components: dict[str, FloatArray]
    forms: FloatArray


@dataclass(frozen=True)
class FETS(Model):
    """ETS in the form that classifiers choose from the series' features, fitted by R's ``ets``.

    For a period that the classifiers were not trained on, it says so and chooses by AICc.
    Its tables are ``"forms"`` and ``"importance"``.

    Parameters
    ----------
    n_forms : int
        How many of the most probable forms to fit. Several are combined by their probability and
        AICc, which gives better intervals; 3 is a good choice.
    classifiers : path, optional
        A file from `train_fets`, in place of the shipped classifiers for periods 1, 4 and 12.
    check_season : bool
        Also fit the one or two most probable forms with a multiplicative season, which the
        classifiers often miss in real data. False, with one form, is the paper's method.

    References
    ----------
    Qi, Li, Wang and Jia (2023), fETSmcs: feature-based ETS model component selection.
    """

    name: ClassVar[str] = "fets"
    r_packages: ClassVar[tuple[str, ...]] = ("forecast",)
    caches_state: ClassVar[bool] = False
    revision: ClassVar[int] = 1

    n_forms: int = 1
    classifiers: str | os.PathLike[str] | None = None
    check_season: bool = field(default=True, kw_only=True, metadata=ADDED)

    def check(self) -> None:
        if isinstance(self.n_forms, bool) or self.n_forms is None:
            raise InputError(f"FETS: n_forms is {self.n_forms}. Use a number, such as 1 or 3.")
        self.check_count("n_forms")
        self.check_choice("check_season", True, False)
        if self.classifiers is not None:
            if not isinstance(self.classifiers, str | os.PathLike):
                raise InputError("FETS: classifiers must be the path of a file from train_fets.")
            object.__setattr__(self, "classifiers", os.fspath(self.classifiers))

    def resolve(self, panel: Panel, h: int, run: Run) -> Model:
        # In a validation window, a wrong path met while learning would pass for a failed fit.
        read_bytes(self.classifiers)
        return self

    def learn(self, panel: Panel, h: int, run: Run) -> State:
        data = read_bytes(self.classifiers)
        # A saved model carries the user's own classifiers, so that it needs no other file.
        own = {"classifiers": data} if self.classifiers else {}
        return {"engine": unpack(data).card["engine"], "check_season": self.check_season, **own}

    def predict(self, state: State, panel: Panel, request: Request, run: Run) -> Forecasts:
        choice = _choose(state, panel, run)
        by_aicc = ETS(alias=self.label)
        if choice is None:
            trained = ", ".join(map(str, _classifiers(state).card["periods"]))
            message = (
                f"The classifiers know the periods {trained}, not {panel.periods[0]:g}, so the "
                "forms were chosen by AICc. train_fets trains them for any whole period up to 24."
            )
            run.note(self.label, panel, None, "untrained", message)
            return forecast_locally([LocalJob(by_aicc, panel, request)], run)[0]

        # Models that were saved without this key do not check.
        checks = state.get("check_season", False) and panel.periods[0] > 1
        forms, probabilities = _forms_to_fit(choice.forms, self.n_forms, checks)
        asked = replace(request, levels=tuple(sorted({*request.levels, 95.0})))
        candidates = fit_forms(forms, panel, asked, self.label, run)
        widths = (candidates.upper - candidates.lower)[..., asked.levels.index(95.0)].max(axis=2)
        largest = np.maximum.reduceat(np.abs(panel.values), panel.offsets[:-1])
        unstable = candidates.found & (widths > _WIDEST * largest[:, None])
        usable = candidates.found & ~unstable
        # A rival is only compared with the classifiers' choice, and never stands in for it.
        usable &= usable[:, : self.n_forms].any(axis=1, keepdims=True)
        unstable[:, self.n_forms :] = False
        weights = combination_weights(probabilities * usable, candidates.aicc)
        wanted = [asked.levels.index(level) for level in request.levels]
        candidates = candidates._replace(
            lower=candidates.lower[..., wanted], upper=candidates.upper[..., wanted]
        )
        forecasts = combine(candidates, weights, panel, request)

        for row, column in zip(*np.nonzero(unstable), strict=True):
            outcome = "Left out" if usable[row].any() else "Fitted ETS(A,N,N) in place of"
            cause = f"whose 95% interval is over {_WIDEST} times the largest value"
            message = f"{outcome} {candidates.descriptions[row, column]}, {cause}."
            run.note(self.label, panel, row, "repair", message)
        left = ~usable.any(axis=1)
        for model, rows in (
            (ETS("ANN", alias=self.label), np.flatnonzero(left & unstable.any(axis=1))),
            (by_aicc, np.flatnonzero(left & ~unstable.any(axis=1))),
        ):
            if len(rows):
                (found,) = forecast_locally([LocalJob(model, panel.take(rows), request)], run)
                _overwrite(forecasts, found, panel, rows)
        return forecasts

    def explain(self, state: State, panel: Panel, run: Run) -> dict[str, Table]:
        card = _classifiers(state).card
        tables = {"importance": {"feature": card["features"], **card["gain"]}}
        if choice := _choose(state, panel, run):
            tables["forms"] = {
                "series": panel.numbers,
                "form": np.array(FORMS, dtype=object)[choice.forms.argmax(axis=1)],
                "probability": choice.forms.max(axis=1),
            } | {
                f"{component}_{name}": choice.components[component][:, column]
                for component, names in COMPONENTS.items()
                for column, name in enumerate(names)
            }
        return tables


def _forms_to_fit(chances: FloatArray, count: int, checks: bool) -> tuple[IntArray, FloatArray]:
    """Each series' `count` likeliest forms and then any rivals, -1 for none; and their priors."""
    forms = np.argsort(-chances, axis=1, kind="stable")[:, :count]
    if checks:
        forms = np.hstack([forms, multiplicative_rivals(chances, forms)])
        # On real series the classifiers are too sure. The root was chosen on validation windows.
        chances = np.sqrt(chances)
    priors = np.take_along_axis(chances, forms, axis=1) * (forms >= 0)
    return np.where(priors > 0, forms, -1), priors


def _classifiers(state: State) -> Classifiers:
    return unpack(state["classifiers"]) if "classifiers" in state else load()


def _choose(state: State, panel: Panel, run: Run) -> _Choice | None:
    """The probabilities of each series' components and forms, or None for an unknown period."""
    classifiers, period = _classifiers(state), panel.periods[0]
    if period not in classifiers.card["periods"]:
        return None
    key = digest("fets", panel.fingerprint, state.get("classifiers"))
    if key not in run.memory:
        features = feature_matrix(panel, "fets", run, engine=classifiers.card["engine"])
        components = classifiers.probabilities(features, run.threads)
        positive = np.minimum.reduceat(panel.values, panel.offsets[:-1]) > 0
        # A constant series has no features. Taken as too short for all else, it gets ANN.
        lengths = np.where([varies(values) for values in panel], panel.lengths, 0)
        allowed = admissible(lengths, positive, int(period))
        run.memory[key] = _Choice(components, form_probabilities(components, allowed))
    return run.memory[key]


def _overwrite(forecasts: Forecasts, part: Forecasts, panel: Panel, rows: IntArray) -> None:
    """Put the forecasts of the series `rows` in their places."""
    forecasts.mean[rows] = part.mean
    if forecasts.distribution is not None:
        forecasts.distribution.knots[rows] = (
            part.distribution.knots if part.distribution else np.nan
        )
    if forecasts.fitted is not None:
        forecasts.fitted[np.repeat(np.isin(np.arange(len(panel)), rows), panel.lengths)] = (
            part.fitted
        )
    assert forecasts.descriptions is not None and part.descriptions is not None
    for row, description in zip(rows, part.descriptions, strict=True):
        forecasts.descriptions[row] = description
