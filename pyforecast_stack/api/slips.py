"""Slips that would pass unnoticed: a leak of the target, and a history lost or overwritten."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.windows import sample_series
from pyforecast_stack.execution.run import Note
from pyforecast_stack.tables.dataset import Dataset
from pyforecast_stack.tables.frames import to_pandas
from pyforecast_stack.tables.observations import listed

_SAMPLED_SERIES = 200
# Changes that agree this closely leave a fifth of the variance. Few real drivers come near it.
_TELLING_CORRELATION = 0.9
# With fewer changes, such a correlation comes about by chance.
_FEWEST_CHANGES = 8


def notes_on_regressors(dataset: Dataset, asked: bool) -> list[Note]:
    """Which columns are regressors. It is a warning if the user did not say so."""
    names, past, found = dataset.regressor_names, dataset.covariate_names, []
    if names and asked:
        found.append(
            ("regressors", f"Regressors, taken as known in advance: {', '.join(map(str, names))}.")
        )
    elif names:
        found.append(
            (
                "unasked",
                f"Took {listed(names)} as known in advance, so forecasts use their values over the "
                "horizon. Say which are with `regressors=`, and name those known only up to the "
                "origin in `past_regressors=`.",
            )
        )
        if leaks := _leaks(dataset):
            found.append(
                (
                    "leak",
                    f"Probable leak: the changes of {listed(leaks)} all but give away those of y. "
                    "Unless that is truly known in advance, scores will be far better than real "
                    "forecasts can be. Leave it out of `regressors=`.",
                )
            )
    if past:
        found.append(
            ("regressors", f"Taken as known only up to the origin: {', '.join(map(str, past))}.")
        )
    return [Note(-1, "", 0, kind, message) for kind, message in found]


def notes_on_lost_history(earlier: Dataset, newer: Dataset) -> list[Note]:
    """A note for each series whose newer data looks like only the rows that were added."""
    known = earlier.numbers_of(newer.ids)
    old, new = earlier.panel, newer.panel
    lengths, ends = old.lengths[known], old.ends[known]
    shared = np.minimum(ends, new.ends) - np.maximum(old.starts[known], new.starts)
    only_new = (shared < lengths / 4) & ((new.lengths < lengths / 2) | (new.starts == ends))
    return [
        Note(
            int(series), "", 0, "replaced",
            f"Its history of {lengths[series]} values was replaced by {new.lengths[series]}, "
            "which look like only the new rows. To append them, use Fitted.update, or --update "
            "on the command line.",
        )
        for series in np.flatnonzero(only_new & (known >= 0))
    ]  # fmt: skip


def continuing(dataset: Dataset, df: Any) -> Any:
    """New values that come without times, numbered on from where each series ends.

    Read alone they would be numbered from 1, and so be taken for corrections of the first values.
    """
    frame, inputs = to_pandas(df), dataset.inputs
    known = {"unique_id", *inputs.regressors, *inputs.covariates, *inputs.fixed}
    values = [name for name in frame if name not in known]
    if dataset.calendar.frequency.unit != "count" or len(values) != 1 or values == ["ds"]:
        return df
    if "unique_id" not in frame:
        if len(dataset.ids) > 1:
            raise InputError("The new values name no series. Give a table of unique_id, ds and y.")
        frame = frame.assign(unique_id=dataset.ids[0])
    numbers = dataset.numbers_of(frame["unique_id"].to_numpy())
    ends = np.append(dataset.panel.ends, dataset.panel.starts.min())[numbers]
    positions = ends + frame.groupby("unique_id", observed=True).cumcount().to_numpy()
    times = dataset.calendar.times(positions, dataset.anchors[numbers])
    return frame.rename(columns={values[0]: "y"}).assign(ds=times)


def _leaks(dataset: Dataset) -> list[str]:
    """The regressors whose changes follow the target's in a quarter of the series or more."""
    panel = sample_series(dataset.panel, _SAMPLED_SERIES)
    assert panel.regressors is not None
    correlations = []
    for index, values in enumerate(panel):
        changes = np.diff(np.column_stack([values, panel.regressors[panel.rows(index)]]), axis=0)
        changes = changes[~np.isnan(changes[:, 0])]
        if len(changes) >= _FEWEST_CHANGES and np.ptp(changes[:, 0]):
            changes = (changes - changes.mean(axis=0)) / (changes.std(axis=0) + 1e-300)
            correlations.append(np.abs(changes[:, 0] @ changes[:, 1:]) / len(changes))
    if not correlations:
        return []
    telling = np.quantile(correlations, 0.75, axis=0) > _TELLING_CORRELATION
    return list(dict.fromkeys(np.array(panel.context.sources, dtype=object)[telling]))
