"""The Python end of the R package: calls with R's values, and results that R can read.

Tables cross as raw doubles and lists of strings. What reticulate converts by itself depends on
its version and on those of NumPy and pandas.
"""

import ctypes
import signal
import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd

import pyforecast_stack as pfs
from pyforecast_stack.exports import COMBINER_NAMES, MODEL_NAMES
from pyforecast_stack.tables.frames import is_polars, to_pandas

VERSION = pfs.__version__
_CLASSES = {
    pfs.InputError: "pfs_input_error",
    pfs.SetupError: "pfs_setup_error",
    pfs.FitError: "pfs_fit_error",
}


def call(owner, name, arguments):
    """The reply to a call of a function of the package, or of a member of `owner`."""
    reply = {}
    with _interruptible(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pfs.ForecastWarning)
        try:
            found = _OWN[name] if name in _OWN else getattr(pfs if owner is None else owner, name)
            keywords = {key: _from_r(value) for key, value in dict(arguments).items()}
            positional = [owner] if name in _OWN else []
            reply["value"] = _to_r(found(*positional, **keywords) if callable(found) else found)
        except KeyboardInterrupt:
            reply["interrupted"] = True
        except Exception as error:
            kinds = [kind for base, kind in _CLASSES.items() if isinstance(error, base)]
            message = str(error) if kinds else f"{type(error).__name__}: {error}"
            reply["error"] = {
                "class": kinds[0] if kinds else "pfs_python_error",
                "message": message,
            }
    reply["warnings"] = [
        {"message": str(one.message), "diagnostics": _to_r(one.message.diagnostics)}
        for one in caught
        if isinstance(one.message, pfs.ForecastWarning)
    ]
    return reply


@contextmanager
def _interruptible():
    """Let Ctrl-C raise KeyboardInterrupt, which some versions of reticulate turn into an error."""
    # Python knows only its own handlers, so R's is put back in C.
    address, api = ctypes.c_void_p, ctypes.pythonapi
    get = ctypes.PYFUNCTYPE(address, ctypes.c_int)(("PyOS_getsig", api))
    put = ctypes.PYFUNCTYPE(address, ctypes.c_int, address)(("PyOS_setsig", api))
    in_c = get(signal.SIGINT)
    in_python = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        if in_python is not None:
            signal.signal(signal.SIGINT, in_python)
        put(signal.SIGINT, in_c)


def _labels(fitted):
    return [
        one.label for one in (fitted.model if isinstance(fitted.model, list) else [fitted.model])
    ]


def _in_sample(fitted):
    """The history and fitted values. A stack's are the weighted mean of its members'."""
    table, labels = to_pandas(fitted.fitted_values), _labels(fitted)
    for label in set(labels) - set(table):
        members = table.filter(regex="^[^/]+/[^/]+$")
        members = members[[name for name in members if name.partition("/")[0] == label]]
        weights = pd.Series(1.0, members.columns)
        name = "weights" if len(labels) == 1 else f"{label}.weights"
        if name in fitted.tables:
            learned = to_pandas(fitted.table(name)).groupby("member")["weight"].mean()
            # If only members without fitted values have weight, the others count alike.
            weights = 1e-12 + learned.add_prefix(f"{label}/").reindex(members.columns).fillna(0)
        table[label] = (members * weights).sum(axis=1) / (members.notna() * weights).sum(axis=1)
    return table[["unique_id", "ds", "y", *labels]]


_OWN = {"labels": _labels, "in_sample": _in_sample, "summary": repr}


def _from_r(value):
    if not isinstance(value, dict):
        return value
    kind, parts = value["kind"], value["parts"]
    if kind == "table":
        return pd.DataFrame({name: _column(column) for name, column in dict(parts).items()})
    if kind == "times":
        return list(_column(parts))
    if kind == "list":
        return [_from_r(part) for part in parts]
    settings = {key: _from_r(part) for key, part in dict(parts).items()}
    return settings if kind == "mapping" else _class_called(value["name"])(**settings)


def _class_called(name):
    found = getattr(pfs, (COMBINER_NAMES | MODEL_NAMES).get(name, name), None)
    if not isinstance(found, type):
        raise pfs.InputError(
            f"There is no model or combiner {name!r}. Give a class such as 'Stack', or one of: "
            f"{', '.join(MODEL_NAMES)}."
        )
    return found


def _column(column):
    kind, numbers = column["kind"], np.frombuffer(bytes(column["data"]), "<f8")
    whole = not np.isnan(numbers).any()
    if kind in ("factor", "character"):
        labels = pd.Categorical.from_codes(np.nan_to_num(numbers).astype(int) - 1, column["levels"])
        return labels if kind == "factor" else pd.Series(np.asarray(labels, dtype=object))
    if kind == "date":
        return pd.to_datetime(np.floor(numbers) * 86400, unit="s")
    if kind == "time":
        return pd.to_datetime(np.round(numbers * 1e6), unit="us", utc=True).tz_convert(
            column["zone"]
        )
    # R's NA is a signalling NaN, at which NumPy would warn.
    plain = np.where(np.isnan(numbers), np.nan, numbers)
    return plain.astype({"integer": np.int64, "logical": bool}.get(kind, float)) if whole else plain


def _to_r(value):
    if not (isinstance(value, pd.DataFrame) or is_polars(value)):
        return value
    table = to_pandas(value) if is_polars(value) else value
    return {"names": list(map(str, table)), "columns": [_packed(table[name]) for name in table]}


def _packed(column):
    column, types = column.infer_objects(), pd.api.types
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    elif types.infer_dtype(column) == "date":
        column = pd.to_datetime(column)
    if types.is_datetime64_any_dtype(column):
        zone = column.dt.tz
        seconds = (column - pd.Timestamp(0, tz=zone)) / pd.Timedelta(seconds=1)
        if zone is None and (seconds.dropna() % 86400 == 0).all():
            return {"kind": "date", "data": _raw(seconds / 86400)}
        return {"kind": "time", "data": _raw(seconds), "zone": str(zone or "UTC")}
    if types.is_bool_dtype(column) or types.is_numeric_dtype(column):
        kind = {"b": "logical", "i": "integer", "u": "integer"}.get(column.dtype.kind, "double")
        return {"kind": kind, "data": _raw(column)}
    codes, labels = pd.factorize(column)
    return {"kind": "character", "data": _raw(codes + 1), "levels": list(map(str, labels))}


def _raw(numbers):
    return bytearray(pd.Series(numbers).to_numpy("<f8", na_value=np.nan).tobytes())
