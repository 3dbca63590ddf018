"""The command ``inspect``, which shows how a file is read and fits nothing."""

from __future__ import annotations

import io
import sys
import textwrap
from itertools import groupby
from typing import Annotated, Any

import typer

from pyforecast_stack.cli import options
from pyforecast_stack.cli.reading import ReadFlags, as_flags, respell, with_read_options

_MOST_COLUMNS = 30


@with_read_options
def inspect(
    file: options.File,
    reading: ReadFlags,
    hierarchy: Annotated[str | None, typer.Option(help="Levels, as for forecast.")] = None,
    rows: Annotated[int, typer.Option(min=0, help="How many first and last rows to show.")] = 5,
) -> None:
    """Show how a file is read, and the flags that pin this reading. Nothing is fitted."""
    from pyforecast_stack.files.advice import as_keywords
    from pyforecast_stack.files.options import ReadOptions
    from pyforecast_stack.files.pinning import pinned
    from pyforecast_stack.files.reading import read

    given = {k: v for k, v in reading.given.items() if k not in ("season_length", "X_df")}
    chosen = ReadOptions.checked(**given, hierarchy=hierarchy)
    piped = sys.stdin.buffer.read() if file == "-" and not sys.stdin.isatty() else None

    def source() -> Any:
        if piped is None:
            return file
        stream = io.BytesIO(piped)
        stream.name = "standard input"
        return stream

    result = read(source(), chosen)
    typer.echo(result.account)
    _section("Columns", _columns(result.columns))
    notes = [f"- {respell(note)}" for note in result.notes]
    _section("Left out, merged or assumed", "\n".join(notes) or "Nothing.")
    if rows:
        _section("First and last rows", _ends(result.table, rows))
    pins = pinned(source, result, chosen)
    _section("Flags that pin this reading", as_flags(pins) or "None are needed.")
    _section(
        "In Python", f"read_series({', '.join(filter(None, [repr(file), as_keywords(pins)]))})"
    )


def _section(title: str, text: str) -> None:
    # A control character in a cell must not act on the terminal.
    shown = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)
    typer.echo(f"\n{title}:\n{textwrap.indent(shown, '  ')}")


def _columns(columns: list[tuple[str, str, str]]) -> str:
    """A line for each column; for a long run with one role, only its ends."""
    lines: list[tuple[str, str, str]] = [("name", "read as", "first cell")]
    longest = 3 if len(columns) > _MOST_COLUMNS else 12
    for role, group in groupby(columns, key=lambda column: column[1]):
        run = [(name[:60], role, cell[:40]) for name, _, cell in group]
        between = (f"... {len(run) - 2:,} more", role, "")
        lines += run if len(run) <= longest else [run[0], between, run[-1]]
    widths = [max(len(line[place]) for line in lines) for place in (0, 1)]
    return "\n".join(f"{a:{widths[0]}}  {b:{widths[1]}}  {c}".rstrip() for a, b, c in lines)


def _ends(table: Any, rows: int) -> str:
    if len(table) > 2 * rows:
        table = table.iloc[[*range(rows), *range(-rows, 0)]]
    else:
        rows = 0
    lines = table.to_string(index=False, na_rep="", float_format="{:.10g}".format).splitlines()
    return "\n".join([*lines[: rows + 1], *["..."] * bool(rows), *lines[rows + 1 :]])
