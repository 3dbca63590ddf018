"""Load the benchmark tasks of a folder, cut their test windows and score forecasts.

A task's score is the plain mean of its windows' scores, as in fev-bench.
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

Entry = dict[str, Any]
Frame = pd.DataFrame
KEYS = ["unique_id", "ds"]
QUANTILES = [i / 10 for i in range(1, 10)]
CRPS_QUANTILES = sorted([i / 100 for i in range(1, 100)] + [0.5])


def load(name: str, folder: str | Path) -> tuple[Frame, Entry]:
    """Return a task's long table and its catalog entry."""
    root = Path(folder)
    entry = json.loads((root / "catalog.json").read_text(encoding="utf-8"))[name]
    return pd.read_parquet(root / f"{name}.parquet"), entry


def windows(df: Frame, entry: Entry) -> Iterator[tuple[Frame, Frame, Frame]]:
    """Yield (history, future_covariates, truth) for each window, oldest first.

    The last window ends where each series ends, unless the entry has a "cutoff": the last date
    of the first history. A series with no history or under h later rows sits that window out.
    """
    df = df.sort_values(KEYS, ignore_index=True)
    series = df.groupby("unique_id", sort=False)["ds"]
    row, length, h = series.cumcount(), series.transform("size"), entry["h"]
    for i in range(entry["windows"]):
        if entry.get("cutoff"):
            last = pd.Timestamp(entry["cutoff"])
            if i:
                last += i * entry["step"] * pd.tseries.frequencies.to_offset(entry["freq"])
            seen = (df["ds"] <= last).groupby(df["unique_id"]).transform("sum")
        else:
            seen = length - h - (entry["windows"] - 1 - i) * entry["step"]
        usable = (seen >= 1) & (length - seen >= h)
        past = df[usable & (row < seen)].reset_index(drop=True)
        ahead = df[usable & (row >= seen) & (row < seen + h)].reset_index(drop=True)
        yield past, ahead[KEYS + entry["known"]], ahead[[*KEYS, "y"]]


def _losses(truth: Frame, forecast: Frame, quantiles: Sequence[float]) -> tuple[Frame, pd.Series]:
    """Join forecasts to the observed truth; give each row twice its mean pinball loss."""
    names = [f"{q:g}" for q in quantiles]
    wanted = forecast[KEYS + sorted(set(names))]
    rows = truth[[*KEYS, "y"]].dropna().merge(wanted, on=KEYS, how="left", validate="1:1")
    miss = rows[["y"]].to_numpy(float) - rows[names].to_numpy(float)
    if not np.isfinite(miss).all():
        raise ValueError("the forecast needs a finite value for every observed row of the truth")
    return rows, pd.Series(2 * (miss * (np.array(quantiles) - (miss < 0))).mean(axis=1))


def score(history: Frame, truth: Frame, forecast: Frame, entry: Entry) -> dict[str, float]:
    """Score one window. Missing truth is skipped; MASE and SQL also skip series with no scale."""
    rows, loss = _losses(truth, forecast, QUANTILES)
    past, ids, y = history[[*KEYS, "y"]].sort_values(KEYS), rows["unique_id"], rows["y"]
    change = past.groupby("unique_id")["y"].diff(entry["seasonality"]).abs()
    scale = ids.map(change.groupby(past["unique_id"]).mean()).where(lambda s: s > 0)
    # Multivariate tasks have ids "item:variable" and weigh every variable alike.
    part = ids.str.split(":").str[-1] if entry.get("multivariate") else np.zeros(len(rows))
    parts = Frame({"ae": (y - rows["0.5"]).abs() / scale, "sql": loss / scale, "ql": loss})
    means = parts.assign(level=y.abs()).groupby(part).mean()
    floor = 1.0 if entry["metric"] == "SQL" else 0.0  # fev-bench floors WQL's divisor
    return {
        "MASE": float(means["ae"].mean()),
        "SQL": float(means["sql"].mean()),
        "WQL": float((means["ql"] / means["level"].clip(lower=floor)).mean()),
        "coverage80": float(y.between(rows["0.1"], rows["0.9"]).mean()),
    }


def aggregate(df: Frame, levels: Sequence[Sequence[str]]) -> Frame:
    """Sum y to every series of a hierarchy: "total" (level []), "state=NSW", "state=NSW/sex=F"."""
    out = []
    for level in levels:
        sums = df.groupby([*level, "ds"], observed=True)["y"].sum(min_count=1).reset_index()
        labels = zip(*(f"{column}=" + sums[column].astype(str) for column in level), strict=True)
        sums["unique_id"] = ["/".join(label) for label in labels] if level else "total"
        out.append(sums[[*KEYS, "y"]])
    return pd.concat(out, ignore_index=True)


def scaled_crps(
    truth: Frame, forecast: Frame, quantiles: Sequence[float] = CRPS_QUANTILES
) -> float:
    """Nixtla's overall sCRPS: twice the mean pinball loss, summed over rows, divided by sum |y|.

    Pass every series of the hierarchy (see `aggregate`). They are pooled; as each level adds up
    to the same total, that equals the plain mean of the levels' scores. The published grid is
    0.01, 0.02, ..., 0.99 with 0.5 counted twice (columns "0.01" .. "0.1" .. "0.99").
    `quantiles=QUANTILES` reads about 8% higher, so it is not comparable with published figures.
    """
    rows, loss = _losses(truth, forecast, quantiles)
    return float(loss.sum() / rows["y"].abs().sum())


def seasonal_naive(history: Frame, future: Frame, entry: Entry) -> Frame:
    """Repeat each series' last season in all quantiles; gaps take the value before them, or 0."""
    filled = history.groupby("unique_id")["y"].ffill().fillna(0.0)
    seasons = {
        k: v.to_numpy()[-entry["seasonality"] :] for k, v in filled.groupby(history["unique_id"])
    }
    point = future.groupby("unique_id").cumcount().groupby(future["unique_id"])
    values = point.transform(lambda steps: np.resize(seasons[steps.name], len(steps)))
    return future[KEYS].assign(**{f"{q:g}": values for q in QUANTILES})
