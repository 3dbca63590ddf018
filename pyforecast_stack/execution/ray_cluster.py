"""Joining a Ray cluster, or starting one that stays on this machine."""

from __future__ import annotations

import logging
import os
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

from pyforecast_stack.core.errors import InputError, SetupError

_LOOPBACK = ("127.0.0.1", "localhost", "::1")
_CONNECT_SECONDS = 10
_QUIET = {"log_to_driver": False, "logging_level": logging.ERROR}

_lock = threading.Lock()
#: The address that this module joined, or "local", by the id of the node that it attached to.
_joined: dict[str, str] = {}


def connect(address: str | None, cores: int) -> bool:
    """Join the cluster at `address`, and say whether it is a local one that was started here.

    Without an address it is the cluster that this process has joined already, or else that of
    ``RAY_ADDRESS``, or else a new one with `cores` cores, which ends with this process.
    """
    import ray

    with _lock:
        if not ray.is_initialized():
            address = address or os.environ.get("RAY_ADDRESS") or "local"
            if address == "local":
                _start(ray, cores)
            else:
                _join(ray, address)
            _joined[_node(ray)] = address
            _report_on_stderr(ray)
        current = _joined.get(_node(ray))
        if address and address not in (current, "auto", ray.get_runtime_context().gcs_address):
            raise InputError(
                f"This process has joined another Ray cluster than {address}. "
                'Pass `executor="ray"` to use that one, or call ray.shutdown() first.'
            )
        return current == "local"


def _node(ray: Any) -> str:
    return str(ray.get_runtime_context().get_node_id())


def _report_on_stderr(ray: Any) -> None:
    """Ray reports a dead worker on standard output, where the command line writes its table."""
    module = ray._private.worker
    original = getattr(module, "print_to_stdstream", None)
    if original and original.__module__ != __name__:
        module.print_to_stdstream = lambda data, *others, **keywords: original(
            {**data, "is_err": True}, *others, **keywords
        )


def _start(ray: Any, cores: int) -> None:
    with kept_local():
        ray.init(
            address="local",
            num_cpus=cores,
            num_gpus=0,
            resources={"TPU": 0},  # Ray would look a TPU's model up in the cloud's metadata.
            include_dashboard=False,
            _system_config={"enable_metrics_collection": False},
            _skip_env_hook=True,
            **_QUIET,
        )


@contextmanager
def kept_local() -> Iterator[None]:
    """Nodes that start within it stay on loopback."""
    with _on_loopback(), ExitStack() as changes:
        # Even with the dashboard and usage statistics off, Ray starts an API server that asks
        # the metadata services of three clouds where it runs. No option stops that. Nor does a
        # single machine need the autoscaler's monitor, which opens a metrics port, or that of logs.
        for process in ("api_server", "monitor", "log_monitor"):
            _change(changes, f"ray._private.node.Node.start_{process}", lambda *_, **__: None)
        yield


def _join(ray: Any, address: str) -> None:
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
        if parts.port is not None:
            # Ray itself would keep trying a wrong address for many minutes.
            socket.create_connection((parts.hostname, parts.port), _CONNECT_SECONDS).close()
        elif address != "auto" and not parts.scheme:
            raise ValueError("an address is HOST:PORT, ray://HOST:PORT or auto")
        with _on_loopback() if parts.hostname in _LOOPBACK else ExitStack():
            ray.init(address=address, **_QUIET)
    except (OSError, ValueError, RuntimeError, ImportError) as error:
        raise SetupError(
            f"Cannot join the Ray cluster at {address}: {error}. Check the address with "
            '`ray status`, or pass `executor="ray"` with RAY_ADDRESS unset for a local cluster.'
        ) from None


@contextmanager
def _on_loopback() -> Iterator[None]:
    """Use Ray's single-machine mode, its default on macOS and Windows.

    Otherwise Ray swaps 127.0.0.1 for the address that routes to a public DNS server, and listens
    on every interface.
    """
    variables = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_USAGE_STATS_ENABLED": "0"}
    with patch.dict(os.environ, variables), ExitStack() as changes:
        _change(changes, "ray._private.ray_constants.ENABLE_RAY_CLUSTER", False)
        # Under `uv run`, Ray would copy the working folder and install the project again.
        _change(changes, "ray._private.ray_constants.RAY_ENABLE_UV_RUN_RUNTIME_ENV", False)
        yield


def _change(changes: ExitStack, target: str, value: Any) -> None:
    try:
        changes.enter_context(patch(target, value))
    except (AttributeError, ImportError):
        raise SetupError(
            f"This version of Ray has no {target}, so its cluster cannot be kept to this machine. "
            'Call ray.init() yourself before `executor="ray"`, or use the local executor.'
        ) from None
