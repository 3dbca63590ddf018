"""Whether R, rpy2 and R's packages are installed, found without starting R in this process."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from pyforecast_stack.rbridge.remedies import remedy

_PATIENCE_SECONDS = 60


def available(package: str = "forecast") -> bool:
    """Whether the models that need this R package can run on this machine."""
    return why_unavailable(package) is None


@cache
def why_unavailable(package: str | None = "forecast") -> str | None:
    """What is missing and the command that installs it, or None if nothing is.

    It looks at files. Only if R is there and `package` is in none of the usual folders does it ask
    ``Rscript``, as start-up files can name any other folder.
    """
    home = r_home()
    if home is None:
        return f"R is not on PATH, and R_HOME is not set.\n{remedy('R')}"
    if not (home / "library" / "base").is_dir():
        return f"There is no R in {home}. Set R_HOME to what `R RHOME` prints, or unset it."
    if not rpy2_version():
        return f"rpy2, through which R is called, is not installed.\n{remedy('rpy2')}"
    if package and not (_in_usual_folders(package, home) or _known_to_r(package, home)):
        return f"R's package '{package}' is not installed.\n{remedy(package)}"
    return None


def rpy2_version() -> str:
    """The version of rpy2's low-level interface, or "" without it."""
    try:
        return version("rpy2-rinterface")
    except PackageNotFoundError:
        return ""


def r_home() -> Path | None:
    """The folder of the R that rpy2 will load: from R_HOME, PATH or Windows' registry."""
    if chosen := os.environ.get("R_HOME"):
        return Path(chosen)
    program = shutil.which("R")
    if program is None:
        return _registered_home()
    # R's launcher is in R_HOME/bin, or is copied from there to a folder beside lib/R.
    for folder in Path(program).resolve().parents[1:3]:
        for home in (folder, folder / "lib" / "R", folder / "lib64" / "R"):
            if (home / "library" / "base").is_dir():
                return home
    lines = _output(program, "RHOME").splitlines()
    return Path(lines[-1]) if lines else None


def _registered_home() -> Path | None:
    if sys.platform == "win32":
        import winreg

        for root in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
            try:
                with winreg.OpenKey(root, r"Software\R-core\R") as key:
                    return Path(winreg.QueryValueEx(key, "InstallPath")[0])
            except OSError:
                continue
    return None


def _in_usual_folders(package: str, home: Path) -> bool:
    named = (os.environ.get(name, "") for name in ("R_LIBS", "R_LIBS_USER", "R_LIBS_SITE"))
    folders = [Path(folder) for text in named for folder in text.split(os.pathsep) if folder]
    folders += [home / "library", home / "site-library"]
    return any(os.path.isfile(folder / package / "DESCRIPTION") for folder in folders)


def _known_to_r(package: str, home: Path) -> bool:
    code = "cat(if (nzchar(system.file(package = commandArgs(TRUE)))) 'installed')"
    rscript = str(home / "bin" / "Rscript")
    return "installed" in _output(rscript, "--default-packages=base", "-e", code, package)


def _output(*command: str) -> str:
    try:
        return subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE_SECONDS,
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        return ""
