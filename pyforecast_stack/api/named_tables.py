"""The tables that `Fitted.table` gives by name. Each is made only when it is asked for."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

from pyforecast_stack.api.forecaster import Forecaster, blames_file
from pyforecast_stack.api.r_models import R_TABLES, r_table
from pyforecast_stack.core.errors import InputError
from pyforecast_stack.core.model import Table
from pyforecast_stack.hierarchy.dataset import Hierarchical
from pyforecast_stack.hierarchy.reconciled import Reconciled
from pyforecast_stack.models.r_model import RModel
from pyforecast_stack.tables.dataset import Dataset


def table_makers(forecaster: Forecaster) -> dict[str, Callable[[], Any]]:
    """What the models learned, a hierarchy's errors by level, and what R says of its models."""
    dataset, models = forecaster.dataset, forecaster.learned.models
    makers: dict[str, Callable[[], Any]] = {
        name: partial(as_frame, table, dataset) for name, table in forecaster.tables.items()
    }
    for place, model in enumerate(models if isinstance(dataset, Hierarchical) else ()):
        name = "levels" if len(models) == 1 else f"{model.label}.levels"
        makers[name] = partial(_levels, forecaster, place)
    if any(isinstance(model, RModel) for _, model in forecaster.local_models()):
        makers |= {f"r.{name}": partial(r_table, forecaster, name) for name in R_TABLES}
    return makers


@blames_file
def named_table(forecaster: Forecaster, name: str) -> Any:
    """The table of that name, whose prefix may be left out. A learned one goes before R's."""
    makers = table_makers(forecaster)
    ending = [key for key in makers if key.endswith(f".{name}")]
    matches = [name] if name in makers else [key for key in ending if key != f"r.{name}"] or ending
    if len(matches) != 1:
        known = ", ".join(matches or makers) or "none"
        cause = "Several models have a table" if matches else "This model has no table"
        raise InputError(f"{cause} {name!r}. The names that table() takes are: {known}.")
    return makers[matches[0]]()


def as_frame(table: Table, dataset: Dataset) -> Any:
    """A copy in the user's library, with ids for the numbers in its column ``series``."""
    columns = {name: copy.copy(column) for name, column in table.items() if name != "series"}
    if "series" in table:
        return dataset.table(table["series"], {}, columns)
    return dataset.frame(columns)


def _levels(forecaster: Forecaster, place: int) -> Any:
    found = forecaster.predictives(forecaster.learned.wanted, panel=forecaster.any_future())[place]
    assert isinstance(found, Reconciled)
    return as_frame(found.accuracy(), forecaster.dataset)
