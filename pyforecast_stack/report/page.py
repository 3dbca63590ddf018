"""One self-contained HTML page, for someone who must decide whether to trust a forecast."""

from __future__ import annotations

import importlib.metadata
import os
import platform
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import jinja2
import numpy as np
import pandas as pd

from pyforecast_stack.core.atomic import atomic_path
from pyforecast_stack.core.errors import SetupError
from pyforecast_stack.core.metrics import mae, naive_errors, ratio
from pyforecast_stack.core.model import Table
from pyforecast_stack.evaluation.cases import interval_levels, to_cases
from pyforecast_stack.evaluation.diagnostics import deserving_warning
from pyforecast_stack.evaluation.scores import score
from pyforecast_stack.execution import fitting
from pyforecast_stack.execution.fallback import fallback_panel
from pyforecast_stack.execution.run import Note, Run
from pyforecast_stack.explanation.anomalies import actions_taken
from pyforecast_stack.explanation.effects import CAUTION
from pyforecast_stack.hierarchy.dataset import Hierarchical
from pyforecast_stack.outliers import discount
from pyforecast_stack.report.attention import Listed
from pyforecast_stack.report.details import Explained
from pyforecast_stack.report.series_list import pack_series
from pyforecast_stack.stacking.assessment import CHECKED_LEVELS
from pyforecast_stack.tables.dataset import Dataset
from pyforecast_stack.tables.frames import to_pandas
from pyforecast_stack.version import __version__

if TYPE_CHECKING:
    from pyforecast_stack.api.forecaster import Forecaster
    from pyforecast_stack.evaluation.backtest import Backtest

PathLike = str | os.PathLike[str]
_NAIVE = "seasonal naive"
_MOST_EVENTS = 100
_MOST_NAMES = 40
_LIBRARIES = ("rpy2-rinterface", "numpy", "pandas", "numba", "lightgbm", "jax")


def forecast_report(
    forecaster: Forecaster, table: Any, path: PathLike, account: Sequence[str] = ()
) -> None:
    """Write the report on `table`, the forecasts of `forecaster`. `account` says what was read."""
    dataset, models, h = forecaster.dataset, forecaster.learned.models, forecaster.learned.h
    panel, table = dataset.panel, to_pandas(table)
    assessments = {model.label: forecaster.assessment(model) for model in models}
    label, first = next(iter(assessments.items()))
    errors = np.full(len(panel), np.nan)
    if first["mase"] is not None:
        errors = np.append(first["mase"], np.nan)[panel.identities]
    columns, level = _chart_columns(table, label)
    lines = [table[name].to_numpy().reshape(-1, h) for name in columns]
    discounted = discount(panel)
    explained, odd = Explained(forecaster, discounted), discounted.anomalies
    listed = Listed(panel.numbers, panel.lengths, lines, errors)
    notes, actions = deserving_warning(forecaster.run.notes), actions_taken(odd, models[:1])
    data = pack_series(dataset, listed, notes, odd, actions, explained)
    _write(
        path,
        dataset,
        forecaster.run,
        title="Forecast",
        label=label,
        h=h,
        level=level,
        account=account,
        models=[repr(model) for model in models],
        board=forecaster.leaderboard().to_dict("records") if first["leaderboard"] else [],
        coverage=[
            {"model": name, "level": stated, "covered": covered}
            for name, found in assessments.items()
            for stated, covered in zip(CHECKED_LEVELS, found["coverage"] or (), strict=False)
        ],
        weights=_weights(forecaster.tables, label),
        by_level=_validation_by_level(forecaster),
        effects=explained.effects,
        explained=explained.count,
        compared=explained.compared,
        data=data,
    )


def backtest_report(done: Backtest, path: PathLike, account: Sequence[str] = ()) -> None:
    """Write the report on a backtest. Its charts show each series' latest window."""
    dataset, run, table = done.dataset, done.run, to_pandas(done.table)
    label, h = done.latest[0].model.label, done.latest[0].request.h
    cases = to_cases(table, dataset)
    history = cases.history
    table = table.assign(**{_NAIVE: fallback_panel(history, h)[cases.rows, cases.steps]})
    scores = to_pandas(score(table, dataset, ["mase", "smape"])).set_index("metric").T
    board = scores.assign(model=scores.index, skill=1 - scores["mase"] / scores["mase"][_NAIVE])
    coverage = []
    if levels := interval_levels(table):
        covered = to_pandas(score(done.table, dataset, ["coverage"])).drop(columns="metric")
        coverage = [
            {"model": name, "level": float(level), "covered": share}
            for name in covered
            for level, share in zip(levels, covered[name], strict=True)
        ]
    scales = naive_errors(history, round(history.periods[0]))
    errors = pd.Series(ratio(mae(cases.matrix("y"), cases.matrix(label)), scales))
    latest = np.flatnonzero(np.diff(history.numbers, append=-1))
    columns, level = _chart_columns(table, label)
    tables = {
        f"{model.label}.{name}": found
        for model, state, panel, _ in done.latest
        for name, found in fitting.explain(model, state, panel, run).items()
    }
    listed = Listed(
        history.numbers[latest],
        history.lengths[latest],
        [cases.matrix(name)[latest] for name in columns],
        errors.groupby(history.numbers).mean().to_numpy(),
    )
    # What lies in the latest window was not history to the model.
    odd = discount(history.take(latest)).anomalies
    odd = odd._replace(series=listed.numbers[odd.series])
    actions = actions_taken(odd, [done.latest[0].model])
    _write(
        path,
        dataset,
        run,
        title="Backtest",
        label=label,
        h=h,
        level=level,
        account=account,
        models=[repr(job.model) for job in done.latest],
        board=board.sort_values("mase").to_dict("records"),
        coverage=coverage,
        weights=_weights(tables, label),
        by_level=_backtest_by_level(table, dataset),
        effects=[],
        explained=0,
        data=pack_series(dataset, listed, deserving_warning(run.notes), odd, actions),
    )


