"""Which components exist, and who provides them."""

import functools
import inspect
import logging
import re
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import attrs
import pluggy

from robust_bf.errors import InputError
from robust_bf.interfaces.algorithm import Algorithm, features_of
from robust_bf.interfaces.backend import Backend
from robust_bf.interfaces.features import Feature
from robust_bf.interfaces.hardware import Hardware
from robust_bf.interfaces.limit import Limit
from robust_bf.interfaces.scheme import Scheme
from robust_bf.interfaces.uncertainty import ErrorModel
from robust_bf.interfaces.utility import Utility
from robust_bf.phrases import suggestion
from robust_bf.registry import hooks

INTERFACES: dict[str, type] = {
    "utility": Utility,
    "uncertainty": ErrorModel,
    "limit": Limit,
    "scheme": Scheme,
    "hardware": Hardware,
    "algorithm": Algorithm,
    "backend": Backend,
}
_HOOKS = {
    "utility": "robust_bf_utilities",
    "uncertainty": "robust_bf_uncertainty_sets",
    "limit": "robust_bf_limits",
    "scheme": "robust_bf_schemes",
    "hardware": "robust_bf_hardware",
    "algorithm": "robust_bf_algorithms",
    "backend": "robust_bf_backends",
}
DISTRIBUTION = "robust-bf"


@attrs.frozen(cache_hash=True, slots=False)
class Entry:
    """A registered component. `kind` is one of those in `INTERFACES`."""

    kind: str
    name: str
    provider: str
    source: Any = attrs.field(repr=False)

    @functools.cached_property
    def _signature(self) -> dict[str, inspect.Parameter]:
        return _parameters(self.source)

    @property
    def features(self) -> frozenset[Feature]:
        """What an algorithm handles. Empty for the other kinds."""
        return features_of(self.source) if self.kind == "algorithm" else frozenset()

    @functools.cached_property
    def options(self) -> dict[str, Any]:
        """Each option's default, or `inspect.Parameter.empty` where it is required."""
        parameters = self._signature.values()
        return {p.name: p.default for p in parameters if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}

    @property
    def summary(self) -> str:
        return (self.source.__doc__ or "").strip().partition("\n")[0]

    @functools.cached_property
    def _required(self) -> list[str]:
        return [key for key, default in self.options.items() if default is inspect.Parameter.empty]

    def check_options(self, options: Mapping[str, Any]) -> None:
        for key in options:
            if key not in self.options and not any(p.kind is p.VAR_KEYWORD for p in self._signature.values()):
                raise InputError(f"{self.name} has no option {key!r}. {suggestion(key, self.options)}")
        for key in self._required:
            if key not in options:
                raise InputError(f"{self.name} needs the option {key}. Write {self.name}:{key}=VALUE.")


def _parameters(source: Any) -> dict[str, inspect.Parameter]:
    if inspect.isclass(source):
        return dict(inspect.signature(source).parameters)
    if isinstance(source, tuple(INTERFACES.values())):
        return {}
    return dict(list(inspect.signature(source).parameters.items())[1:])  # the first takes the rates


