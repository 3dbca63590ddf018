"""What the benchmarks share: their options, a clock that counts workers, and Markdown tables."""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

from pyforecast_stack import ForecastWarning


@dataclass
class Cost:
    """Seconds on the clock, and CPU seconds of this process and all its workers."""

    wall: float = 0.0
    cpu: float = 0.0


def arguments(description: str | None) -> argparse.ArgumentParser:
    """A parser with --data, --cache and --jobs. Warnings about single series are turned off."""
    warnings.simplefilter("ignore", ForecastWarning)
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, help="the folder of benchmark sets")
    parser.add_argument("--cache", type=Path, help="keep fits here; cached ones take no time")
    parser.add_argument("--jobs", type=int, help="cores to use (default: all)")
    return parser


@contextmanager
def measure() -> Iterator[Cost]:
    """The cost of the block, filled in when it ends."""
    cost, wall, cpu = Cost(), time.perf_counter(), _cpu_seconds()
    yield cost
    cost.wall, cost.cpu = time.perf_counter() - wall, _cpu_seconds() - cpu


def on_release(folder: Path, function: str, *arguments: Any) -> Any:
    """What a function of these benchmarks returns with the package that is in `folder`."""
    module, name = function.split(".")
    code = (
        f"import json; from benchmarks.{module} import *; print(json.dumps({name}(*{arguments})))"
    )
    paths = os.pathsep.join(map(str, (folder, Path(__file__).parent.parent)))
    done = subprocess.run(
        [sys.executable, "-P", "-W", "ignore", "-c", code],
        env=os.environ | {"PYTHONPATH": paths},
        stdout=subprocess.PIPE,
        check=True,
    )
    return json.loads(done.stdout)


def peak_gigabytes() -> float:
    """The peak resident memory of this process plus that of each living worker (Linux)."""
    kilobytes = 0
    for process in _processes():
        with suppress(OSError, IndexError):
            status = Path(f"/proc/{process.pid}/status").read_text()
            kilobytes += int(status.split("VmHWM:")[1].split()[0])
    return kilobytes / 2**20


def show(title: str, table: pd.DataFrame, digits: int = 3) -> None:
    """Print a table, index included, as Markdown."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return "" if pd.isna(value) else f"{value:.{digits}f}"
        return str(value)

    flat = table.rename_axis([name or " " * (n + 1) for n, name in enumerate(table.index.names)])
    flat = flat.reset_index()
    rows = [list(map(str, flat.columns)), ["---"] * flat.shape[1]]
    rows += [list(map(cell, row)) for row in flat.itertuples(index=False)]
    print(f"\n{title}\n", *(f"| {' | '.join(row)} |" for row in rows), sep="\n", flush=True)


def _cpu_seconds() -> float:
    total = 0.0
    for process in _processes():
        with suppress(psutil.Error):
            total += sum(process.cpu_times()[:4])
    return total


def _processes() -> list[psutil.Process]:
    return [psutil.Process(), *psutil.Process().children(recursive=True)]