def _validation_by_level(forecaster: Forecaster) -> pd.DataFrame | None:
    """The MASE of each level of a hierarchy in the validation windows."""
    if not isinstance(forecaster.dataset, Hierarchical):
        return None
    reconciled: Any = forecaster.predictives(forecaster.learned.wanted)[0]
    names = {"n_series": "Series", "base_mase": "On its own", "mase": "Reconciled"}
    return pd.DataFrame(reconciled.accuracy()).set_index("level")[[*names]].rename(columns=names)


def _backtest_by_level(table: pd.DataFrame, dataset: Dataset) -> pd.DataFrame | None:
    """Each model's MASE at each level of a hierarchy."""
    if not isinstance(dataset, Hierarchical):
        return None
    scores = to_pandas(score(table, dataset, ["mase"], by="level")).set_index("level")
    sizes = pd.Series(np.bincount(dataset.structure.level_of), dataset.structure.level_names)
    return pd.concat([sizes.rename("Series"), scores.drop(columns="metric")], axis=1)


def _write(path: PathLike, dataset: Dataset, run: Run, **content: Any) -> None:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    templates.filters["figure"] = lambda value, spec: "–" if pd.isna(value) else format(value, spec)
    panel, notes = dataset.panel, deserving_warning(run.notes)
    events = _events(notes, dataset)
    page = templates.get_template("report.html").render(
        **content,
        count=len(panel),
        frequency=dataset.frequency,
        periods=", ".join(f"{period:.4g}" for period in panel.periods if period > 1) or "none",
        lengths=(panel.lengths.min(), panel.lengths.max()),
        inputs=_inputs(dataset),
        caution=CAUTION,
        own=next((row for row in content["board"] if row["model"] == content["label"]), None),
        troubled=len({note.series for note in notes} - {-1}),
        events=events[:_MOST_EVENTS],
        more_events=max(0, len(events) - _MOST_EVENTS),
        versions=_versions(run),
        seed=run.seed,
    )
    with atomic_path(os.path.expanduser(path)) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _inputs(dataset: Dataset) -> dict[str, str]:
    """The inputs that there are, by their heading."""
    inputs = dataset.inputs
    countries = dataset.attributes.get(inputs.country or "", [inputs.country])
    found = {
        "Regressors": inputs.regressors,
        "Past regressors": inputs.covariates,
        "Static columns": inputs.static,
        "Holidays": sorted({str(code) for code in countries if code is not None}),
        "Events": sorted(set(inputs.events.names if inputs.events else ())),
    }
    return {
        heading: ", ".join(names[:_MOST_NAMES]) + ", …" * (len(names) > _MOST_NAMES)
        for heading, names in found.items()
        if names
    }


def _chart_columns(table: pd.DataFrame, label: str) -> tuple[list[str], str | None]:
    """The forecast's column and those of its widest interval, with that interval's level."""
    if not (levels := interval_levels(table)):
        return [label], None
    return [label, f"{label}-lo-{levels[-1]}", f"{label}-hi-{levels[-1]}"], levels[-1]


def _weights(tables: dict[str, Table], label: str) -> dict[str, dict[str, float]]:
    """The mean weight of each member that has any, by stack."""
    found = {}
    for name, table in tables.items():
        if name.rpartition(".")[2] == "weights" and "member" in table:
            means = pd.Series(table["weight"]).groupby(np.array(table["member"]), sort=False).mean()
            means = means.drop("(intercept)", errors="ignore")
            shown = means[means != 0] if len(means) > 12 else means
            found[name.rpartition(".")[0] or label] = shown.sort_values(ascending=False).to_dict()
    return found


def _events(notes: Sequence[Note], dataset: Dataset) -> list[dict[str, Any]]:
    """Notes that say the same, with the series that they are about; the commonest first."""
    groups: dict[tuple[str, str], dict[int, None]] = defaultdict(dict)
    for note in notes:
        groups[note.model, note.message][note.series] = None
    return [
        {
            "model": model,
            "message": message,
            "count": len(series.keys() - {-1}),
            "ids": [str(dataset.ids[number])[:80] for number in list(series)[:3] if number >= 0],
        }
        for (model, message), series in sorted(groups.items(), key=lambda pair: -len(pair[1]))
    ]


def _versions(run: Run) -> dict[str, str]:
    try:
        of_r = run.r_versions("forecast")
    except SetupError:  # The models that ran may need no R.
        of_r = {}
    libraries = {name: importlib.metadata.version(name) for name in _LIBRARIES}
    return {
        "pyforecast-stack": __version__,
        **of_r,
        "Python": platform.python_version(),
        **libraries,
    }
