"""`R CMD check` of the R package, which runs its examples and its testthat tests."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pyforecast_stack as pfs

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "r/pyforecaststack"


def test_the_r_package_has_the_version_of_the_python_package():
    assert f"\nVersion: {pfs.__version__}\n" in (PACKAGE / "DESCRIPTION").read_text("utf-8")


def test_the_r_package_passes_r_cmd_check_without_a_note(tmp_path):
    # The check looks for cycles of dependencies in a repository, so it is given an empty one.
    (tmp_path / "src/contrib").mkdir(parents=True)
    (tmp_path / "src/contrib/PACKAGES").touch()
    (tmp_path / "profile.R").write_text(f'options(repos = c(CRAN = "{tmp_path.as_uri()}"))\n')
    environment = os.environ | {
        "RETICULATE_PYTHON": sys.executable,
        "PYTHONPATH": str(ROOT),
        "R_PROFILE_USER": str(tmp_path / "profile.R"),
        "_R_CHECK_XREFS_REPOSITORIES_": tmp_path.as_uri(),
    }
    options = {"cwd": tmp_path, "env": environment, "text": True, "stdout": subprocess.PIPE}
    subprocess.run(["R", "CMD", "build", PACKAGE], check=True, **options)
    (archive,) = tmp_path.glob("*.tar.gz")
    done = subprocess.run(["R", "CMD", "check", "--no-manual", archive], **options)
    assert "Status: OK" in done.stdout, done.stdout
    log = (tmp_path / "pyforecaststack.Rcheck/tests/testthat.Rout").read_text("utf-8")
    assert re.search(r"FAIL 0 \| WARN \d+ \| SKIP 0 \| PASS [1-9]", log), log
