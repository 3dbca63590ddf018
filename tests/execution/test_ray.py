import ipaddress
import os
import secrets
import signal
import socket
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

import pyforecast_stack as pfs
from pyforecast_stack.execution.executors import choose_executor
from pyforecast_stack.execution.run import Run
from tests.samples import messages, panel


@pytest.fixture(scope="module")
def cluster():
    """A real local cluster of two cores. Gives a function that lists its processes."""
    import ray

    from pyforecast_stack.execution.ray_cluster import connect

    def processes():
        roots = [one for one in psutil.Process().children() if one in started]
        return [*roots, *(child for one in roots for child in one.children(recursive=True))]

    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("RAY_ADDRESS", raising=False)
        # Otherwise Ray would write a token into the home folder.
        patch.setenv("RAY_AUTH_TOKEN", secrets.token_hex(16))
        before = set(psutil.Process().children())
        connect(None, 2)
        started = set(psutil.Process().children()) - before
        yield processes
        living = processes()
        ray.shutdown()
    wait_until(lambda: not any(map(is_alive, living)))


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_many_short_tasks_all_come_back_in_place(cluster):
    assert Run(executor="ray").map(abs, range(0, -3000, -1), "") == list(range(3000))


def test_the_local_cluster_keeps_to_loopback_and_has_no_dashboard(cluster):
    assert Run(executor="ray").map(os.getenv, ["RAY_USAGE_STATS_ENABLED"], "") == ["0"]
    processes = [one for one in cluster() if is_alive(one)]
    sockets = [found for one in processes for found in one.net_connections("inet")]
    hosts = {end.ip for found in sockets for end in (found.laddr, found.raddr) if end}
    assert hosts
    assert all(ipaddress.ip_address(host.removeprefix("::ffff:")).is_loopback for host in hosts)
    assert not any("dashboard.py" in " ".join(one.cmdline()) for one in processes)


def test_forecasts_are_those_of_the_local_pool_and_share_its_cache(cluster, tmp_path, monkeypatch):
    options = {"model": ["theta", "alpha"], "level": [80], "n_jobs": 1}
    found = pfs.forecast(panel(), 3, executor="ray", cache=tmp_path, **options)
    pd.testing.assert_frame_equal(found, pfs.forecast(panel(), 3, **options), check_exact=True)
    monkeypatch.setattr("pyforecast_stack.execution.ray_executor.connect", None)
    again = pfs.forecast(panel(), 3, executor="ray", cache=tmp_path, **options)
    pd.testing.assert_frame_equal(found, again)


def test_forecasts_are_the_same_after_workers_are_killed(cluster, tmp_path, capsys):
    def mean(y, h):
        for name, pid in (("ray worker", os.getppid()), ("fit", os.getpid())):
            if y.mean() > 300 and not (tmp_path / name).exists():
                (tmp_path / name).touch()
                os.kill(pid, signal.SIGKILL)
                time.sleep(60)
        return [y.mean()] * h

    found = pfs.forecast(panel(), 2, mean, executor="ray", n_jobs=1, fallback=False)
    assert len(list(tmp_path.iterdir())) == 2
    pd.testing.assert_frame_equal(found, pfs.forecast(panel(), 2, mean, n_jobs=1))
    assert capsys.readouterr().out == ""


def test_fits_that_hang_crash_or_raise_fall_back(cluster):
    def awkward(y, h):
        size = round(y.mean() / 106)
        if size == 2:
            time.sleep(600)
        if size == 3:
            os._exit(3)
        return [1 / (4 - size)] * h

    fitted = pfs.fit(panel(), 2, awkward, executor="ray", n_jobs=1, fit_timeout=2)
    assert "time limit of 2 s" in messages(fitted, "timeout")[0]
    assert "exit status 3" in messages(fitted, "crash")[0]
    assert "ZeroDivisionError" in messages(fitted, "fallback")[0]
    assert fitted.predict()["awkward"][0] == 1 / 3


def test_a_call_that_ends_early_stops_its_tasks(cluster, tmp_path):
    marker = tmp_path / "pid"

    def task(hangs):
        if hangs:
            (tmp_path / "draft").write_text(str(os.getpid()))
            (tmp_path / "draft").rename(marker)
            time.sleep(600)

    results = choose_executor("ray", 1).map(task, [False, True], None)
    next(results)
    wait_until(marker.exists)
    worker = psutil.Process(int(marker.read_text()))
    results.close()
    wait_until(lambda: not is_alive(worker))


def test_an_experiment_runs_on_the_cluster(cluster, tmp_path):
    experiment = {"backtest": {"h": 3}, "model": {"name": "naive2"}}
    runs = pfs.run_experiment(experiment, panel(), folder=tmp_path, executor="ray", n_jobs=1)
    expected = pfs.evaluate(pfs.cross_validate(panel(), 3, "naive2"), panel(), "mase")
    assert runs["mase"].item() == pytest.approx(expected["naive2"].item())


def test_a_node_with_another_version_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("pyforecast_stack.execution.ray_executor.__version__", "0.0.0")
    with pytest.raises(pfs.SetupError, match=r"the caller has 0\.0\.0.*on every node"):
        Run(executor="ray").map(abs, [1], "")


def test_a_cluster_is_joined_at_its_address(cluster):
    import ray

    script = """
import sys
from pyforecast_stack.core.errors import SetupError
from pyforecast_stack.execution.executors import choose_executor
for address in sys.argv[1:]:
    try:
        print(list(choose_executor(f"ray@{address}", 1).map(abs, [-7], None)))
    except SetupError as error:
        print(error)
"""
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        wrong = f"127.0.0.1:{deaf.getsockname()[1]}"
        command = [sys.executable, "-c", script, wrong, ray.get_runtime_context().gcs_address]
        done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=200)
        with pytest.raises(pfs.InputError, match="joined another Ray cluster"):
            Run(executor=f"ray@{wrong}").map(abs, [1], "")
    refusal, result = done.stdout.splitlines()
    assert refusal.startswith(f"Cannot join the Ray cluster at {wrong}")
    assert result == "[(0, 7)]"


def test_an_unknown_executor_and_a_missing_ray_are_explained(monkeypatch):
    with pytest.raises(pfs.InputError, match="no executor 'dask'"):
        Run(executor="dask")
    monkeypatch.setitem(sys.modules, "ray", None)
    with pytest.raises(pfs.SetupError, match="pip install ray"):
        Run(executor="ray")
