import os
import re
import secrets
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from vignettes.run import run

ROOT = Path(__file__).parents[1]
RAY = ROOT / "vignettes/ray.md"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("vignettes/*.md"))]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One folder for all pages, since workers stay warm only within a working directory."""
    return tmp_path_factory.mktemp("vignettes")


@pytest.mark.parametrize("page", [one for one in PAGES if one != RAY], ids=lambda page: page.stem)
def test_the_page_runs_and_makes_its_figures(page, folder):
    assert "```python" in page.read_text("utf-8")
    assert all(figure.stat().st_size for figure in run(page, folder))


def test_the_page_on_ray_runs_in_a_process_that_takes_its_cluster_with_it(tmp_path):
    # Without a token, Ray would write one into the home folder.
    environment = os.environ | {"RAY_AUTH_TOKEN": secrets.token_hex(16)}
    environment.pop("RAY_ADDRESS", None)
    page = shutil.copy(RAY, tmp_path)
    subprocess.run([sys.executable, ROOT / "vignettes/run.py", page], env=environment, check=True)
    assert (tmp_path / "figures/ray.png").stat().st_size


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.stem
)
def test_the_pages_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []
