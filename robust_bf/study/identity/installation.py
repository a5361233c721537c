"""Which code is installed: robust_bf itself, plugin packages and other libraries."""

import functools
import hashlib
import importlib.util
import platform
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

import robust_bf
from robust_bf.registry.catalogue import DISTRIBUTION, registry

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_RECORDED = ("numpy", "scipy", "numba", "picos", "cvxopt", "qics")

_first_seen: dict[str, tuple[object, str]] = {}


def versions() -> dict[str, str]:
    """For the record of a run."""
    found = {package: version_of(package) for package in (*registry().installed.values(), *_RECORDED)}
    return {"python": platform.python_version()} | {name: version for name, version in found.items() if version}


def package_of(source: object) -> str:
    while isinstance(source, functools.partial):
        source = source.func
    return str(getattr(source, "__module__", "")).partition(".")[0]


def version_of(distribution: str) -> str | None:
    if distribution == DISTRIBUTION:  # an editable installation's metadata keeps the version that it was made with
        return robust_bf.__version__
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return None


def _own_packages() -> set[str]:
    """The core and its built-in components."""
    built_in = (entry for entry in registry().entries.values() if entry.provider == DISTRIBUTION)
    return {"robust_bf", *(package_of(entry.source) for entry in built_in)}


@functools.cache
def release_of(package: str) -> str | None:
    """What identifies a library, by the name that it is imported by. None for code that is not installed."""
    if package in _own_packages():
        return package  # library_digest covers these
    try:
        spec = None if package == "__main__" else importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    place = Path(spec.origin or next(iter(spec.submodule_search_locations or ()), ""))
    if {"site-packages", "dist-packages"} & set(place.parts):
        version = version_of(package) or [version_of(name) for name in _distributions().get(package, ())]
        return f"{package} {version}"
    return package if spec.origin in ("built-in", "frozen") or place.is_relative_to(_STANDARD_LIBRARY) else None


_distributions = functools.cache(metadata.packages_distributions)


@functools.cache
def library_digest() -> str:
    """Of robust_bf's own source, its version included, but for the parts that only show results."""
    roots = [Path(str(sys.modules[package].__file__)).parent for package in sorted(_own_packages())]
    files = [
        path
        for root in roots
        for path in sorted(root.rglob("*.py"))
        if path.relative_to(root).parts[0] not in ("cli", "reporting", "testing")
    ]
    return hashlib.sha256(b"".join(path.read_bytes().replace(b"\r\n", b"\n") for path in files)).hexdigest()[:32]


def source_digest(module: str) -> str | None:
    """Of a module's file, as it was when this process first saw that import of it. None if there is no file."""
    try:
        spec = importlib.util.find_spec(module)
    except (ImportError, ValueError):
        return None
    if spec is None or spec.origin is None or not Path(spec.origin).is_file():
        return None
    if module not in _first_seen or _first_seen[module][0] is not spec:  # a reload makes a new spec
        content = Path(spec.origin).read_bytes().replace(b"\r\n", b"\n")
        _first_seen[module] = spec, hashlib.sha256(content).hexdigest()
    return _first_seen[module][1]
