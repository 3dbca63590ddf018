"""The bridge's own cost: Theta on many short series beside an Rscript loop, and the import."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.datasets import load
from benchmarks.harness import arguments, show

OURS = """
import sys, pandas, pyforecast_stack as pfs
table = pfs.forecast(pandas.read_csv(sys.argv[1]), 6, "theta", level=[80, 95])
table.to_csv(sys.argv[2], index=False)
"""


def seconds(*command: object) -> float:
    started = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True)
    return time.perf_counter() - started


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--series", type=int, default=5000)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        data, ours, theirs = (Path(scratch, name) for name in ("data", "ours", "theirs"))
        load("m4_yearly", given.data).sample(given.series).train.to_csv(data, index=False)
        theta = [
            seconds(sys.executable, "-c", OURS, data, ours),
            seconds("Rscript", Path(__file__).with_name("theta_loop.R"), data, theirs),
        ]
        both = pd.read_csv(ours).groupby("unique_id").head(1).merge(pd.read_csv(theirs))
    imports = [
        float(np.median([seconds(sys.executable, "-c", f"import {name}") for _ in range(5)]))
        for name in ("pyforecast_stack", "pandas")
    ]
    rows = {
        f"Theta on {given.series} series, against Rscript": theta,
        "import, against pandas": imports,
    }
    table = pd.DataFrame(rows, index=["ours", "theirs"]).T
    show(
        "Wall seconds of the whole process", table.assign(ratio=table["ours"] / table["theirs"]), 2
    )
    print(f"\nLargest relative difference: {(both['theta'] / both['first'] - 1).abs().max():.1e}")


if __name__ == "__main__":
    main()
