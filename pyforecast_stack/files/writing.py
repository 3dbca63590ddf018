"""Writing tables as CSV, Parquet or XLSX, whole or not at all."""

from __future__ import annotations

import os
import re
import sys
import tempfile
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from pyforecast_stack.core.atomic import atomic_path
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.tables.frames import is_polars

FORMATS = (".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz", ".parquet", ".xlsx")
# What a spreadsheet would run as a formula. A plain negative number is harmless.
_FORMULA = re.compile(r"(?!-\d+(\.\d+)?$)'*[-=+@\t\r]")

PathLike = str | os.PathLike[str]


def check_writable(
    path: PathLike | None, inputs: Iterable[PathLike | None] = (), table: bool = False
) -> None:
    """Refuse a path that cannot be written, or that is one of `inputs`, before work is done.

    With `table`, its ending must also name a format that `write_table` has.
    """
    if path is None or str(path) == "-":
        return
    target = Path(path).expanduser()
    try:
        for source in (Path(source).expanduser() for source in inputs if source is not None):
            if target.resolve() == source.resolve() or (
                target.exists() and source.exists() and target.samefile(source)
            ):
                raise InputError(f"{path} is also an input. Write to another file.")
        if target.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file in it.")
        if not target.parent.is_dir():
            raise InputError(f"The folder of {path} does not exist. Create it first.")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path} is read-only. Write to another file.")
        if not _is_stream(target):
            tempfile.TemporaryFile(dir=target.resolve().parent).close()
    except OSError as error:
        raise _unwritable(path, error) from None
    if table:
        _format_of(target)


def check_fits(path: PathLike | None, rows: int, ids: Iterable[Any] = ()) -> None:
    """Refuse a format that cannot hold this many rows, or these ids, before work is done."""
    if path is not None and _format_of(Path(path)) == ".xlsx":
        from pyforecast_stack.files.sheets import check_size

        check_size(rows, ids)


def write_table(frame: Any, path: PathLike | None) -> None:
    """Write a pandas or polars table in the format that the path's ending names.

    With no path, or "-", CSV goes to standard output. Text that a spreadsheet would take for a
    formula stays text: in CSV it gets a leading apostrophe, which `read_series` removes.
    If writing fails, the table is kept as CSV in a temporary file, which the error names.
    """
    frame = frame.to_pandas() if is_polars(frame) else frame
    try:
        if path is None or str(path) == "-":
            _as_text(frame).to_csv(sys.stdout, index=False, lineterminator="\n")
            sys.stdout.flush()
        else:
            ending = _format_of(Path(path).expanduser())
            with atomic_path(Path(path).expanduser()) as draft:
                _write(frame, draft, ending)
    except BrokenPipeError:
        raise
    except (OSError, ValueError, OverflowError) as error:
        kept = _kept(lambda spare: _write(frame, spare, ".csv"), ".csv")
        raise InputError(f"{_unwritable(path or 'Standard output', error)}{kept}") from None


def write_all(
    tables: Iterable[tuple[Any, PathLike | None]],
    others: Iterable[tuple[Callable[[Path], object], PathLike | None]] = (),
) -> None:
    """Write every result, so that one that fails loses neither itself nor the rest.

    Parameters
    ----------
    tables
        Each with its path, as for `write_table`.
    others
        Functions that write to a path, each with that path, or None to be passed over.
    """
    failures, closed = [], None
    for frame, path in tables:
        try:
            write_table(frame, path)
        except InputError as error:
            failures.append(str(error))
        except BrokenPipeError as error:
            closed = error
    for write, path in others:
        try:
            if path is not None:
                write(Path(path))
        except (OSError, InputError) as error:
            cause = error if isinstance(error, InputError) else _unwritable(path, error)
            failures.append(f"{cause}{_kept(write, Path(str(path)).suffix)}")
    if failures:
        raise InputError(" ".join(failures))
    if closed:
        raise closed


def _kept(write: Callable[[Path], object], ending: str) -> str:
    """Write to the temporary folder, or else the working one, and say where."""
    for folder in (None, os.curdir):
        with suppress(OSError, ValueError, OverflowError):
            handle, name = tempfile.mkstemp(ending, "pyforecast-stack-", folder)
            os.close(handle)
            try:
                write(Path(name))
            except BaseException:
                os.unlink(name)
                raise
            return f" The result was kept in {name!r}."
    return ""


def _unwritable(path: object, error: Exception) -> InputError:
    if isinstance(error, OSError):
        return InputError(
            f"{path} cannot be written: {error.strerror or error}. Choose another place."
        )
    return InputError(f"{path} cannot be written: {str(error).rstrip('.')}.")


def _is_stream(path: Path) -> bool:
    """Whether this is a pipe or a device, which must not be replaced by a file."""
    return path.is_fifo() or path.is_char_device()


def _format_of(path: Path) -> str:
    name = path.name.lower()
    ending = next((ending for ending in FORMATS if name.endswith(ending)), None)
    if ending is None and path.suffix and not _is_stream(path):
        raise InputError(f"Tables cannot be written as {path.suffix}. Use {', '.join(FORMATS)}.")
    return ending or ".csv"


def _write(frame: pd.DataFrame, path: Path, ending: str) -> None:
    if ending == ".parquet":
        mixed = [name for name in frame if "mixed" in pd.api.types.infer_dtype(frame[name])]
        frame.astype(dict.fromkeys(mixed, "string")).to_parquet(path, index=False)
    elif ending == ".xlsx":
        from pyforecast_stack.files.sheets import workbook_of

        path.write_bytes(workbook_of(frame))
    else:
        _as_text(frame).to_csv(
            path,
            sep="\t" if ".tsv" in ending else ",",
            index=False,
            lineterminator="\n",
            errors="backslashreplace",
            compression="gzip" if ending.endswith(".gz") else None,
        )


def _escaped(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.copy(deep=False)
    for name, column in frame.items():
        if column.dtype.kind in "OU" and any(
            _escaped(cell) is not cell for cell in column.unique()
        ):
            frame[name] = column.astype(object).map(_escaped)
    return frame.rename(columns=_escaped)
