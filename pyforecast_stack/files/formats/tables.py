"""The tables in a file of any format."""

from __future__ import annotations

import io
import re
from typing import IO, Any

import pyarrow as pa

from pyforecast_stack.core import limits
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.files.formats.decoding import as_utf8
from pyforecast_stack.files.formats.delimited import read_delimited
from pyforecast_stack.files.formats.sources import check_unpacked, head_of, opened, size_of
from pyforecast_stack.files.options import ReadOptions
from pyforecast_stack.files.parsing.table import Lines, Table
from pyforecast_stack.tables.frames import from_arrow

_R_DATA = re.compile(rb"RD[XAB][23]\r?\n|X\n\0{3}[\x02\x03]|A\r?\n[23](\r?\n\d{6}){2}")
# Blanks, comments and Markdown's fences. JSON with them is still known as such, to be refused.
_GAP = rb"(?:\s|(?://|(?<![\[{])#|```)[^\r\n]*+|/\*(?s:.*?)\*/)*+"
_JSON = re.compile(rb'\[\s*[\d-]|%b(?:\{%b"|\[%b(?:[\[{]|-?[\d.]+\s*,))' % (_GAP, _GAP, _GAP))


def read_tables(source: Any, options: ReadOptions) -> dict[str, Table]:
    """The table in a file, or for a workbook those that could be meant, by sheet."""
    with opened(source) as file:
        head = head_of(file, 32)
        if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            from pyforecast_stack.files.formats.workbooks import read_sheets

            return read_sheets(file, options)
        if head.startswith((b"PAR1", b"ARROW1")):
            return {"": _read_columnar(file, parquet=head.startswith(b"PAR1"))}
        if _R_DATA.match(head):
            from pyforecast_stack.files.formats.rfiles import read_r

            return read_r(file, options)
        text, encoding, doubts = as_utf8(file, options.encoding)
        with text:
            table = _read_text(text, options)
        table.account.insert(0, encoding + " (assumed)" * (doubts is not None))
        table.notes.extend((None, "assumed", doubt) for doubt in doubts or ())
        table.pins.setdefault("encoding", encoding)
        return {"": table}


def _read_text(file: IO[bytes], options: ReadOptions) -> Table:
    head = head_of(file, 2**16).lstrip()
    if not head:
        raise InputError("The file is empty.")
    if re.search(rb"(?im)(^|\r)\s*@attribute\s", head):
        from pyforecast_stack.files.formats.tsf import read_tsf

        table = read_tsf(io.TextIOWrapper(file, encoding="utf-8"))  # type: ignore[type-var]
        table.account.append("Monash .tsf")
        return table
    if _JSON.match(head):
        from pyforecast_stack.files.formats.nested import read_json

        return read_json(file)
    if re.match(rb"(?i)<(!doctype|html|\?xml|table|meta)|%PDF", head):
        raise InputError(
            "This is a web page, XML or PDF, whatever its name. Save its table as CSV or XLSX."
        )
    return read_delimited(file, options)


def _read_columnar(file: IO[bytes], parquet: bool) -> Table:
    import pyarrow.parquet as pq

    size = size_of(file)
    try:
        if parquet:
            metadata = pq.read_metadata(file)
            groups = [metadata.row_group(n) for n in range(metadata.num_row_groups)]
            rows = max(metadata.num_rows, sum(group.num_rows for group in groups))
            limits.check_rows(rows)
            unpacked = max(2 * rows * metadata.num_columns, sum(g.total_byte_size for g in groups))
            check_unpacked(unpacked, size, limits.MAX_UNPACKED_TEXT * 4)
            texts = [f.name for f in metadata.schema.to_arrow_schema() if "string" in str(f.type)]
            arrow = pq.ParquetFile(file, read_dictionary=texts).read()
        else:
            arrow = _read_batches(pa.ipc.open_file(file), size)
        arrow.validate(full=True)
        frame = from_arrow(arrow)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"The file is damaged or cut short ({error}). Write it again.") from None
    table = Table.from_frame(frame, Lines("row", 1))
    table.account.append("Parquet" if parquet else "Arrow")
    return table


def _read_batches(reader: Any, size: int) -> Any:
    batches, unpacked = [], 0
    for number in range(reader.num_record_batches):
        batches.append(batch := reader.get_batch(number))
        unpacked += max(batch.nbytes, 2 * batch.num_rows * batch.num_columns)
        check_unpacked(unpacked, size, limits.MAX_UNPACKED_TEXT * 4)
    return pa.Table.from_batches(batches, reader.schema)
