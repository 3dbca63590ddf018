"""Run vignettes' code, and renew their figures: ``python vignettes/run.py NAME.md ...``."""

import contextlib
import re
import runpy
import shutil
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent


def run(page: Path, folder: Path) -> list[Path]:
    """Run a page's blocks in order inside `folder`, and return the figures that the page shows."""
    text, names = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    with contextlib.chdir(folder):
        # The README reads the tables that `make demo` leaves behind.
        runpy.run_path(str(HERE / "demo_data.py"))
        for block in re.finditer(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
            # Blank lines in front make a traceback's line numbers those of the page.
            source = "\n" * text.count("\n", 0, block.start(1)) + block[1]
            exec(compile(source, str(page), "exec"), names)
    return [folder / name for name in re.findall(r"\]\((?:vignettes/)?figures/(.+?)\)", text)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for page in [Path(name).resolve() for name in sys.argv[1:]]:
            figures = (HERE if page.parent == HERE.parent else page.parent) / "figures"
            figures.mkdir(exist_ok=True)
            for figure in run(page, Path(scratch)):
                shutil.copy(figure, figures)
