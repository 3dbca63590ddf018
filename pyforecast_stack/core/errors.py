"""The package's exceptions. Each message names the cause and the remedy."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class ForecastError(Exception):
    """Base class of every error that this package raises on purpose."""

    def __init__(self, message: str, *, series: Any = None) -> None:
        super().__init__(message)
        #: The place in the table of the series at fault, until the message can name its id.
        self.series = series


class InputError(ForecastError, ValueError):
    """The data or an argument is wrong or ambiguous.

    Messages name options as Python keywords between backticks, such as
    ```duplicates="sum"``` or ```freq=```; the command line respells them as its flags.
    """


class SetupError(ForecastError, RuntimeError):
    """R, an R package or an optional Python package is missing or broken."""


class FitError(ForecastError, RuntimeError):
    """A model could not be fitted to a series."""


class ForecastWarning(UserWarning):
    """Something was repaired or fell back.

    Attributes
    ----------
    diagnostics : DataFrame
        One row for each event.
    """

    def __init__(self, message: str, diagnostics: Any = None) -> None:
        super().__init__(message)
        self.diagnostics = diagnostics


def did_you_mean(given: object, known: Iterable[str]) -> str:
    """A question, with a space before it, that offers the nearest known name; or nothing."""
    close = difflib.get_close_matches(str(given), list(known), n=1)
    return f" Did you mean {close[0]!r}?" if close else ""


@contextmanager
def blaming_file(path: str | None) -> Iterator[None]:
    """Report an unforeseen error as damage to the saved model at `path`, if there is one."""
    try:
        yield
    except (ForecastError, OSError, MemoryError, Warning):
        raise
    except Exception as error:
        if path is None:
            raise
        raise InputError(
            f"The parts of the saved model {path} do not fit together ({error!r}). "
            "Copy it again, or fit and save the model again."
        ) from error
