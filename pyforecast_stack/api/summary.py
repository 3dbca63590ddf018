"""What a `Fitted` prints, in a terminal and in a notebook. Printing fits nothing."""

from __future__ import annotations

import textwrap
from collections import Counter
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyforecast_stack.api.forecaster import Forecaster
from pyforecast_stack.core.model import LocalModel, Model
from pyforecast_stack.evaluation.diagnostics import deserving_warning
from pyforecast_stack.hierarchy.dataset import Hierarchical
from pyforecast_stack.stacking.assessment import is_validated
from pyforecast_stack.stacking.stack import Stack

# Up to this many series, a stack's weights and scores take about a second to work out.
_QUICK_SERIES = 200
_MOST_ROWS, _MOST_NAMES, _WIDTH = 15, 8, 100


class Summary(NamedTuple):
    """A title, facts by name, and a table of text whose first row is its header."""

    title: str
    facts: dict[str, str]
    rows: list[list[str]]

    def as_text(self) -> str:
        lines, indent = [self.title], max(map(len, self.facts)) + 4
        for name, fact in self.facts.items():
            lead = f"  {name}".ljust(indent)
            lines += textwrap.wrap(
                fact, _WIDTH, initial_indent=lead, subsequent_indent=" " * indent
            )
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        lines += [""] * bool(self.rows)
        for first, *others in self.rows:
            cells = [first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]
            lines.append(("  " + "  ".join(cells)).rstrip())
        return "\n".join(lines)

    def as_html(self) -> str:
        def row(cells: list[str], tags: list[str], sides: list[str]) -> str:
            parts = zip(cells, tags, sides, strict=False)
            inner = (
                f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
                for cell, tag, side in parts
            )
            return f"<tr>{''.join(inner)}</tr>"

        facts = "".join(row([*pair], ["th", "td"], ["left"] * 2) for pair in self.facts.items())
        table = "".join(
            row(cells, ["td" if place else "th"] * len(cells), ["left"] + ["right"] * len(cells))
            for place, cells in enumerate(self.rows)
        )
        tables = "".join(f"<table>{one}</table>" for one in (facts, table) if one)
        return f"<div><p><strong>{escape(self.title)}</strong></p>{tables}</div>"


def summarise(forecaster: Forecaster) -> Summary:
    learned, dataset = forecaster.learned, forecaster.dataset
    panel, inputs = dataset.panel, dataset.inputs
    first, last = int(panel.starts.argmin()), int(panel.ends.argmax())
    lengths = " to ".join(
        dict.fromkeys(f"{one:,}" for one in (panel.lengths.min(), panel.lengths.max()))
    )
    ends = (first, panel.starts[first]), (last, panel.ends[last] - 1)
    span = " to ".join(dataset.spell(*end) for end in ends)
    events = panel.context.events
    facts = {
        "History": f"{span}, {lengths} values a series",
        "Seasons": ", ".join(f"{period:.4g}" for period in panel.periods if period > 1) or "none",
        "Regressors": _some(dataset.regressor_names),
        "Past regressors": _some(dataset.covariate_names),
        "Static": _some(inputs.static),
        "Events": _some(events.names if events else ()),
    }
    if isinstance(dataset, Hierarchical):
        levels = _some(tuple(dataset.structure.level_names))
        facts["Hierarchy"] = f"{levels}; reconciled by {learned.reconcile}"
    if bounds := learned.wanted.bounds:
        low, high = ("none" if one is None else str(one).removesuffix(".0") for one in bounds)
        facts["Bounds"] = f"{low} to {high}"
    for model in learned.models:
        facts[f"Model {model.label}"] = _about(model, forecaster)
    if notes := deserving_warning(forecaster.notes):
        kinds = Counter(note.kind for note in notes).most_common()
        facts["Warnings"] = ", ".join(f"{kind} ({n:,})" for kind, n in kinds) + "; see .diagnostics"
    title = f"Fitted: {len(panel):,} {dataset.frequency} series, h={learned.h}"
    return Summary(title, {name: fact for name, fact in facts.items() if fact}, _board(forecaster))


def _some(names: tuple[str, ...]) -> str:
    more = f" and {len(names) - _MOST_NAMES:,} more" * (len(names) > _MOST_NAMES)
    return ", ".join(map(str, names[:_MOST_NAMES])) + more


def _about(model: Model, forecaster: Forecaster) -> str:
    """A stack's members, or a model's settings and the forms that it chose most often."""
    if isinstance(model, Stack):
        members = ", ".join(member.label for member in model.members)
        return f"{type(model.combiner).__name__} combination of {members}"
    text = textwrap.shorten(repr(model), 2 * _WIDTH, placeholder=" ...")
    fits = forecaster.estimates.get(model.label, {}) if isinstance(model, LocalModel) else {}
    forms = Counter(one.fit.forecast.description for own in fits.values() for one in own.values())
    chosen = [f"{form} for {count:,}" for form, count in forms.most_common(3) if form]
    return f"{text}: {', '.join(chosen)} series" if chosen else text


def _board(forecaster: Forecaster) -> list[list[str]]:
    """The validation scores and the weights, as far as they are at hand."""
    learned, small = forecaster.learned, len(forecaster.dataset.panel) <= _QUICK_SERIES
    quick = small and forecaster.has_fits and len(learned.dataset.panel) <= _QUICK_SERIES
    known = [
        forecaster.assessment(model)["leaderboard"]
        for model in learned.models
        if model.label in learned.assessments or (quick and is_validated(model))
    ]
    if not (boards := [pd.DataFrame(board) for board in known if board]):
        return []
    board = pd.concat(boards).drop_duplicates("model").sort_values("mase")[:_MOST_ROWS]
    columns = {"Validation": list(board["model"])}
    weights = forecaster.tables.get("weights", {}) if quick and len(learned.models) == 1 else {}
    if "member" in weights:
        means = pd.Series(weights["weight"]).groupby(np.array(weights["member"])).mean()
        columns["Weight"] = _figures(means.reindex(board["model"]), ".2f")
    columns |= {"MASE": _figures(board["mase"], ".3f"), "sMAPE": _figures(board["smape"], ".2f")}
    columns["Skill"] = _figures(board["skill"], ".0%")
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _figures(values: pd.Series, form: str) -> list[str]:
    return ["" if pd.isna(value) else format(value, form) for value in values]
