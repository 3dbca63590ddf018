"""What an executor hands back in place of a result."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from pyforecast_stack.core.errors import FitError, ForecastError, InputError, SetupError


@dataclass(frozen=True)
class Failure:
    """A task that raised, passed its time limit, or took its worker down."""

    kind: Literal["refused", "error", "timeout", "crash", "setup", "input"]
    message: str

    @classmethod
    def of(cls, error: Exception) -> Failure:
        if isinstance(error, SetupError):
            return cls("setup", str(error))
        if isinstance(error, InputError):
            return cls("input", str(error))
        if isinstance(error, FitError):
            return cls("refused", str(error))
        return cls("error", f"{type(error).__name__}: {error}")

    def as_error(self) -> ForecastError:
        errors = {"setup": SetupError, "input": InputError}
        return errors.get(self.kind, FitError)(self.message)
