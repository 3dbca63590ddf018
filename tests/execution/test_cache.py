import errno
import os
import random
import subprocess
import sys
import textwrap
import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest

import pyforecast_stack as pfs
from tests.execution.test_pool import wait_until
from tests.samples import messages, panel


def counting(log, name="counted"):
    """A model that writes a line for each fit."""

    def last(y, h):
        with open(log, "a") as lines:
            lines.write("fit\n")
        return [y[-1]] * h

    log.touch()
    return pfs.PythonFunction(last, alias=name)


def count(log):
    return len(log.read_text().splitlines())


def entries(folder):
    return [path for path in Path(folder).glob("*/*/*") if not path.name.startswith(".")]


def test_adding_a_series_or_a_member_computes_only_what_is_new(tmp_path):
    log, cache = tmp_path / "log", tmp_path / "cache"
    first = pfs.forecast(panel(3), 2, counting(log), cache=cache)
    assert first.equals(pfs.forecast(panel(3), 2, counting(log), cache=cache))
    assert count(log) == 3
    pfs.forecast(panel(4), 2, [counting(log), "theta"], cache=cache)
    assert (count(log), len(entries(cache))) == (4, 8)


def test_a_users_class_is_cached_by_its_code_and_fields(tmp_path):
    def forecast(body, **fields):
        names = {"__name__": "__main__", "pfs": pfs, "dataclass": dataclass}
        source = f"""
            @dataclass(frozen=True)
            class Mine(pfs.LocalModel):
                shift: int = 0
                def forecast_series(self, series, h, levels):
                    return pfs.SeriesForecast([{body} + self.shift])"""
        exec(compile(textwrap.dedent(source), "script", "exec"), names)
        found = pfs.forecast([1, 2], 1, names["Mine"](**fields), cache=tmp_path)
        return found["model"][0], len(entries(tmp_path))

    assert [forecast(1), forecast(1), forecast(2), forecast(2, shift=1)] == [
        (1, 1),
        (1, 1),
        (2, 2),
        (3, 3),
    ]


def test_a_run_fits_each_model_series_and_origin_once(tmp_path):
    member = counting(tmp_path / "log")
    inner = [pfs.Stack([member, "naive2"], how, alias=how) for how in ("best", "lasso")]
    pfs.cross_validate(panel(2), 4, [pfs.Stack(inner, "best"), member], n_windows=2)
    assert count(tmp_path / "log") == 2 * 4  # Two windows, and two more for the two layers.


def test_cached_fits_keep_their_intervals_and_diagnostics(tmp_path):
    def fit(**options):
        return pfs.fit(panel(1, 120, 52, "W"), 3, "ets", **options)

    fresh, _, cached = fit(), fit(cache=tmp_path), fit(cache=tmp_path)
    assert messages(cached, "r_warning") == messages(fresh, "r_warning") != []
    assert cached.predict(level=[70, 95]).equals(fresh.predict(level=[70, 95]))
    assert cached.fitted_values.equals(fresh.fitted_values)


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:-1] + bytes([data[-1] ^ 1])],
)
def test_a_damaged_entry_is_recomputed(tmp_path, damage):
    log, cache = tmp_path / "log", tmp_path / "cache"
    first = pfs.forecast(panel(2), 2, counting(log), cache=cache)
    entry = entries(cache)[0]
    entry.write_bytes(damage(entry.read_bytes()))
    for _ in range(2):
        assert first.equals(pfs.forecast(panel(2), 2, counting(log), cache=cache))
    assert count(log) == 3


def test_a_full_disk_costs_only_the_caching(tmp_path, monkeypatch):
    def write_half(path, data):
        with open(path, "wb") as file:
            file.write(data[:5])
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(Path, "write_bytes", write_half)
    fitted = pfs.fit(panel(3), 2, "theta", cache=tmp_path)
    assert fitted.predict().equals(pfs.forecast(panel(3), 2, "theta"))
    assert len(messages(fitted, "cache")) == 1
    assert not any(path.is_file() for path in tmp_path.rglob("*"))


def test_a_killed_run_leaves_no_partial_file_and_two_runs_resume_from_its_cache(tmp_path):
    df, cache = panel(60, 40), tmp_path / "cache"
    df.to_parquet(tmp_path / "in.parquet")

    def start(name):
        command = f"forecast in.parquet -h 3 -m ets --n-jobs 1 --cache cache -o {name}.parquet"
        arguments = [sys.executable, "-m", "pyforecast_stack", *command.split()]
        return subprocess.Popen([*arguments, "--save", f"{name}.pfs"], cwd=tmp_path)

    with start("killed") as run:
        wait_until(lambda: entries(cache))
        time.sleep(random.Random(0).uniform(0, 0.1))
        run.kill()
    kept = {path: path.stat().st_ino for path in entries(cache)}
    assert len(kept) < 60
    assert {path.name for path in tmp_path.iterdir()} == {"cache", "in.parquet"}

    assert [run.wait() for run in (start("one"), start("two"))] == [0, 0]
    assert all(path.stat().st_ino == inode for path, inode in kept.items())
    expected = list(pfs.forecast(df, 3, "ets")["ets"])
    for name in ("one", "two"):
        assert list(pd.read_parquet(tmp_path / f"{name}.parquet")["ets"]) == expected
