"""The reading flags that commands share, and messages in the command line's own words."""

from __future__ import annotations

import ast
import re
import shlex
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from pyforecast_stack.cli.options import Command, with_flags
from pyforecast_stack.core.errors import InputError

# Keyword: (flag, type, what it takes, help)
_FLAGS: dict[str, tuple[str, Any, str, str]] = {
    "freq": ("--freq", str, "TEXT", "monthly, weekly, daily, 15min, ... or a pandas alias."),
    "season_length": ("--season-length", list[float], "STEPS", "Seasonal period. Repeatable."),
    "regressors": ("--regressor", list[str], "COLUMN", "A column known in advance. Repeatable."),
    "past_regressors": ("--past-regressor", list[str], "COLUMN", "Known up to now. Repeatable."),
    "static": ("--static", list[str], "COLUMN", "Has one value a series. Repeatable."),
    "X_df": ("--future", Path, "FILE", "The regressors' future, if it is not in the last rows."),
    "id_column": ("--id-column", list[str], "COLUMN", "Names the series, or none. Repeatable."),
    "time_column": ("--time-column", list[str], "COLUMN", "Has the dates, or none. Repeatable."),
    "value_column": ("--value-column", list[str], "COLUMN", "What to forecast. Repeatable."),
    "layout": ("--layout", str, "long|columns|rows", "Where each series lies."),
    "duplicates": ("--duplicates", str, "sum|mean", "Merge rows of one date, or one --freq step."),
    "partial": ("--partial", str, "drop", "Leave out a step that such rows fill only in part."),
    "gaps": ("--gaps", str, "zero", "Take missing steps as zeros, not as unknown."),
    "subtotals": (
        "--subtotals",
        str,
        "keep|drop",
        "What to do with series that are sums of others.",
    ),
    "missing": ("--missing", list[str], "TEXT", "A word or number that means a gap. Repeatable."),
    "date_format": ("--date-format", str, "TEXT", "dmy, mdy, ymd, or a pattern like %d/%m/%Y."),
    "fiscal_start": ("--fiscal-start", str, "MONTH", "The first month of the fiscal year."),
    "fiscal_naming": (
        "--fiscal-naming",
        str,
        "end|start",
        "Which calendar year FY2024 is named for.",
    ),
    "weeks": ("--weeks", str, "NAME", "iso, epi, sunday, monday, excel or excel-monday."),
    "timezone": ("--timezone", str, "ZONE", "The zone of the times, such as Europe/Paris."),
    "decimal": ("--decimal", str, ".|,", "The decimal mark."),
    "separator": ("--separator", str, "CHAR", "One character, tab or space."),
    "encoding": ("--encoding", str, "NAME", "utf-8, cp1252, ..."),
    "sheet": ("--sheet", str, "NAME", "A workbook's sheet, by name or number from 1."),
    "header": ("--header", int, "LINE", "The header's line, from 1; 0 if there is none."),
}
_SPELLINGS = {
    "h": "--horizon",
    "quantiles": "--quantile",
    "cutoffs": "--cutoff",
    **{name: flag[0] for name, flag in _FLAGS.items()},
}


@dataclass(frozen=True)
class ReadFlags:
    """The reading flags as given, by their Python keywords."""

    given: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Input:
    """A file, ready for ``forecast(df, freq=, season_length=, regressors=, X_df=)``."""

    df: Any
    freq: str | None
    season_length: list[float] | None
    regressors: list[str]
    X_df: Any
    account: str
    notes: list[str]
    columns: dict[str, list[str]] = field(default_factory=dict)
    events: Any = None

    @property
    def keywords(self) -> dict[str, Any]:
        """`freq`, `season_length` and `regressors`; and `past_regressors` and `static` if given."""
        always = ("freq", "season_length", "regressors")
        return {name: getattr(self, name) for name in always} | self.columns


def with_read_options(command: Command) -> Command:
    """Give a command every reading flag in place of its parameter ``reading: ReadFlags``."""
    flags = {}
    for name, (flag, kind, metavar, text) in _FLAGS.items():
        option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading the file")
        flags[name] = (Annotated[kind | None, option], None)

    def gather(given: dict[str, Any]) -> ReadFlags:
        return ReadFlags({name: value for name, value in given.items() if value not in (None, [])})

    return with_flags(command, "reading", flags, gather)


def read_input(
    file: str | Path, reading: ReadFlags, events: Path | None = None, **context: Any
) -> Input:
    """Read a file ("-" is standard input), and say on standard error what was understood.

    `context` has the keywords of other flags that bear on reading: `hierarchy`, `country`,
    `bounds` and `origin`. A file of `events` has its dates read as those of `file` are.
    """
    # Imported here so that --help does not wait for pandas.
    from pyforecast_stack.files.options import ReadOptions
    from pyforecast_stack.files.reading import read, read_events, read_future

    given = dict(reading.given)
    season_length, future = given.pop("season_length", None), given.pop("X_df", None)
    options = ReadOptions.checked(**given, **context)
    if future and not options.regressors:
        raise InputError("`X_df=` needs the regressors to be named with `regressors=`.")
    result = read(str(file), options)
    notes = [respell(note) for note in result.notes]
    for line in (result.account, *notes):
        typer.echo(line, err=True)
    df, X_df = result.table, None
    # A short file may not show how its dates are written, or its years and weeks are counted.
    dating = ("date_format", "fiscal_start", "fiscal_naming", "weeks")
    found = {name: result.pins[name] for name in dating if name in result.pins}
    options = replace(options, **(found | options.given))
    if options.regressors:
        X_df = read_future(future, options) if future else df
    if options.regressors and (options.origin == "value" or not future):
        # The rows after a series' last value are its future, not blanks to be reported.
        df = df[df.groupby("unique_id")["y"].bfill().notna()]
    regressors = list(options.regressors)
    columns = {name: given[name] for name in ("past_regressors", "static") if given.get(name)}
    listed = read_events(events, options) if events else None
    return Input(
        df, result.freq, season_length, regressors, X_df, result.account, notes, columns, listed
    )


def respell(message: str) -> str:
    """A message with its backticked Python keywords as flags: ``h=`` becomes ``--horizon``."""
    return re.sub(r"`(?:\w+\()?(\w+=[^`]*?)\)?`", lambda call: _as_flags(call[1]), message)


def _as_flags(keywords: str) -> str:
    text = r"""(?:"(?:[^"\\]|\\.)*"|'[^']*')"""
    given: dict[str, Any] = {}
    for name, value in re.findall(rf"(\w+)=({text}(?=,|$)|\[(?:{text}|[^]])*\]|[^,]*)", keywords):
        try:
            given[name] = ast.literal_eval(value)
        except (ValueError, SyntaxError):
            listed = re.findall(r"[\w.+-]+", value) if value.startswith("[") else None
            given[name] = listed or value.strip("\"'")
    return as_flags(given)


def as_flags(given: dict[str, Any]) -> str:
    """Python keywords as they are typed on the command line."""
    flags = []
    for name, value in given.items():
        flag = _SPELLINGS.get(name, "--" + name.replace("_", "-"))
        if isinstance(value, bool):
            flags.append(flag if value else f"--no-{flag[2:]}")
        else:
            items = value if isinstance(value, (list, tuple)) else [value]
            flags += [f"{flag} {_quoted(str(item))}".strip() for item in items]
    return " ".join(flags)


def _quoted(value: str) -> str:
    if re.fullmatch(r"[\w.,/%:+-]*", value):
        return value
    # Double quotes work in every shell, but do not protect these.
    return shlex.quote(value) if re.search(r'["$`\\!]', value) else f'"{value}"'
