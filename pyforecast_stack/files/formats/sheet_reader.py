"""Reads the cells of a workbook, in a process of its own whose memory is capped.

A few bytes can ask the parser for gigabytes, in many ways, and it aborts when it gets none. This
file runs as a script and imports nothing of the package. Its arguments are the cap in bytes and the
most cells. It takes the workbook on standard input, and pickles its answer to standard output.
"""

from __future__ import annotations

import io
import pickle
import sys
from contextlib import suppress
from typing import Any


def read(content: bytes, most_cells: int, wanted: list[str]) -> tuple[str, Any]:
    """The visible "sheets", or the one `wanted`; else their "names", or a "large" one's size."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    metadata = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in metadata]
    chosen = [s.name for s in metadata if s.visible == SheetVisibleEnum.Visible] or names
    if wanted:
        chosen = [
            name for name in names if name.casefold().strip() == wanted[0].casefold().strip()
        ][:1]
        if not chosen and wanted[0].isdecimal() and int(wanted[0]) > 0:
            chosen = names[int(wanted[0]) - 1 :][:1]
        if not chosen:
            return "names", names
    sheets = {}
    for name in chosen:
        sheet = book.get_sheet_by_name(name)
        rows, columns = (last + 1 for last in sheet.end or (-1, -1))
        if rows * columns > most_cells:
            return "large", (rows, columns)
        most_cells -= rows * columns
        sheets[name] = sheet.to_python(skip_empty_area=False)
    return "sheets", sheets


def _cap_memory(cap: int) -> None:
    with suppress(ImportError, OSError, ValueError):  # Only Linux enforces it.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))


if __name__ == "__main__":
    _cap_memory(int(sys.argv[1]))
    try:
        answer = read(sys.stdin.buffer.read(), int(sys.argv[2]), sys.argv[3:])
    except MemoryError:
        sys.exit(1)
    except BaseException as error:  # A panic of the parser is no Exception.
        answer = "damaged", str(error)[:200]
    pickle.dump(answer, sys.stdout.buffer)
