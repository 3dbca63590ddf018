import subprocess
import sys

import pytest

from pyforecast_stack.execution.cores import cpu_quotas

FORKING = """
import multiprocessing
import lightgbm, numpy as np
import pyforecast_stack as pfs
from tests.samples import panel

def forecast(_):
    X = np.random.default_rng(0).random((500, 4))
    own = lightgbm.LGBMRegressor(n_estimators=2, n_jobs=2, verbose=-1).fit(X, X[:, 0])
    members = [pfs.LightGBM(n_trees=3), lambda y, h: [y[-1]] * h]
    return pfs.forecast(panel(3), 2, pfs.Stack(members), n_jobs=2)["stack"].tolist(), own.n_iter_

first = forecast(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.map_async(forecast, [0]).get(120) == [first]
assert forecast(0) == first
"""


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("group", "files", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, [2]),
        ("0::/", {"cpu.max": "max 100000"}, []),
        ("0::/jobs/one", {"jobs/cpu.max": "300000 100000", "jobs/one/cpu.max": "max 100000"}, [3]),
        ("4:cpu,cpuacct:/docker/abc", version_1("cpu", 50_000), [1]),
        ("4:cpu,cpuacct:/jobs", version_1("cpu,cpuacct/jobs", 400_000), [4]),
        ("4:cpu,cpuacct:/", version_1("cpu", -1), []),
        ("5:memory:/jobs", version_1("cpu/jobs", 400_000), []),
    ],
)
def test_quotas_of_both_versions_of_cgroups_are_read(group, files, expected, tmp_path):
    named = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (named | {"proc/self/cgroup": group}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert list(cpu_quotas(tmp_path)) == expected


def test_a_process_that_forks_after_lightgbm_forecasts_in_parent_and_child(request):
    subprocess.run([sys.executable, "-c", FORKING], cwd=request.config.rootpath, check=True)
