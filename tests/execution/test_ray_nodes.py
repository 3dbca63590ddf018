import secrets

import pandas as pd
import pytest

import pyforecast_stack as pfs
from pyforecast_stack.execution import fitting
from tests.samples import panel


@pytest.fixture
def nodes(monkeypatch):
    """A real cluster on loopback: a head with one core, and a second node with another."""
    import ray
    from ray.cluster_utils import Cluster

    from pyforecast_stack.execution.ray_cluster import kept_local

    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    monkeypatch.setenv("RAY_AUTH_TOKEN", secrets.token_hex(16))
    node = {"num_cpus": 1, "num_gpus": 0, "resources": {"TPU": 0}, "node_ip_address": "127.0.0.1"}
    config = {"enable_metrics_collection": False, "health_check_period_ms": 500}
    with kept_local():
        cluster = Cluster()
        cluster.add_node(**node, include_dashboard=False, _system_config=config)
        second = cluster.add_node(**node)
    yield cluster, second
    ray.shutdown()
    cluster.shutdown()


def test_global_models_forecast_on_the_nodes_and_survive_the_loss_of_one(nodes, monkeypatch):
    (cluster, second), df = nodes, panel(6000, 30)
    stack = pfs.Stack([pfs.Structural(16), pfs.MLP(max_updates=20)], outliers="discount")
    expected = pfs.forecast(df, 3, stack, level=[80], n_jobs=1)
    write, chunks = fitting.write_chunk, []

    def write_and_kill(*arguments):
        if not chunks:
            cluster.remove_node(second, allow_graceful=False)
        chunks.append(arguments[2])
        return write(*arguments)

    def refuse(*_):
        raise AssertionError("A model ran in the caller.")

    monkeypatch.setattr(fitting, "write_chunk", write_and_kill)
    for model in (pfs.Structural, pfs.MLP):
        monkeypatch.setattr(model, "learn", refuse)
        monkeypatch.setattr(model, "predict", refuse)
    found = pfs.forecast(df, 3, stack, level=[80], executor=f"ray@{cluster.address}")
    pd.testing.assert_frame_equal(found, expected, check_exact=True)
    assert len(chunks) >= 6
    assert not second.any_processes_alive()
