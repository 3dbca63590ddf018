"""What goes into a wheel beyond the Python package: the R files, and rpy2 where it can be built."""

import os
import shutil
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class BuildHook(BuildHookInterface):
    def initialize(self, version, build_data):
        folder = Path(self.root, "r")
        # An editable install reads them in place. The R package is installed by R.
        if version != "editable":
            for path in sorted(
                set(folder.rglob("*.R")) - set(folder.glob("pyforecaststack/**/*.R"))
            ):
                inside = path.relative_to(self.root).as_posix()
                build_data["force_include"][str(path)] = f"pyforecast_stack/{inside}"
        # On Linux, rpy2 builds only where R is, and no dependency can be conditional on that. So
        # the extra "r" is added where the wheel is built beside R, unless it is for elsewhere.
        has_r = shutil.which("R") or os.environ.get("R_HOME")
        if has_r and not os.environ.get("PYFORECAST_WITHOUT_R"):
            build_data["dependencies"] += self.metadata.core.optional_dependencies["r"]
