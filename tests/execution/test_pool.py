import os
import pty
import signal
import subprocess
import sys
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import psutil
import pytest

import pyforecast_stack as pfs
from pyforecast_stack.rbridge import session
from tests.samples import AIR, panel, table


def script(tmp_path, body):
    path = tmp_path / "script.py"
    path.write_text(
        "import os, sys, time\nimport pyforecast_stack as pfs\n" + textwrap.dedent(body)
    )
    return [sys.executable, str(path)]


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_a_script_needs_no_main_guard_and_never_starts_r_itself(tmp_path):
    body = """
        assert "pandas" not in sys.modules
        print(pfs.forecast([1, 2, 3], 1, "drift")["drift"][0], "rpy2" in sys.modules)"""
    assert subprocess.check_output(script(tmp_path, body), text=True) == "4.0 False\n"


def test_threads_forecast_at_the_same_time():
    def last(size):
        return pfs.forecast(AIR[:size], 1, "naive", n_jobs=1)["naive"][0]

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(last, range(20, 26))) == list(AIR[19:25])


def test_workers_stay_warm_and_take_the_longest_series_first():
    df = table({name: AIR[:size] for name, size in {"a": 10, "b": 30, "c": 20}.items()})
    runs = [
        pfs.forecast(df, 2, lambda y, h: [os.getpid(), time.monotonic()], n_jobs=1)
        for _ in range(2)
    ]
    pids, times = runs[0]["function"].to_numpy().reshape(3, 2).T
    assert set(pids) == set(runs[1]["function"][::2]) != {os.getpid()}
    assert list(np.argsort(times)) == [1, 2, 0]


@pytest.mark.parametrize(
    ("trouble", "kind"),
    [("repeat {}", "timeout"), ("tools::pskill(Sys.getpid(), tools::SIGKILL)", "crash")],
)
def test_a_hung_or_dead_worker_costs_only_that_fit(trouble, kind):
    df = table({size: np.arange(size, dtype=float) for size in range(3, 10)}, "YS")
    model = pfs.RFunction(f"function(y, h) {{ if (length(y) == 6) {trouble}; -1 }}")
    fitted = pfs.fit(df, 1, model, fit_timeout=2, n_jobs=1, origin="value")
    assert list(fitted.predict()["r_function"]) == [-1, -1, -1, 5, -1, -1, -1]
    assert fitted.diagnostics[["unique_id", "kind"]].to_numpy().tolist() == [[6, kind]]


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_an_interrupted_or_killed_run(tmp_path, ending):
    mark = tmp_path / "started"
    body = f"""
        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        model = pfs.RFunction("function(y, h) {{ file.create('{mark}'); repeat {{}} }}")
        try:
            pfs.forecast([1, 2, 3], 1, model)
        except KeyboardInterrupt:
            print("interrupted", flush=True)
            time.sleep(60)"""
    with subprocess.Popen(script(tmp_path, body), stdout=subprocess.PIPE, text=True) as run:
        wait_until(mark.exists)
        workers = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(ending)
        if ending == signal.SIGINT:
            assert run.stdout.readline() == "interrupted\n"
            assert not any(map(alive, workers))
        run.kill()
    assert workers
    wait_until(lambda: not any(map(alive, workers)))


def test_calls_into_r_do_not_wear_down_the_reference_count_of_none():
    def count_around_calls(y, h):
        counts = []
        for _ in range(2):
            for _ in range(200):
                session.call("identity", x={"values": y, "text": "a", "nothing": None})
            counts.append(sys.getrefcount(None))
        return counts

    before, after = pfs.forecast([1, 2], 2, count_around_calls)["count_around_calls"]
    assert after > before - 100


def test_long_work_shows_a_bar_on_a_terminal_only(tmp_path):
    command = script(tmp_path, "pfs.forecast([1, 2], 1, lambda y, h: [time.sleep(1.3) or 1])")
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with (
        subprocess.Popen(command, stderr=theirs, env=environment),
        subprocess.Popen(command, stderr=subprocess.PIPE) as piped,
    ):
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
        assert piped.stderr.read() == b""
    os.close(ours)
    assert b"function" in shown
    assert b"0/1" in shown


def test_forecasts_do_not_depend_on_jobs_or_row_order():
    df, model = panel(4, 40), pfs.Stack(["theta", pfs.NNETAR(repeats=2)], "lasso")
    one = pfs.forecast(df, 4, model, level=[80], n_jobs=1)
    assert one.equals(
        pfs.forecast(df.sample(frac=1, random_state=0), 4, model, level=[80], n_jobs=2)
    )
