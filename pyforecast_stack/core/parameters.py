"""Models and combiners as plain data: the source of cache keys and of saved descriptions."""

from __future__ import annotations

import hashlib
import importlib
import inspect
import pickle
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import MISSING, dataclass, fields
from typing import Any, ClassVar

import numpy as np

from pyforecast_stack.core import known_estimators
from pyforecast_stack.core.errors import InputError

#: The `metadata` of a field that was added to a released class. At its default, which must keep
#: the old behaviour, it is left out of the description, so that old cache entries still match.
ADDED = {"added": True}


@dataclass(frozen=True)
class Parameters:
    """A frozen dataclass whose fields are all there is to it."""

    #: Whether a field holds the user's code, which a saved file must not carry.
    holds_code: ClassVar[bool] = False
    #: Raised by one in a release that changes its results, which retires its cache entries.
    revision: ClassVar[int] = 0

    def __init_subclass__(cls) -> None:
        # @dataclass writes a long __repr__ into every class that has none of its own.
        if "__repr__" not in vars(cls):
            cls.__repr__ = Parameters.__repr__  # type: ignore[method-assign]

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), list):
                object.__setattr__(self, field.name, tuple(value))
        self.check()

    def __repr__(self) -> str:
        shown = [
            f"{field.name}={value!r}"
            for field in sorted(fields(self), key=lambda field: field.kw_only is True)
            for value in [getattr(self, field.name)]
            if field.default is MISSING or repr(value) != repr(field.default)
        ]
        return f"{type(self).__name__}({', '.join(shown)})"

    @property
    def label(self) -> str:
        """The name that messages use."""
        return type(self).__name__

    def check(self) -> None:
        """Raise InputError if the fields make no sense."""

    def check_choice(self, field: str, *choices: Any) -> None:
        """Raise InputError unless a field is one of `choices`."""
        if (value := getattr(self, field)) not in choices:
            listed = ", ".join(map(repr, choices))
            raise InputError(f"{type(self).__name__}: {field} is {value!r}. Use one of {listed}.")

    def check_count(self, *names: str, least: int = 1) -> None:
        """Raise InputError unless each of these fields is None or a whole number."""
        for name in names:
            value = getattr(self, name)
            if value is not None and not (isinstance(value, int | np.integer) and value >= least):
                raise InputError(
                    f"{type(self).__name__}: {name} is {value!r}. "
                    f"Use a whole number of at least {least}."
                )


def describe(value: Any) -> Any:
    """Plain data that identifies `value`. The user's code appears as a name and a digest."""
    if value is None or isinstance(value, str | bytes | int | float | np.generic | np.ndarray):
        return value
    if isinstance(value, list | tuple):
        return (
            {"$tuple": list(map(describe, value))}
            if type(value) is tuple
            else [describe(item) for item in value]
        )
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"$mapping": _describe_all(value)}
    library = type(value).__module__.partition(".")[0]
    if isinstance(value, Parameters) and library == "pyforecast_stack" and not value.holds_code:
        node = {"$class": type(value).__name__, "fields": _describe_all(_settings(value))}
        return node | ({"revision": value.revision} if value.revision else {})
    if library in known_estimators.LIBRARIES and hasattr(value, "get_params"):
        path = f"{_public_module(type(value))}.{type(value).__name__}"
        if not known_estimators.objection(path, settings := value.get_params(deep=False)):
            return {"$estimator": path, "fields": _describe_all(settings)}
    return {"$custom": _name_of(value), "digest": _digest_code(value)}


def rebuild(tree: Any, find_class: Callable[[str], type], custom: Mapping[str, Any]) -> Any:
    """The object that `describe` was given, with the user's own code taken from `custom`."""

    def build(node: Any) -> Any:
        if isinstance(node, list):
            return [build(item) for item in node]
        if not isinstance(node, dict):
            return node
        if "$tuple" in node:
            return tuple(build(node["$tuple"]))
        if "$custom" in node:
            return _supplied(node["$custom"], custom)
        if "$estimator" in node:
            return _estimator(node, build, custom)
        settings = {
            key: build(item)
            for key, item in node["$mapping" if "$mapping" in node else "fields"].items()
        }
        return settings if "$mapping" in node else find_class(node["$class"])(**settings)

    return build(tree)


def _settings(value: Parameters) -> dict[str, Any]:
    return {
        field.name: setting
        for field in fields(value)
        for setting in [getattr(value, field.name)]
        if not (field.metadata.get("added") and repr(setting) == repr(field.default))
    }


def _describe_all(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: describe(value) for key, value in settings.items()}


def _name_of(value: Any) -> str:
    if isinstance(value, Parameters):
        return value.label
    return str(getattr(value, "__name__", type(value).__name__))


def _digest_code(value: Any) -> str:
    import cloudpickle

    parts = [value]
    if isinstance(value, Parameters):
        # A class from a script is pickled with a random id, so take its methods and fields instead.
        parts = [*_settings(value).values(), *([value.revision] if value.revision else [])]
        parts += [
            member
            for kind in type(value).__mro__
            if not kind.__module__.startswith("pyforecast_stack.")
            for name, member in vars(kind).items()
            if not name.startswith("__")
        ]
    try:
        code = hashlib.sha256(cloudpickle.dumps([type(value).__qualname__, *parts]))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"'{_name_of(value)}' cannot be sent to a worker process: {error}. "
            "Open files, connections and locks inside the function, not outside it."
        ) from None
    # Code from a module is pickled as its name alone, which would hide an edit from the cache.
    for part in parts:
        with suppress(OSError, TypeError):
            code.update(inspect.getsource(part if inspect.isroutine(part) else type(part)).encode())
    return code.hexdigest()


def _supplied(name: str, custom: Mapping[str, Any]) -> Any:
    if name not in custom:
        raise InputError(
            f"The saved model uses your own code, '{name}', and a saved file never holds code. "
            f"Load it in Python with load(path, custom={{'{name}': ...}})."
        )
    return custom[name]


def _public_module(kind: type) -> str:
    """The module without its private parts, which move between versions of a library."""
    parts = kind.__module__.split(".")
    public = ".".join(part for part in parts if not part.startswith("_"))
    with suppress(ImportError):
        if getattr(importlib.import_module(public), kind.__name__, None) is kind:
            return public
    return kind.__module__


def _estimator(node: dict[str, Any], build: Callable[[Any], Any], custom: Mapping[str, Any]) -> Any:
    path = node["$estimator"]
    if path.partition(".")[0] not in known_estimators.LIBRARIES:
        raise ValueError(f"{path} is not an estimator")
    if objection := known_estimators.objection(path, node["fields"]):
        name = path.rpartition(".")[2]
        if name in custom:
            return custom[name]
        raise InputError(
            f"The saved model is not loaded, because {objection}. If the estimator is yours, hand "
            f"it back in Python with load(path, custom={{'{name}': ...}})."
        )
    return known_estimators.find(path)(**build({"$mapping": node["fields"]}))
