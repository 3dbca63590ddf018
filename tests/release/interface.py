"""The public names, arguments and flags of whichever version is imported, as plain data."""

import dataclasses
import inspect

import typer

import pyforecast_stack as pfs
from pyforecast_stack.cli.main import app
from pyforecast_stack.exports import COMBINER_NAMES, MODEL_NAMES

#: Users get these from the package and subclass or call them, so their members are public too.
WITH_MEMBERS = ("Fitted", "LocalModel", "Combiner", "Candidates", "Validation")


def interface():
    """Each function, class, member, short name and command, with its arguments in order."""
    found = {}
    for name in sorted(set(pfs.__all__) - {"__version__"}):
        found[name] = _arguments(value := getattr(pfs, name))
        if name in WITH_MEMBERS:
            members = [one for one in dir(value) if not one.startswith("_")]
            found |= {f"{name}.{one}": _arguments(getattr(value, one)) for one in members}
    del found["Fitted"]  # Only `fit` and `load` make one.
    for kind, names in (("model", MODEL_NAMES), ("combiner", COMBINER_NAMES)):
        found |= {f"{kind} {short}": [[name, "class", None]] for short, name in names.items()}
    return found | _commands("pyforecast-stack", typer.main.get_command(app))


def _arguments(value):
    if not callable(value):
        return []
    is_dataclass = dataclasses.is_dataclass(value)
    factories = {
        field.name: field.default_factory()
        for field in (dataclasses.fields(value) if is_dataclass else ())
        if field.default_factory is not dataclasses.MISSING
    }
    return [
        [name, one.kind.name.lower(), None if default is one.empty else repr(default)]
        for name, one in inspect.signature(
            value.__init__ if _is_error(value) else value
        ).parameters.items()
        for default in [factories.get(name, one.default)]
    ]


def _is_error(value):
    return isinstance(value, type) and issubclass(value, Exception)


def _commands(path, command):
    found = {path: []}
    for one in command.params:
        default = None if one.required else repr(one.default)
        if one.param_type_name == "argument":
            found[path].append(["ARGUMENTS" if one.nargs < 0 else "ARGUMENT", "argument", default])
            continue
        kind = "switch" if one.is_flag else "repeated flag" if one.multiple else "flag"
        found[path] += [[flag, kind, default] for flag in (*one.opts, *one.secondary_opts)]
    for name, below in getattr(command, "commands", {}).items():
        found |= _commands(f"{path} {name}", below)
    return found
