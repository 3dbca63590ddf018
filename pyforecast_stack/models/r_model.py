"""The base of models that R fits."""

from __future__ import annotations

import re
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from pyforecast_stack.core.arrays import FloatArray
from pyforecast_stack.core.errors import FitError
from pyforecast_stack.core.model import LocalModel, Series, SeriesForecast
from pyforecast_stack.core.trees import State
from pyforecast_stack.models import r_regressors
from pyforecast_stack.models.r_repairs import Notes, Repairs, repairs_to_try
from pyforecast_stack.rbridge import session

_OWN_FIELDS = {field.name for field in fields(LocalModel)}
_NAME = re.compile(r"[a-z_]{1,20}")
_DESCRIPTION = re.compile(r"[A-Z][\w ,.'+=<>(){}\[\]-]{0,200}", re.ASCII)


class Outcome(NamedTuple):
    """What an R function of a baseline returned, and how the series was changed for it."""

    value: Any
    repairs: Repairs
    notes: Notes
    #: Whether the parameters that were given were applied.
    applied: bool = False


@dataclass(frozen=True)
class RModel(LocalModel):
    """A model that ``baseline_<name>`` in the ``r`` folder fits.

    Its fields go to R by name, with dots for underscores. A field left at None is not passed.
    """

    r_packages: ClassVar[tuple[str, ...]] = ("forecast",)
    seeded: ClassVar[bool] = False
    #: Whether R's function takes several periods. If not, it is given the shortest.
    multi_seasonal: ClassVar[bool] = False
    #: Whether R's function fails on huge values and takes tiny ones for a constant.
    scale_sensitive: ClassVar[bool] = True

    @property
    def r_functions(self) -> tuple[str, ...]:
        """The functions of ``forecast`` with compiled objectives that it may fit with."""
        return ()

    @property
    def free_levels(self) -> tuple[float, ...]:
        return (80.0, 95.0)

    def warm_up(self, compiled: bool) -> None:
        for package in self.r_packages:
            session.require(package)
        for name in self.r_functions if compiled else ():
            from pyforecast_stack.rbridge.compiled import install

            install(name)

    def r_settings(self, series: Series, notes: Notes) -> dict[str, Any]:
        """The arguments of its R function for this series. Any change to them goes in `notes`."""
        return self.r_arguments

    @property
    def r_arguments(self) -> dict[str, Any]:
        """The fields that are set, under R's names."""
        return {
            field.name.rstrip("_").replace("_", "."): value
            for field in fields(self)
            if field.name not in _OWN_FIELDS and (value := getattr(self, field.name)) is not None
        }

    def usable_periods(self, series: Series, notes: Notes) -> tuple[float, ...]:
        """The periods to fit this series with. Any that it cannot use go in `notes`."""
        return series.periods if self.multi_seasonal else series.periods[:1]

    def own_terms(self, series: Series) -> FloatArray | None:
        """The columns, such as an intercept, that it puts beside the regressors in a linear model.

        None if it is not linear in them, and so does not mind collinear ones.
        """
        return None

    def forecast_series(self, series: Series, h: int, levels: tuple[float, ...]) -> SeriesForecast:
        # R's functions want a level, unless intervals are extra work for them.
        asked = levels or self.free_levels[:1]
        reply, repairs, notes, applied = self.call_r("run_baseline", series, h, asked)
        description, *remarks = reply["text"]
        notes += zip(remarks[::2], remarks[1::2], strict=True)
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN.
            numbers = reply["numbers"] * repairs.scale + repairs.shift
        mean, lower, upper, fitted = np.split(numbers, h * np.cumsum([1, len(asked), len(asked)]))
        lower, upper = (side.reshape(len(asked), h).T[:, : len(levels)] for side in (lower, upper))
        description, learned = " ".join(description.split()), reply["parameters"] or {}
        parameters = None
        if applied:
            assert series.parameters is not None
            parameters, description = series.parameters, series.parameters["description"]
        # A model of a constant would ignore all later values, and is quick to fit again.
        elif "statistics" in learned and np.ptp(series.values) > 0:
            parameters = {"description": description, **learned, **repairs.as_parameters(series)}
        return SeriesForecast(mean, lower, upper, fitted, description, notes, parameters)

    def call_r(
        self, function: str, series: Series, h: int, levels: tuple[float, ...], **more: Any
    ) -> Outcome:
        """Apply the series' parameters, or else fit, in `function`, which wraps the baseline.

        With ``labelled=True``, it is also given the regressors' `labels` and the `rescaling`.
        """
        notes: Notes = []
        arguments = more | {"method": self.name, "h": h, "level": levels}
        if series.parameters is not None:
            try:
                numbers = _checked(series.parameters)
                repairs = Repairs.from_parameters(numbers, series)
                value, _ = self._call(function, series, repairs, arguments, notes, numbers)
            except FitError as error:
                message = f"Fitted again, as the earlier fit could not be applied: {error}."
                notes = [("refit", message)]
            else:
                return Outcome(value, repairs, notes + repairs.reminders(series), applied=True)

        narrowed = replace(series, periods=self.usable_periods(series, notes))
        terms = None if series.regressors is None else self.own_terms(narrowed)
        columns = r_regressors.usable(narrowed, terms, notes)
        first = Repairs(narrowed.periods, columns=columns)
        errors: list[FitError] = []
        for repairs in repairs_to_try(narrowed, first, terms, self.scale_sensitive):
            remarks: Notes = []
            try:
                value, changes = self._call(function, series, repairs, arguments, remarks)
            except FitError as error:
                errors.append(error)
                continue
            cause = f"R failed ({errors[0]})" if errors else "R would take it for a constant"
            notes += repairs.changes_from(first, series, cause)
            return Outcome(value, repairs, notes + changes + remarks)
        raise errors[0]

    def _call(
        self,
        function: str,
        series: Series,
        repairs: Repairs,
        arguments: dict[str, Any],
        warnings: Notes,
        parameters: State | None = None,
    ) -> tuple[Any, Notes]:
        """R's answer, and the changes that `r_settings` made."""
        series, arguments = repairs.applied_to(series), dict(arguments)
        if arguments.pop("labelled", False):
            arguments["labels"] = series.regressor_names or None
            arguments["rescaling"] = (repairs.shift, repairs.scale, *filter(None, repairs.columns))
        changes: Notes = []
        reply = session.call(
            function,
            values=series.values,
            periods=series.periods,
            regressors=series.regressors,
            seed=series.seed,
            compiled=series.compiled,
            settings=self.r_settings(series, changes),
            parameters=parameters,
            **arguments,
        )
        warnings += [("r_warning", warning) for warning in reply.warnings]
        return reply.value, changes


def _checked(parameters: Any) -> dict[str, FloatArray]:
    """The numbers among parameters that may come from a file. Nothing else goes on to R."""
    numbers = dict(parameters) if isinstance(parameters, dict) else {}
    description = numbers.pop("description", None)
    plain = all(
        isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype == np.float64
        for values in numbers.values()
    )
    named = all(isinstance(name, str) and _NAME.fullmatch(name) for name in numbers)
    described = isinstance(description, str) and _DESCRIPTION.fullmatch(description)
    if not (plain and named and described and "statistics" in numbers):
        raise FitError("its parameters are not the numbers that a fit returns")
    return numbers
