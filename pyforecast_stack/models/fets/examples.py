"""Simulated series as the classifiers' examples, and how well their forms are found."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import BoolArray, FloatArray, IntArray
from pyforecast_stack.execution.run import Run
from pyforecast_stack.features.extract import series_features
from pyforecast_stack.models.fets import simulation
from pyforecast_stack.models.fets.classifiers import Classifiers
from pyforecast_stack.models.fets.forms import CLASSES, FORMS, admissible, form_probabilities
from pyforecast_stack.models.fets.simulation import Recipe


class Examples(NamedTuple):
    """Simulated series: their features, their true forms, and the forms that ets would accept."""

    features: FloatArray
    forms: IntArray
    allowed: BoolArray

    def select(self, rows: slice) -> Examples:
        return Examples(self.features[rows], self.forms[rows], self.allowed[rows])


def make_examples(recipes: Sequence[Recipe], simulator: str, engine: str, run: Run) -> Examples:
    """Simulate and describe series in the workers. Only the features travel, and are cached."""
    parts = simulation.in_tasks(recipes)
    shared = run.key(
        "examples",
        simulator,
        engine,
        metadata.version("pycatch22"),
        metadata.version("smooth") if simulator == "python" else None,
        r_packages=("smooth",) * (simulator == "r") + ("tsfeatures",) * (engine == "r"),
    )
    keys = [run.key(shared, part) for part in parts]
    found = [run.load(key) or {} for key in keys]
    missing = [place for place, entry in enumerate(found) if not entry]
    tasks = [(parts[place], simulator, engine) for place in missing]
    for index, entry in run.each(_describe, tasks, "simulating"):
        if not isinstance(entry, dict):
            raise entry.as_error()
        found[missing[index]] = entry
        run.store(keys[missing[index]], entry)
    return Examples(
        np.concatenate([entry["features"] for entry in found]),
        np.array([FORMS.index(recipe.form) for recipe in recipes]),
        np.concatenate([entry["allowed"] for entry in found]),
    )


def choose_forms(classifiers: Classifiers, examples: Examples, run: Run) -> IntArray:
    """The most probable admissible form of each example."""
    components = classifiers.probabilities(examples.features, run.threads)
    return form_probabilities(components, examples.allowed).argmax(axis=1)


def classification_scores(true: IntArray, chosen: IntArray) -> dict[str, dict[str, float]]:
    """Accuracy and macro-F1, in percent, for each component and for the whole model."""
    from sklearn.metrics import f1_score

    labels = {**CLASSES, "model": np.arange(len(FORMS))}
    return {
        name: {
            "accuracy": 100 * float(np.mean(classes[true] == classes[chosen])),
            "macro_f1": 100 * float(f1_score(classes[true], classes[chosen], average="macro")),
        }
        for name, classes in labels.items()
    }


def _describe(task: tuple[Sequence[Recipe], str, str]) -> dict[str, Any]:
    recipes, simulator, engine = task
    features, allowed = [], []
    for recipe in recipes:
        values = simulation.draw(recipe, simulator)
        features.append(series_features(values, recipe.period, "fets", engine))
        positive = np.array([values.min() > 0])
        allowed.append(admissible(np.array([recipe.length]), positive, recipe.period)[0])
    return {
        "features": np.nan_to_num(features, posinf=0.0, neginf=0.0),
        "allowed": np.array(allowed),
    }
