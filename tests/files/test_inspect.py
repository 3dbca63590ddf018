import os
import shlex
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from pyforecast_stack.cli.main import app
from tests.files.texts import csv_of, noise

SALES = """Report
Tag;Filiale;"Umsatz ""netto"" $";Notiz
30.01.2024;Nord;1.200,5;
31.01.2024;Nord;1.300;neu
30.01.2024;Süd;900;
31.01.2024;Süd;950;
Summe;;4.350,5;
"""
MONTHS = ["Jul", "Aug", "Sep", "Oct", "Nov", "Dec", "Jan", "Feb", "Mar", "Apr", "May", "Jun"]
GRID = csv_of([["FY", *MONTHS], [2021, *noise(12)], [2022, *noise(12, 1)]])
MEASURES = ",2022,,2023,\nitem,Units,Sales,Units,Sales\nx,1,2,3,4\nz,5,6,7,9\n"


def sections(text, *flags):
    result = CliRunner().invoke(app, ["inspect", "-", *flags], input=text, catch_exceptions=False)
    return dict(part.split(":", 1) for part in result.stdout.split("\n\n"))


def test_inspect_shows_roles_what_was_left_out_and_rows():
    shown = sections(SALES, "--rows", "1")
    roles = [" ".join(line.split()) for line in shown["Columns"].splitlines()[2:]]
    assert roles == [
        "Tag time 30.01.2024",
        "Filiale id Nord",
        'Umsatz "netto" $ value 1.200,5',
        "Notiz left out neu",
    ]
    assert "1 row of totals (line 7)" in shown["Left out, merged or assumed"]
    assert shown["First and last rows"].split()[3:] == [
        "Nord",
        "2024-01-30",
        "1200.5",
        "...",
        "Süd",
        "2024-01-31",
        "950",
    ]


@pytest.mark.parametrize("text", [SALES, GRID, MEASURES])
def test_the_flags_that_inspect_gives_read_the_file_in_the_same_way(text):
    first = sections(text)
    again = sections(text, *shlex.split(first["Flags that pin this reading"]))
    assert again["First and last rows"] == first["First and last rows"]


def test_pinned_flags_settle_what_a_later_file_leaves_open():
    flags = shlex.split(sections(SALES)["Flags that pin this reading"])
    later = SALES.replace("30.01.", "01/02/").replace("31.01.", "02/02/").replace(",5", "")
    assert "2024-02-01 1200" in sections(later, *flags)["First and last rows"]


def test_ids_reach_a_pipe_intact_whatever_its_encoding():
    done = subprocess.run(
        [sys.executable, "-m", "pyforecast_stack", "inspect", "-"],
        input=SALES.replace("Nord", "東京").encode(),
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
        check=True,
    )
    assert "東京" in done.stdout.decode()
