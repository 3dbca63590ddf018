import os
import re
import tempfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

from pyforecast_stack.core.atomic import atomic_path
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.reading import read_series
from pyforecast_stack.files.writing import check_fits, check_writable, write_all, write_table
from pyforecast_stack.intake import to_dataset

IDS = sorted(["=1+1", "<script>", "007", "-5", "@home", "'=quoted", "http://a.example", "Müller"])


@pytest.fixture(autouse=True)
def _own_temporary_folder(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path_factory.mktemp("temporary")))


@pytest.fixture
def table():
    return pd.DataFrame(
        {
            "unique_id": np.repeat(IDS, 3),
            "ds": np.tile(pd.date_range("2024-01-31", periods=3, freq="ME"), len(IDS)),
            "y": np.tile([16_777_217, np.nan, -6.8e-12], len(IDS)),
        }
    )


@pytest.mark.parametrize("ending", ["csv", "tsv", "csv.gz", "parquet", "XLSX"])
def test_tables_are_read_back_as_they_were_written(table, tmp_path, ending):
    path = tmp_path / f"out.{ending}"
    write_table(table, path)
    pd.testing.assert_frame_equal(read_series(path), table, check_dtype=False, check_exact=True)
    assert os.listdir(tmp_path) == [path.name]


def test_text_stays_text_in_a_spreadsheet(table, tmp_path, capsys):
    write_table(pl.from_pandas(table), tmp_path / "out.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"][1::3]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in cells] == [
        (name, "s", None) for name in IDS
    ]
    write_table(table.rename(columns={"y": "=y"}), None)
    lines = capsys.readouterr().out.splitlines()
    assert lines[0] == "unique_id,ds,'=y"
    assert "'=1+1,2024-03-31,-6.8e-12" in lines


def test_zoned_times_keep_their_offset_in_a_sheet(tmp_path):
    hours = pd.date_range("2023-10-29 01:00", periods=4, freq="h", tz="Europe/Berlin")
    write_table(pd.DataFrame({"ds": hours, "y": 1.0}), tmp_path / "out.xlsx")
    assert read_series(tmp_path / "out.xlsx")["ds"].tolist() == hours.tolist()


def test_a_failed_write_leaves_the_old_file(table, tmp_path, monkeypatch):
    def fail(self, path, **_):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    path = tmp_path / "out.csv"
    path.write_text("old")
    monkeypatch.setattr(pd.DataFrame, "to_csv", fail)
    with pytest.raises(InputError, match="No space left"):
        write_table(table, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_unwritable_paths_are_found_beforehand(tmp_path):
    source = tmp_path / "in.csv"
    source.write_text("1")
    (tmp_path / "link.csv").symlink_to(source)
    os.link(source, tmp_path / "hard.csv")
    for name, said in [
        ("in.csv", "also an input"),
        ("link.csv", "also an input"),
        ("hard.csv", "also an input"),
        ("absent/out.csv", "does not exist"),
        (".", "is a folder"),
        ("out.xls", r"cannot be written as \.xls"),
        ("x" * 300 + ".csv", "cannot be written"),
    ]:
        with pytest.raises(InputError, match=said):
            check_writable(tmp_path / name, [source], table=True)
    check_writable(tmp_path / "report.html", [source])
    assert len(os.listdir(tmp_path)) == 3


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_a_file_that_is_overwritten_keeps_its_permissions(tmp_path, mode):
    path = tmp_path / "private.csv"
    path.write_text("old")
    path.chmod(mode)
    with atomic_path(path) as draft:
        draft.write_text("new")
        assert not draft.stat().st_mode & 0o077
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", mode)


def test_what_a_sheet_cannot_hold_is_refused_beforehand():
    check_fits("out.xlsx", 1_048_575, ["a" * 32_767, 7])
    check_fits("out.csv", 10**8, ["a" * 40_000])
    with pytest.raises(InputError, match="limit of 1,048,576"):
        check_fits("out.XLSX", 1_048_576)
    with pytest.raises(InputError, match="limit of 32,767"):
        check_fits("out.xlsx", 1, ["a" * 32_768])


def kept_files(error):
    return [Path(name) for name in re.findall(r"kept in '(.+?)'", str(error.value))]


def test_a_long_id_is_not_cut_and_the_table_is_kept(tmp_path):
    with pytest.raises(InputError, match="32,767") as error:
        write_table(pd.DataFrame({"unique_id": ["a" * 40_000]}), tmp_path / "out.xlsx")
    assert kept_files(error)[0].read_text().split() == ["unique_id", "a" * 40_000]
    assert not os.listdir(tmp_path)


@pytest.mark.parametrize("ending", ["csv", "parquet", "xlsx"])
def test_a_failed_write_loses_no_result(table, tmp_path, ending):
    gone = tmp_path / "removed meanwhile"
    with pytest.raises(InputError, match="cannot be written") as error:
        write_all(
            [(table, gone / f"out.{ending}"), (table, tmp_path / "second.csv")],
            [(lambda path: path.write_text("page"), gone / "report.html"), (print, None)],
        )
    forecasts, page = kept_files(error)
    assert forecasts.read_text() == (tmp_path / "second.csv").read_text()
    assert page.read_text() == "page"


def test_a_horizon_past_the_year_9999_is_refused():
    dataset = to_dataset(pd.Series([1, 2, 3], pd.date_range("2020", periods=3, freq="10YS")))
    end = int(dataset.panel.ends.max())
    dataset.calendar.check_reach(end, 795)  # 2050, 2060, ..., 9990
    for h in (796, 100_000):
        with pytest.raises(InputError, match=r"year 9999.*795 or less"):
            dataset.calendar.check_reach(end, h)
