"""A digest of all that a component's behaviour rests on: its code, what that code refers to, and its options.

Code is read as bytecode in memory. So it is what really runs, a notebook cell's too, and comments, docstrings and
the other components in the same file play no part. Installed libraries count by their versions.
"""

import contextlib
import dis
import functools
import hashlib
import importlib
import importlib.util
import inspect
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from robust_bf.errors import InputError
from robust_bf.registry.catalogue import DISTRIBUTION, Entry, registry
from robust_bf.study.identity.installation import package_of, release_of, version_of

_SCALARS = (type(None), bool, int, float, complex, str, bytes, type(Ellipsis))
# Where a class was written, its prose, and what Python caches on it. attrs salts __hash__ in each process.
_NOT_BEHAVIOUR = {
    *("__module__", "__doc__", "__firstlineno__", "__annotations__", "__dict__", "__weakref__"),
    *("__slotnames__", "__hash__", "_abc_impl", "__attrs_props__"),
}
_READS_ANY_GLOBAL = {"globals", "eval", "exec"}

# (variable, digest after a study) -> its digest before. A counter or a cache that a component fills is no change.
_before_use: dict[tuple[str, str], str] = {}


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


class Fingerprint:
    """Of a registered component that is not built in.

    value: the digest.
    files, modules: where its own code was written.
    libraries: the installed packages that it uses.
    names: the registered components that its text names, as in rb.algorithm("name").
    words: the variables and attributes that its code names.
    """

    def __init__(self, entry: Entry, *, earlier: Mapping[str, str] | None = None) -> None:
        self.entry = entry
        self.files: set[str] = set()
        self.modules: set[str] = set()
        self.libraries: set[str] = set()
        self.names: set[str] = set()
        self.words: set[str] = set()
        self._earlier = earlier or {}
        self._variables: dict[str, str] = {}
        self._seen: dict[int, tuple[object, str]] = {}
        self._entries = {(entry.kind, entry.name)}
        self._packages: set[str] = set()
        try:
            self.value = self._of_entry(entry)
        except RecursionError:
            raise InputError(
                f"{entry.name} holds data nested too deeply to tell whether it has changed. Build that data in a "
                "method, from plain options."
            ) from None

    def forgive_use(self) -> None:
        """Call after the component has run: what it did to its own variables will not count as a change."""
        with contextlib.suppress(InputError):
            Fingerprint(self.entry, earlier=self._variables)

    def _of_entry(self, entry: Entry) -> str:
        distribution = registry().installed.get(entry.provider)
        if distribution is not None:  # a package's code counts too, since authors edit it under one version
            self._packages.add(package_of(entry.source))
        return digest(distribution and version_of(distribution), self._variable(entry.name, entry.source))

    def _variable(self, path: str, value: object) -> str:
        while path in self._variables:  # the members of a set share a path
            path += "'"
        self._variables[path] = ""
        found = self._of(path, value)
        if path in self._earlier:
            _before_use[path, found] = self._earlier[path]
        self._variables[path] = _before_use.get((path, found), found)
        return self._variables[path]

    def _named(self, path: str, variables: Iterable[tuple[str, object]]) -> list[tuple[str, str]]:
        return [(name, self._variable(f"{path}.{name}", value)) for name, value in variables]

    def _of(self, path: str, value: object) -> str:
        if type(value) in _SCALARS:
            return digest(value, self._mentioned(value)) if isinstance(value, str) else repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "circle"  # holding the value keeps its id from being reused
            self._seen[id(value)] = value, digest(self._parts(path, value))
        return self._seen[id(value)][1]

    def _mentioned(self, text: str) -> list[str]:
        name, found = text.partition(":")[0], []
        for key in sorted(_keys_by_name(tuple(registry().entries)).get(name, ())):
            self.names.add(name)
            if key not in self._entries and registry().entries[key].provider != DISTRIBUTION:
                self._entries.add(key)
                found.append(self._of_entry(registry().entries[key]))
        return found

    def _parts(self, path: str, value: Any) -> object:
        if isinstance(value, types.ModuleType):
            return self._module(path, value, None)
        if inspect.isclass(value):
            return self._class(path, value)
        if isinstance(value, types.FunctionType):
            return self._function(path, value)
        if isinstance(value, types.CodeType):
            steps = [(step.opname, self._of(path, step.argval)) for step in dis.get_instructions(value)]
            shape = value.co_argcount, value.co_kwonlyargcount, value.co_varnames, value.co_exceptiontable
            return steps, shape
        if type(value) in (list, tuple):
            return type(value).__name__, [self._of(f"{path}[{index}]", item) for index, item in enumerate(value)]
        if type(value) in (set, frozenset):
            return sorted(self._of(path, item) for item in value)
        if type(value) in (dict, types.MappingProxyType):
            return [(self._of(path, key), self._of(f"{path}[{key!r}]", item)) for key, item in value.items()]
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()
        return self._of(f"{path}.__class__", type(value)), self._instance(path, value)

    def _instance(self, path: str, value: Any) -> object:
        if isinstance(value, property):
            return self._of(path, (value.fget, value.fset))
        is_foreign = self._library(type(value).__module__) is not None
        if is_foreign and hasattr(value, "__wrapped__") and not isinstance(value, functools.partial | types.MethodType):
            return self._of(path, value.__wrapped__)  # a compiled, cached or static function
        if is_foreign and hasattr(value, "__dlpack__") and hasattr(value, "tolist"):
            return value.tolist()  # a tensor, whose pickle holds its address
        try:
            recipe = value.__reduce_ex__(4)
        except Exception:  # an open file or a lock has no value; another object may still have attributes
            recipe = (None, (), getattr(value, "__dict__", None))
        if isinstance(recipe, str):
            return recipe, self._library(getattr(value, "__module__", None)) or _binary_of(value)
        parts = [list(part) if isinstance(part, Iterator) else part for part in recipe[1:]]
        return [
            self._named(path, part.items()) if type(part) is dict else self._of(f"{path}({index})", part)
            for index, part in enumerate(parts)
        ]

    def _class(self, path: str, kind: type) -> object:
        if (library := self._library(kind.__module__)) is not None:
            return library, kind.__module__, kind.__qualname__
        members = sorted((name, value) for name, value in vars(kind).items() if name not in _NOT_BEHAVIOUR)
        return kind.__qualname__, self._of(f"{path}.__bases__", kind.__bases__), self._named(path, members)

    def _function(self, path: str, function: types.FunctionType) -> object:
        code = function.__code__
        if code.co_filename.startswith("<attrs generated"):  # __attrs_attrs__ says all that these do
            return code.co_name
        cells = dict(zip(code.co_freevars, map(_contents, function.__closure__ or ()), strict=True))
        if (library := self._library(function.__globals__.get("__name__"))) is not None:
            return library, function.__globals__["__name__"], code.co_qualname, self._named(path, cells.items())
        if code.co_filename != "<string>":
            self.files.add(code.co_filename)
        steps = list(_instructions(code))
        words = {step.argval for step in steps if step.opcode in dis.hasname}
        self.words |= words
        read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        scope = function.__globals__
        used = _public(scope) if read & _READS_ANY_GLOBAL else {name: scope[name] for name in read & scope.keys()}
        variables = sorted((used | cells | self._imported(steps, scope)).items())
        modules = [
            (name, self._module(f"{path}.{name}", value, words))
            for name, value in variables
            if isinstance(value, types.ModuleType)
        ]
        others = [(name, value) for name, value in variables if not isinstance(value, types.ModuleType)]
        defaults = [("__defaults__", function.__defaults__), ("__kwdefaults__", function.__kwdefaults__)]
        return self._of(path, code), modules, self._named(path, [*others, *defaults, *vars(function).items()])

    def _imported(self, steps: list[dis.Instruction], scope: dict[str, Any]) -> dict[str, object]:
        """What a function imports when it is called. A library is left unloaded."""
        found: dict[str, object] = {}
        steps = [step for step in steps if step.opname != "EXTENDED_ARG"]
        for level, wanted, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname != "IMPORT_NAME":
                continue
            with contextlib.suppress(Exception):  # the component fails by itself then, and says why
                name = importlib.util.resolve_name("." * level.argval + step.argval, scope.get("__package__"))
                library = self._library(name)
                if library is None:  # as the statement does, which loads the submodules that it lists
                    __import__(name, fromlist=wanted.argval or ())
                found[f"import {name}"] = library or sys.modules[name]
        return found

    def _module(self, path: str, module: types.ModuleType, words: set[str] | None) -> object:
        """A library's version, or those members of one's own module that the code names."""
        if (library := self._library(module.__name__)) is not None:
            return library, module.__name__
        members = _public(vars(module))
        words = words if words and words & members.keys() and "getattr" not in words else None
        found: list[object] = []
        for name, value in sorted(members.items()):
            if words is None or name in words:
                if isinstance(value, types.ModuleType) and value.__name__.startswith(f"{module.__name__}."):
                    found.append((name, self._module(f"{path}.{name}", value, words)))
                else:
                    found.append((name, self._variable(f"{path}.{name}", value)))
        return found

    def _library(self, module: str | None) -> str | None:
        """The name and version of the library that has `module`, or None for the user's own code."""
        package = (module or "__main__").partition(".")[0]
        release = None if package in self._packages else release_of(package)
        if release is not None:
            self.libraries.add(package)
        elif module is not None:
            self.modules.add(module)
        return release


@functools.lru_cache(maxsize=1)
def _keys_by_name(keys: tuple[tuple[str, str], ...]) -> dict[str, list[tuple[str, str]]]:
    return {name: [key for key in keys if key[1] == name] for _, name in keys}


def _instructions(code: types.CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _instructions(constant)


def _contents(cell: types.CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:  # not assigned yet
        return None


def _public(scope: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in scope.items() if not name.startswith("__")}


def _binary_of(function: object) -> str | None:
    """The user's own extension module, which has no bytecode."""
    file = getattr(sys.modules.get(getattr(function, "__module__", None) or ""), "__file__", None)
    return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file and file.endswith((".so", ".pyd")) else None
