"""``auto`` and AutoGluon-TimeSeries under the same time limits: accuracy against time."""

from __future__ import annotations

import json
import os
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

import pyforecast_stack as pfs
from benchmarks import task_scores
from benchmarks.datasets import load, monthly_panel
from benchmarks.harness import arguments, measure, show
from benchmarks.task_scores import KEYS, QUANTILES, Entry, Frame

_SETS = {"m3_monthly": "MS", "nn5_weekly": "W-SUN"}
_TASKS = ("rohlik_orders_1D", "orange_juice_1W")


def last_window(name: str, folder: Path) -> tuple[Frame, Frame, Frame, Entry]:
    """The history, the regressors' future, the truth and the description of a set or a task."""
    if name in _TASKS:
        df, entry = task_scores.load(name, folder / "tasks")
        df = df[[*KEYS, "y", *entry["known"], *entry["static"]]]
    else:
        data = load(name, folder)
        back = data.full.groupby("unique_id", observed=True).cumcount(ascending=False)
        dates = pd.date_range(end="2020", periods=back.max() + 1, freq=_SETS[name])[::-1]
        df = data.full.assign(unique_id=data.full["unique_id"].astype(str), ds=dates[back])
        entry = {"h": data.h, "freq": _SETS[name], "seasonality": data.mase_lag, "metric": "SQL"}
        entry |= {"known": [], "static": []}
    entry |= {"windows": 1, "step": entry["h"], "cutoff": None}
    return *next(task_scores.windows(df, entry)), entry


def ours(history: Frame, future: Frame, entry: Entry, limit: float) -> tuple[Frame, float]:
    inputs = {"X_df": future if entry["known"] else None, "static": entry["static"]}
    with measure() as cost:
        found = pfs.forecast(
            history, entry["h"], quantiles=QUANTILES, time_limit=limit, origin="row", **inputs
        )
    return found.rename(columns={f"auto-q-{100 * q:g}": f"{q:g}" for q in QUANTILES}), cost.wall


def theirs(
    history: Frame, future: Frame, entry: Entry, limit: float, python: str
) -> tuple[Frame | None, float]:
    with tempfile.TemporaryDirectory() as folder:
        history.to_parquet(f"{folder}/history.parquet")
        future.to_parquet(f"{folder}/future.parquet")
        Path(folder, "entry.json").write_text(json.dumps(entry), encoding="utf-8")
        done = subprocess.run(
            [python, "-I", Path(__file__).with_name("autogluon_peer.py"), folder, str(limit)],
            env=os.environ | {"HF_HUB_OFFLINE": "1"},
            stdout=subprocess.PIPE,
            check=True,
        )
        if not Path(folder, "forecast.parquet").exists():
            return None, limit
        return pd.read_parquet(f"{folder}/forecast.parquet"), float(done.stdout.split()[-1])


def plot(table: Frame, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((9, 5.5), layout="constrained")
    for axes, (name, rows) in zip(figure.subplots(2, 2).flat, table.groupby("data"), strict=False):
        for model, own in rows.groupby("model", sort=False):
            axes.plot(own["seconds"], own["loss"], "o-", label=model)
        axes.set(title=name, xlabel="Seconds taken", ylabel="Scaled quantile loss", xlim=(0, None))
    figure.axes[0].legend()
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--python", required=True, help="of an environment with AutoGluon")
    parser.add_argument("--limits", type=float, nargs="+", default=[30, 90])
    parser.add_argument("--plot", type=Path, default=Path("docs/figures/equal-time.png"))
    given, rows = parser.parse_args(), []
    pfs.forecast(monthly_panel(200, given.data), 12)  # Neither side pays for its imports.
    for name in (*_SETS, *_TASKS):
        history, future, truth, entry = last_window(name, given.data)
        for limit in given.limits:
            for model, (found, seconds) in {
                "auto": ours(history, future, entry, limit),
                "AutoGluon": theirs(history, future, entry, limit, given.python),
            }.items():
                scores = {} if found is None else task_scores.score(history, truth, found, entry)
                loss = scores.get("SQL", float("nan"))
                rows.append((name, limit, model, seconds, loss))
                print(rows[-1], flush=True)
    table = pd.DataFrame(rows, columns=["data", "limit", "model", "seconds", "loss"])
    show("At equal time", table.set_index(["data", "limit", "model"]))
    plot(table, given.plot)


if __name__ == "__main__":
    main()