@attrs.define
class Registry:
    """Components by kind and name; by provider, each entry point's error or else its distribution."""

    entries: dict[tuple[str, str], Entry] = attrs.Factory(dict)
    failures: dict[str, str] = attrs.Factory(dict)
    installed: dict[str, str] = attrs.Factory(dict)
    _contested: dict[tuple[str, str], str] = attrs.Factory(dict)
    _names: dict[int, tuple[str, Any]] = attrs.Factory(dict)  # by id; holding the source keeps its id its own

    def find(self, kind: str, name: str) -> Entry:
        if self._contested and (kind, name) in self._contested:
            raise InputError(self._contested[kind, name])
        if (found := self.entries.get((kind, name))) is None:
            known = [entry.name for entry in self.entries.values() if entry.kind == kind]
            broken = "".join(f" The plugin {who} did not load: {why}" for who, why in self.failures.items())
            raise InputError(f"There is no {kind} named {name!r}. {suggestion(name, known)}{broken}")
        return found

    def name_of(self, component: object) -> str:
        """The name of that very instance, or else of its class, or else the class's own."""
        return (
            self._names.get(id(component), self._names.get(id(type(component)), ("",)))[0] or type(component).__name__
        )

    def add(self, entries: list[Entry]) -> None:
        """Add all of `entries` or none. A provider may replace its own, as a notebook cell run again does."""
        for entry in entries:
            _check_entry(entry)
            clash = self._clash(entry)
            if clash is not None:
                raise InputError(clash)
        for entry in entries:
            self.entries[entry.kind, entry.name] = entry
            self._names.setdefault(id(entry.source), (entry.name, entry.source))

    def discover(self) -> None:
        """Load the installed plugins one by one, the built-in one first, so that none can stop another."""
        points = metadata.entry_points(group=hooks.GROUP)
        for point in sorted(points, key=lambda p: (_distribution(p) != DISTRIBUTION, _distribution(p), p.name)):
            own = _distribution(point) == DISTRIBUTION
            provider = DISTRIBUTION if own else f"{_distribution(point)} ({point.value})"
            entries: list[Entry] = []
            try:
                entries = entries_of(point.load(), provider)
                self.add(entries)
                self.installed[provider] = _distribution(point)
            except (Exception, SystemExit) as error:
                self.failures[provider] = f"{type(error).__name__}: {error}"
                self._note_clashes(entries)

    def _note_clashes(self, refused: list[Entry]) -> None:
        for entry in refused:
            clash = self._clash(entry)
            if clash is None:
                continue
            if self.entries[entry.kind, entry.name].provider == DISTRIBUTION:
                logging.getLogger("robust_bf").warning("%s The built-in one is kept.", clash)
            else:  # neither has the better claim, so the name must not quietly mean one of them
                self._contested[entry.kind, entry.name] = clash

    def _clash(self, entry: Entry) -> str | None:
        holder = self.entries.get((entry.kind, entry.name))
        if holder is None or holder.provider == entry.provider:
            return None
        return (
            f"Both {holder.provider} and {entry.provider} provide the {entry.kind} {entry.name!r}. "
            "Rename or remove one."
        )


def _distribution(point: metadata.EntryPoint) -> str:
    return point.dist.name if point.dist else point.name


def _check_entry(entry: Entry) -> None:
    if not isinstance(entry.name, str) or not re.fullmatch(r"\w[\w.+-]*", entry.name):
        raise InputError(f"{entry.name!r} cannot name a component. Use letters, digits and hyphens.")
    if kind_of(entry.source) != entry.kind:
        raise InputError(f"{entry.name!r} is {entry.source!r}. Give a subclass of {interface_name(entry.kind)}.")
    if inspect.isabstract(entry.source):
        missing = ", ".join(sorted(entry.source.__abstractmethods__))
        raise InputError(f"{entry.name!r} lacks a method that {interface_name(entry.kind)} needs. Define {missing}.")


def interface_name(kind: str) -> str:
    return "rb.UncertaintySet" if kind == "uncertainty" else f"rb.{INTERFACES[kind].__name__}"


def kind_of(source: object) -> str | None:
    """The kind of a component class, instance or utility function."""
    for kind, interface in INTERFACES.items():
        if issubclass(source if inspect.isclass(source) else type(source), interface):
            return kind
    return "utility" if callable(source) and not inspect.isclass(source) else None


def entries_of(plugin: object, provider: str) -> list[Entry]:
    """What the hooks of `plugin` register. A manager of its own leaves nothing behind if it fails."""
    manager = pluggy.PluginManager(hooks.GROUP)
    manager.add_hookspecs(hooks)
    manager.register(plugin() if inspect.isclass(plugin) else plugin)
    manager.check_pending()
    entries = []
    for kind, hook in _HOOKS.items():
        for table in getattr(manager.hook, hook)():
            if not isinstance(table, Mapping):
                raise InputError(f"{hook} returned {table!r}. Return a dict from names to classes.")
            entries += [Entry(kind, name, provider, source) for name, source in table.items()]
    return entries


@functools.cache
def registry() -> Registry:
    """The process's registry, filled from the entry points on first use."""
    found = Registry()
    found.discover()
    return found
