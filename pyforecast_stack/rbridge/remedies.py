"""The command that installs a missing part of R on this machine."""

import os
import shutil
from importlib.util import find_spec

_APT_R = "r-base-dev r-cran-forecast libtirpc-dev libdeflate-dev libzstd-dev"
_IN_DEBIAN = {"forecast", "glmnet"}


def remedy(missing: str) -> str:
    """A sentence with the command that mends ``"R"``, ``"rpy2"`` or an R package."""
    if missing == "rpy2":
        return (
            "Install it for the R that is on PATH: "
            "pip install --upgrade --force-reinstall --no-cache-dir rpy2-rinterface "
            "(for R 4.1, 'rpy2-rinterface<3.6.6')"
        )
    if missing != "R":
        return f"Install it with: {_install_package(missing)}"
    bridge = "" if find_spec("rpy2") else " && pip install rpy2-rinterface"
    return f"Install it with: {_install_r()}{bridge}"


def _install_r() -> str:
    if shutil.which("apt-get") and not os.environ.get("CONDA_PREFIX"):
        return f"sudo apt-get install {_APT_R}"
    if shutil.which("brew") and not os.environ.get("CONDA_PREFIX"):
        return f"brew install r && {_from_cran('forecast')}"
    return "conda install -c conda-forge r-base r-forecast"


def _install_package(package: str) -> str:
    conda = os.environ.get("CONDA_PREFIX")
    if conda and (shutil.which("R") or "").startswith(conda):
        return f"conda install -c conda-forge r-{package}"
    if shutil.which("apt-get") and package in _IN_DEBIAN:
        return f"sudo apt-get install r-cran-{package}"
    return _from_cran(package)


def _from_cran(package: str) -> str:
    return f"Rscript -e 'chooseCRANmirror(ind = 1); install.packages(\"{package}\")'"
