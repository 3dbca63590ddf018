"""The tables in a file of any format."""

from __future__ import annotations

import io
import json
import re
from dataclasses import replace
from typing import IO, Any

import pandas as pd
import pyarrow as pa

from pyforecast_stack.core import limits
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.formats.decoding import as_utf8
from pyforecast_stack.files.formats.delimited import read_delimited
from pyforecast_stack.files.formats.sources import head_of, opened
from pyforecast_stack.files.formats.tsf import read_tsf
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing.table import Lines, Table
from pyforecast_stack.tables.frames import from_arrow


def read_tables(source: Any, options: ReadOptions) -> dict[str, Table]:
    """The table in a file, or for a workbook those that could be meant, by sheet."""
    with opened(source) as file:
        head = head_of(file, 8)
        if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            from pyforecast_stack.files.formats.workbooks import read_sheets

            return read_sheets(file, options)
        if head.startswith((b"PAR1", b"ARROW1")):
            return {"": _read_columnar(file, parquet=head.startswith(b"PAR1"))}
        text, encoding, guessed = as_utf8(file, options.encoding)
        with text:
            table = _read_text(text, options)
        table.account.insert(0, encoding + " (assumed)" * guessed)
        return {"": table}


def _read_text(file: IO[bytes], options: ReadOptions) -> Table:
    head = head_of(file, 2**16).lstrip()
    if not head:
        raise InputError("The file is empty.")
    if re.search(rb"(?im)(^|\r)\s*@attribute\s", head):
        table = read_tsf(io.TextIOWrapper(file, encoding="utf-8"))  # type: ignore[type-var]
        table.account.append("Monash .tsf")
        return table
    if re.match(rb'\{\s*"|\[\s*[\[{\d-]', head):
        return _read_json(file)
    if re.match(rb"(?i)<(!doctype|html|\?xml|table|meta)|%PDF", head):
        raise InputError(
            "This is a web page, XML or PDF, whatever its name. Save its table as CSV or XLSX."
        )
    return read_delimited(file, options)


def _read_columnar(file: IO[bytes], parquet: bool) -> Table:
    import pyarrow.parquet as pq

    try:
        if parquet:
            metadata = pq.read_metadata(file)
            limits.check_rows(metadata.num_rows)
            texts = [f.name for f in metadata.schema.to_arrow_schema() if "string" in str(f.type)]
            arrow = pq.ParquetFile(file, read_dictionary=texts).read()
        else:
            arrow = pa.ipc.open_file(file).read_all()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"The file is damaged or cut short ({error}). Write it again.") from None
    table = Table.from_frame(from_arrow(arrow), Lines("row", 1))
    table.account.append("Parquet" if parquet else "Arrow")
    return table


def _read_json(file: IO[bytes]) -> Table:
    """A list of records or of numbers, a record on each line, or an object of columns."""
    text = file.read()
    try:
        try:
            data = json.loads(text)
        except json.JSONDecodeError:
            data = [json.loads(line) for line in text.splitlines() if line.strip()]
        if isinstance(data, dict):
            lists = [value for value in data.values() if isinstance(value, list) and value]
            records = [value for value in lists if isinstance(value[0], dict)]
            data = records[0] if len(records) == 1 else data
        frame = pd.DataFrame(data)
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(
            f"The JSON is not a table ({error}). Give a list of records, or save it as CSV."
        ) from None
    table = Table.from_frame(frame, Lines("record", 1))
    return replace(table, account=["JSON"])
