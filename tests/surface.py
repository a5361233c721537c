"""The public surface as data. `python tests/surface.py` prints it, to pin a release in tests/formats."""

import dis
import enum
import importlib
import importlib.util
import inspect
import json
import runpy
import sys
from unittest import mock

import typer

import robust_bf as rb
from robust_bf.cli.app import app
from robust_bf.registry import hooks

MODULES = ["files", "study", "plots", "torch", "testing", "conic", "programs", "arrays", "compiled", "errors"]
# This module has no `__all__`, and also holds the core's own helpers.
ERRORS = ["RobustBFError", "InputError", "DeclinedError", "InfeasibleError", "SolverError", "is_interrupt"]


def parameters(function):
    """[name, kind, default] for each parameter. A required one has no default."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, *([] if p.default is p.empty else [_plain(p.default)])] for p in found]


def _plain(value):
    return value if isinstance(value, int | str | None) else repr(value)


def members(cls):
    """All that the library's own classes give `cls` or its instances, with the parameters of each method."""
    names = set(cls.__members__ if issubclass(cls, enum.Enum) else ())
    for base in cls.__mro__:
        if base.__module__.startswith("robust_bf"):
            names |= {*vars(base), *inspect.get_annotations(base), *_assigned_by(base.__init__)}
    found = {name: getattr(cls, name, None) for name in sorted(names) if not name.startswith("_")}
    return {name: parameters(member) if inspect.isroutine(member) else [] for name, member in found.items()}


def _assigned_by(method):
    steps = dis.get_instructions(method) if inspect.isfunction(method) else ()
    return [step.argval for step in steps if step.opname == "STORE_ATTR"]


def exports(module):
    if module == "robust_bf.torch" and importlib.util.find_spec("torch") is None:
        sys.modules["torch"] = mock.MagicMock()  # signatures need no PyTorch
        try:
            space = runpy.run_module(module)
        finally:
            del sys.modules["torch"]
        return {name: space[name] for name in space["__all__"]}
    loaded = importlib.import_module(module)
    return {name: getattr(loaded, name) for name in (ERRORS if module == "robust_bf.errors" else loaded.__all__)}


def surface():
    calls, values, bases = {}, {}, {}
    for module in ["robust_bf", *(f"robust_bf.{name}" for name in MODULES)]:
        for name, thing in exports(module).items():
            path, is_class = f"{module}.{name}", inspect.isclass(thing)
            calls[path] = parameters(thing) if is_class or inspect.isfunction(thing) else []
            if is_class:
                calls |= {f"{path}.{member}": signature for member, signature in members(thing).items()}
                if issubclass(thing, enum.Enum):
                    calls[path], values[path] = [], [f"{key}={each.value}" for key, each in thing.__members__.items()]
                if issubclass(thing, Exception):
                    bases[path] = [base.__name__ for base in thing.__mro__[1:-2]]
    program = typer.main.get_command(app)
    built_in = [entry for entry in rb.registered() if entry.provider == "robust-bf"]
    return {
        "calls": calls,
        "values": values,
        "bases": bases,
        "hooks": {hooks.GROUP: sorted(name for name in vars(hooks) if name.startswith(hooks.GROUP))},
        "flags": {
            name: sorted(flag for p in command.params for flag in [*p.opts, *p.secondary_opts])
            for name, command in {"robust-bf": program, **program.commands}.items()
        },
        "options": {f"{entry.kind} {entry.name}": sorted(entry.options) for entry in built_in},
    }


if __name__ == "__main__":
    parts = [
        f'"{part}": {{\n' + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in table.items()) + "\n}"
        for part, table in surface().items()
    ]
    print("{\n" + ",\n".join(parts) + "\n}")
