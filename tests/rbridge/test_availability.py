"""Machines without R, rpy2 or forecast."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from pyforecast_stack.rbridge import availability

why_unavailable = availability.why_unavailable.__wrapped__


@pytest.fixture
def no_r(monkeypatch, tmp_path):
    for name in ("R_HOME", "R_LIBS", "R_LIBS_USER", "R_LIBS_SITE", "CONDA_PREFIX"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))


def test_the_home_that_is_found_is_the_one_that_r_names(monkeypatch):
    monkeypatch.delenv("R_HOME", raising=False)
    named = subprocess.check_output(["R", "RHOME"], text=True).strip()
    assert availability.r_home().resolve() == Path(named).resolve()
    assert why_unavailable() is None


def test_a_package_in_a_folder_that_only_a_start_up_file_names_is_found(monkeypatch, tmp_path):
    assert "'elsewhere' is not installed" in why_unavailable("elsewhere")
    (tmp_path / "elsewhere" / "Meta").mkdir(parents=True)
    (tmp_path / "elsewhere" / "DESCRIPTION").write_text("Package: elsewhere\nVersion: 1.0\n")
    (tmp_path / "profile").write_text(f".libPaths('{tmp_path.as_posix()}')\n")
    monkeypatch.setenv("R_PROFILE_USER", str(tmp_path / "profile"))
    assert why_unavailable("elsewhere") is None


def test_each_missing_part_is_named_with_its_remedy(monkeypatch, tmp_path, request):
    monkeypatch.setattr(availability, "rpy2_version", lambda: "")
    assert "rpy2-rinterface" in why_unavailable()
    request.getfixturevalue("no_r")
    assert "conda install -c conda-forge r-base r-forecast" in why_unavailable()
    monkeypatch.setenv("R_HOME", str(tmp_path))
    assert f"There is no R in {tmp_path}" in why_unavailable()


def test_an_r_model_without_r_gives_the_advice_as_a_setup_error(no_r):
    code = """if True:
        import pyforecast_stack as pfs
        try:
            pfs.forecast([1, 2, 4], 2, "ets", n_jobs=1)
        except pfs.SetupError as error:
            print(error)"""
    said = subprocess.check_output([sys.executable, "-c", code], text=True, env=os.environ)
    assert said.strip() == why_unavailable()
