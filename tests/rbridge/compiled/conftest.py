import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

from tests.rbridge.compiled import worker


@pytest.fixture(scope="session")
def r_process():
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, initializer=worker.start) as pool:
        yield pool


@pytest.fixture(scope="session")
def in_r(r_process):
    """Calls a function of helpers.R."""
    return lambda function, **arguments: r_process.submit(worker.call, function, arguments).result()
