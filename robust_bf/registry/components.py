"""Components from their names, and names for components."""

import functools
import importlib.util
import inspect
import os
import re
import reprlib
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, overload

from robust_bf.arrays import Real
from robust_bf.errors import InputError, RobustBFError, describe
from robust_bf.interfaces.algorithm import Algorithm
from robust_bf.interfaces.backend import Backend
from robust_bf.interfaces.hardware import Hardware
from robust_bf.interfaces.limit import Limit
from robust_bf.interfaces.scheme import Scheme
from robust_bf.interfaces.uncertainty import ErrorModel
from robust_bf.interfaces.utility import Utility
from robust_bf.interfaces.utility_checks import FunctionUtility
from robust_bf.registry.catalogue import DISTRIBUTION, INTERFACES, Entry, entries_of, interface_name, kind_of, registry
from robust_bf.registry.specs import parse_spec

Component = TypeVar("Component")

# One instance of each built-in for all calls, since building it would take a tenth of a small problem's time.
_shared: dict[tuple[str, str], tuple[Entry, Any]] = {}


def utility(spec: Utility | str | Callable[[Real], float], /, **options: Any) -> Utility:
    """A utility from an instance, a function of the rates, a name or `name:option=value`.

    Args:
        options: the component's options. They overrule those written in `spec`.

    Raises:
        InputError: the name or an option is unknown, or a value is refused. The message lists the choices.
    """
    component: Utility = _resolve("utility", spec, options)
    return component


def uncertainty(spec: ErrorModel | str, /, **options: Any) -> ErrorModel:
    """An error model from an instance, a name or `name:option=value`. Otherwise as `utility`."""
    component: ErrorModel = _resolve("uncertainty", spec, options)
    return component


def limit(spec: Limit | str, /, **options: Any) -> Limit:
    """A limit on received power from an instance, a name or `name:option=value`. Otherwise as `utility`."""
    component: Limit = _resolve("limit", spec, options)
    return component


def scheme(spec: Scheme | str, /, **options: Any) -> Scheme:
    """A scheme from an instance, a name or `name:option=value`. Otherwise as `utility`."""
    component: Scheme = _resolve("scheme", spec, options)
    return component


def hardware(spec: Hardware | str, /, **options: Any) -> Hardware:
    """Tunable hardware from an instance, a name or `name:option=value`. Otherwise as `utility`."""
    component: Hardware = _resolve("hardware", spec, options)
    return component


def algorithm(spec: Algorithm | str, /, **options: Any) -> Algorithm:
    """An algorithm from an instance, a name or `name:option=value`. Otherwise as `utility`."""
    component: Algorithm = _resolve("algorithm", spec, options)
    return component


def backend(spec: Backend | str, /, **options: Any) -> Backend:
    """A backend from an instance, a name or `name:option=value`. Otherwise as `utility`."""
    component: Backend = _resolve("backend", spec, options)
    return component


def name_of(component: object, spec: object = None) -> str:
    """The name in the `spec` that `component` was built from, or else the one that it is registered under."""
    return spec.partition(":")[0].strip() if isinstance(spec, str) else registry().name_of(component)


def _resolve(kind: str, spec: Any, options: dict[str, Any]) -> Any:
    if isinstance(spec, str):
        name, written = parse_spec(spec) if ":" in spec else (spec.strip(), {})
        entry = registry().find(kind, name)
        if written or options or entry.provider != DISTRIBUTION:
            return _build(entry, written | options)
        if (shared := _shared.get((kind, name))) is None or shared[0] is not entry:
            shared = _shared[kind, name] = entry, _build(entry, {})
        return shared[1]
    if isinstance(spec, INTERFACES[kind]) and not options:
        return spec
    if kind_of(spec) != kind:
        raise InputError(f"{kind} is {spec!r}. Give a name, or an {interface_name(kind)}.")
    if not inspect.isclass(spec) and not options:
        return FunctionUtility(spec)
    return _build(Entry(kind, getattr(spec, "__name__", type(spec).__name__), "", spec), options)


def _build(entry: Entry, options: dict[str, Any]) -> Any:
    entry.check_options(options)
    source = entry.source
    if not inspect.isclass(source):
        if isinstance(source, INTERFACES[entry.kind]):
            return source
        return FunctionUtility(functools.partial(source, **options) if options else source)
    try:
        return source(**options)
    except RobustBFError:
        raise
    except Exception as error:
        raise InputError(f"{entry.name} cannot be built from {reprlib.repr(options)}: {describe(error)}") from error


@overload
def register(name: str, /) -> Callable[[Component], Component]: ...
@overload
def register(name: str, component: Component, /) -> Component: ...
@overload
def register(component: Component, /) -> Component: ...
def register(first: Any, second: Any = None, /) -> Any:
    """Give a component a name in this process: `register(name, component)`, or `@register(name)`.

    A component is a class, an instance or a function of the rates. Without a name, `SquareRoot` becomes
    "square-root". A module or object with hooks registers all that they return.

    Raises:
        InputError: it is no component, lacks a method, or the name belongs to another provider.
    """
    if isinstance(first, str) and second is None:
        return functools.partial(register, first)
    component = first if second is None else second
    origin = getattr(component, "__module__", None) or getattr(component, "__name__", "a script")
    provider = str(getattr(sys.modules.get(origin), "__file__", None) or origin)
    kind = kind_of(component)
    if kind is not None:
        entries = [Entry(kind, _default_name(component) if second is None else first, provider, component)]
    else:
        entries = entries_of(component, provider) if second is None else []
    if not entries:
        raise InputError(
            f"{component!r} is no component. Give a subclass of rb.Utility, rb.UncertaintySet, rb.Limit, "
            "rb.Scheme, rb.Hardware, rb.Algorithm or rb.Backend, a function of the rates, or an object with "
            "@rb.hookimpl hooks."
        )
    registry().add(entries)
    return component


def _default_name(component: object) -> str:
    name = getattr(component, "__name__", type(component).__name__)
    return re.sub(r"(?<=[a-z0-9])(?=[A-Z])|_", "-", name).lower()


def load_plugin(path: str | os.PathLike[str]) -> None:
    """Run a Python file, and register what it passes to `register` or returns from hooks.

    Raises:
        InputError: the file is missing, fails, or registers nothing. Then nothing of it stays registered.
    """
    import cloudpickle

    file = Path(path).resolve()
    name = f"robust_bf_plugin_{zlib.crc32(bytes(file)):08x}"
    spec = importlib.util.spec_from_file_location(name, file)
    if not file.is_file() or spec is None or spec.loader is None:
        raise InputError(f"The plugin {path} is not a Python file. Give the path of a .py file.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    before = dict(registry().entries)
    try:
        spec.loader.exec_module(module)
        registry().add(entries_of(module, str(file)))
    except (Exception, SystemExit) as error:
        registry().entries = before
        raise InputError(f"The plugin {path} did not load: {describe(error)}") from error
    if all(before.get(key) is entry for key, entry in registry().entries.items()):
        raise InputError(f"The plugin {path} registers nothing. Call rb.register in it, or use @rb.hookimpl.")
    # Workers cannot import the file, so its classes travel to them whole.
    cloudpickle.register_pickle_by_value(module)


def registered(kind: str | None = None) -> list[Entry]:
    """All components, or those of a kind: utility, uncertainty, limit, scheme, hardware, algorithm, backend."""
    if kind is not None and kind not in INTERFACES:
        raise InputError(f"kind is {kind!r}. Choose from: {', '.join(INTERFACES)}.")
    return [entry for entry in registry().entries.values() if kind in (None, entry.kind)]
