"""Time and memory to turn a 10-million-row CSV into a table and a panel, against pandas.read_csv.

Each reader runs in a fresh process. Its CPU time and peak memory exclude its imports.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from benchmarks.harness import arguments, peak_gigabytes, show
from pyforecast_stack.files.reading import read_series
from pyforecast_stack.intake import to_dataset

LENGTH = 100
READERS = {
    "pandas": lambda path: len(pd.read_csv(path, parse_dates=["ds"])),
    "table": lambda path: len(read_series(path)),
    "panel": lambda path: len(to_dataset(read_series(path)).panel.values),
}


def write_file(path: Path, n_series: int, order: str) -> None:
    """Daily series with text ids and values of two decimals."""
    random = np.random.default_rng(0)
    rows = np.arange(n_series * LENGTH)
    if order == "by date":
        rows = rows.reshape(n_series, LENGTH).T.ravel()
    elif order == "shuffled":
        random.shuffle(rows)
    table = {
        "unique_id": pa.array([f"item_{n}" for n in range(n_series)]).take(rows // LENGTH),
        "ds": np.datetime64("2024-01-01") + rows % LENGTH,
        "y": random.gamma(2, 500, len(rows)).round(2),
    }
    csv.write_csv(pa.table(table), path, csv.WriteOptions(quoting_style="none"))


def cost_of(reader: str, path: Path) -> list[float]:
    """Rows read, CPU seconds and gigabytes."""
    memory, start = peak_gigabytes(), time.process_time()
    rows = READERS[reader](path)
    return [rows, time.process_time() - start, peak_gigabytes() - memory]


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--series", type=int, default=100_000)
    parser.add_argument("--order", nargs="+", default=["by series", "by date", "shuffled"])
    parser.add_argument("--one", nargs=2, metavar=("READER", "FILE"), help="measure one reading")
    given = parser.parse_args()
    if given.one:
        print(json.dumps(cost_of(given.one[0], Path(given.one[1]))))
        return
    results = {}
    for order in given.order:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "panel.csv")
            write_file(path, given.series, order)
            command = [sys.executable, "-m", "benchmarks.reading", "--one"]
            theirs, table, ours = (
                json.loads(subprocess.check_output([*command, reader, path])) for reader in READERS
            )
        assert theirs[0] == table[0] == ours[0] == given.series * LENGTH
        results[order] = {
            "pandas, s": theirs[1],
            "table, s": table[1],
            "table ratio": table[1] / theirs[1],
            "panel, s": ours[1],
            "panel ratio": ours[1] / theirs[1],
            "pandas, GB": theirs[2],
            "panel, GB": ours[2],
            "memory ratio": ours[2] / theirs[2],
        }
    title = f"{given.series * LENGTH:,} rows, pandas {pd.__version__}"
    show(title, pd.DataFrame(results).T.rename_axis("rows"), digits=2)


if __name__ == "__main__":
    main()
