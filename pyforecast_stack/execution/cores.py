"""How many cores this process may use, and keeping the libraries that use them safe to fork."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any

_OMP_PAUSE_HARD = 2
_unpaused: list[Any] = []


def count_cores() -> int:
    """The cores that this process sees, or its container's quota if that is lower."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *cpu_quotas(Path("/"))])


def cpu_quotas(root: Path) -> Iterator[int]:
    """The quotas, in whole cores, of this process's cgroups of either version and their parents."""
    groups = {"/"}
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                groups |= {group, *map(str, PurePosixPath(group).parents)}
    version_1 = ("cpu.cfs_quota_us", "cpu.cfs_period_us")
    for mount, files in (("", ("cpu.max",)), ("cpu", version_1), ("cpu,cpuacct", version_1)):
        for group in groups:
            folder = root / "sys/fs/cgroup" / mount / group.lstrip("/")
            # No quota is written as "max" in version 2 and as -1 in version 1.
            with suppress(OSError, ValueError):
                text = " ".join((folder / name).read_text() for name in files)
                quota, period = map(int, text.split())
                if quota > 0 and period > 0:
                    yield -(-quota // period)


def one_thread() -> AbstractContextManager[Any]:
    """Hold BLAS and OpenMP to one thread, since sums round differently with their number."""
    import scipy.linalg  # noqa: F401  The limit reaches only libraries that are loaded.

    return _libraries(len(sys.modules)).limit(limits=1)


@lru_cache(1)
def _libraries(modules: int) -> Any:
    """Looking for the libraries takes 20 ms, so it is done again only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _end_openmp_threads() -> None:
    """End the idle threads that LightGBM, XGBoost and scikit-learn keep.

    GNU OpenMP would wait for them for ever in a forked child, which does not inherit them. Parent
    and child each start new ones when they next need them.
    """
    from threadpoolctl import ThreadpoolController

    for runtime in ThreadpoolController().select(prefix="libgomp").lib_controllers:
        if pause := getattr(runtime.dynlib, "omp_pause_resource_all", None):
            pause(_OMP_PAUSE_HARD)
        else:  # Before GCC 9 they cannot be ended, but a single thread waits for no other.
            _unpaused.append(runtime)


def _use_one_thread_where_needed() -> None:
    for runtime in _unpaused:
        runtime.set_num_threads(1)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_end_openmp_threads,
        after_in_parent=_unpaused.clear,
        after_in_child=_use_one_thread_where_needed,
    )
