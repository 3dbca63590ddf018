import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import yaml
from packaging.requirements import Requirement

import pyforecast_stack as pfs
from pyforecast_stack.exports import HOMES, MODEL_NAMES
from tests.samples import panel

ROOT = Path(__file__).parents[1]
FROM_PIP = {"pycatch22", "python-glmnet", "rpy2-rinterface", "xgboost", "xgboost-cpu"}
R_FILES = [path for path in ROOT.glob("r/**/*.R") if "pyforecaststack" not in path.parts]


def needs_rpy2(wheel, system):
    entry = zipfile.Path(wheel, f"pyforecast_stack-{pfs.__version__}.dist-info/METADATA")
    lines = re.findall("^Requires-Dist: (rpy2.*)", entry.read_text("utf-8"), re.MULTILINE)
    markers = [Requirement(line).marker for line in lines]
    return any(not one or one.evaluate({"sys_platform": system, "extra": ""}) for one in markers)


def test_the_conda_environment_agrees_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    *named, pip = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    conda = {
        one.name.replace("matplotlib-base", "matplotlib"): one.specifier
        for one in map(Requirement, named)
    }
    wanted = {one.name: one.specifier for one in map(Requirement, project["dependencies"])}
    libraries = {name: found for name, found in conda.items() if not name.startswith("r-")}
    python = libraries.pop("python")
    assert project["requires-python"] in map(str, python)
    assert "3.99" not in python
    assert set(libraries) - set(wanted) == {"c-compiler", "cffi", "pip"}
    assert {name for name in wanted if conda.get(name) != wanted[name]} == FROM_PIP
    assert "r-forecast" in conda
    assert pip == {"pip": [".[r]"]}


def test_every_public_name_imports_and_is_documented():
    manual = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert set(pfs.__all__) == {*HOMES, "__version__"}
    for name in HOMES:
        assert getattr(pfs, name).__doc__
        assert re.search(f"`{name}[`(]", manual), name
    for short, name in MODEL_NAMES.items():
        assert getattr(pfs, name).name == short


def test_the_wheel_built_from_the_sdist_forecasts_outside_the_checkout(tmp_path):
    uv = shutil.which("uv", path=sysconfig.get_path("scripts"))
    subprocess.run([uv, "build", "--quiet", "--out-dir", tmp_path, ROOT], check=True)
    (wheel,) = tmp_path.glob("*-py3-none-any.whl")
    shutil.unpack_archive(wheel, tmp_path / "site", "zip")
    panel(2).to_csv(tmp_path / "sales.csv", index=False)
    # -S leaves out the editable install; the libraries come from this environment.
    path = [str(tmp_path / "site"), sysconfig.get_path("purelib")]
    start = f"import sys; sys.path[:0] = {path}; from pyforecast_stack.cli.main import main; main()"
    call = "forecast sales.csv -h 3 -m drift -o out.csv --report report.html --n-jobs 1"
    subprocess.run([sys.executable, "-S", "-c", start, *call.split()], cwd=tmp_path, check=True)
    expected = pfs.forecast(panel(2), 3, "drift")["drift"]
    assert list(pd.read_csv(tmp_path / "out.csv")["drift"]) == pytest.approx(list(expected))
    assert (tmp_path / "site/pyforecast_stack/models/fets/classifiers.zip").is_file()
    shipped = {path.name for path in (tmp_path / "site").rglob("*.R")}
    assert shipped == {path.name for path in R_FILES}
    assert needs_rpy2(wheel, "linux")
    assert needs_rpy2(wheel, "darwin")


@pytest.mark.parametrize("has_r", [True, False])
def test_pip_installs_rpy2_on_linux_only_if_it_finds_r(has_r, tmp_path):
    environment = {name: value for name, value in os.environ.items() if name != "R_HOME"}
    environment |= {} if has_r else {"PATH": str(tmp_path)}
    build = ["wheel", "--quiet", "--no-deps", "--no-build-isolation", "-w", tmp_path, ROOT]
    subprocess.run([sys.executable, "-m", "pip", *build], env=environment, check=True)
    assert needs_rpy2(next(tmp_path.glob("*.whl")), "linux") == has_r


@pytest.mark.parametrize(
    ("system", "machine", "python", "expected"),
    [
        ("linux", "x86_64", "3.13", True),
        ("darwin", "arm64", "3.11", True),
        ("linux", "x86_64", "3.14", False),
        ("linux", "aarch64", "3.12", False),
        ("win32", "AMD64", "3.12", False),
    ],
)
def test_glmnet_is_required_only_where_it_has_wheels(system, machine, python, expected):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    (glmnet,) = (Requirement(one) for one in project["dependencies"] if "glmnet" in one)
    where = {"sys_platform": system, "platform_machine": machine, "python_version": python}
    assert glmnet.marker.evaluate(where) == expected
