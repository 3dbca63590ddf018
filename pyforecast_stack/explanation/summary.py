"""The effects of many series in a few rows."""

from __future__ import annotations

import re

import pandas as pd

from pyforecast_stack.explanation.effects import CURVED, POINT


def label_effects(table: pd.DataFrame) -> list[str]:
    """A few words for each row of `effects`, such as "offer: leaflet against none"."""

    def label(kind: str, name: str, value: str, baseline: str, note: str) -> str:
        if note == CURVED:
            return f"{name}, {value} (curved)"
        if kind != "regressor" or re.fullmatch(r"per (unit|[\d.e+-]+)", value):
            return name if value == "during" else f"{name}, {value}"
        return name if (value, baseline) == ("1", "0") else f"{name}: {value} against {baseline}"

    return [label(*row) for row in table[["kind", "name", "value", "baseline", "note"]].to_numpy()]


def comparable(table: pd.DataFrame) -> pd.DataFrame:
    """With only the two ends of each curve, in words, since series have it at other values."""
    if table["unique_id"].nunique() < 2:
        return table
    table = table.reset_index(drop=True)
    points = table[table["note"] == POINT]
    values = (
        points["value"].astype(float).groupby([points["unique_id"], points["name"]], observed=True)
    )
    ends = [
        points.loc[rows.to_numpy()].assign(value=word, baseline="usual", note="")
        for word, rows in (("low", values.idxmin()), ("high", values.idxmax()))
    ]
    return pd.concat([table.drop(points.index), *ends])


def typical_effects(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """For each ``label``, the ``median``, ``low`` and ``high`` deciles and ``count`` of series.

    Regressors and events come before holidays, and larger effects first. What only a few series
    show of an input, such as the day before a holiday, is left out.
    """
    table = comparable(table)
    known = table.assign(label=label_effects(table)).dropna(subset=column)
    groups = known.groupby("label", sort=False)
    found = pd.DataFrame(
        {
            "median": groups[column].median(),
            "low": groups[column].quantile(0.1),
            "high": groups[column].quantile(0.9),
            "count": groups.size(),
            "holiday": groups["kind"].first() == "holiday",
        }
    )
    most = found["count"].groupby(groups["name"].first()).transform("max")
    found = found[4 * found["count"] >= most].assign(size=lambda rows: -rows["median"].abs())
    return found.sort_values(["holiday", "size"]).reset_index().drop(columns=["holiday", "size"])
