import ast
import importlib
import re
import subprocess
import sys

import pytest

import robust_bf as rb
from support import ROOT


def sources(*folders):
    for path in sorted(path for folder in folders for path in (ROOT / folder).rglob("*.py")):
        yield path.relative_to(ROOT), ast.parse(path.read_text(encoding="utf-8"))


def test_the_built_ins_use_only_documented_names():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for path, tree in sources("plugins"):
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "robust_bf":
                for name in (alias.name for alias in node.names):
                    if node.module == "robust_bf":
                        assert f"`robust_bf.{name}`" in manual, (path, name)
                    else:
                        public = getattr(importlib.import_module(node.module), "__all__", [])
                        assert f"`{node.module}`" in manual, (path, node.module)
                        assert name in public or f"`{name}`" in manual, (path, name)
            elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "rb":
                assert node.attr in rb.__all__, (path, node.attr)
            elif isinstance(node, ast.Attribute):
                assert node.attr != "placed", path


def test_no_module_touches_what_is_private_to_another():
    of_named_tuples = {"_replace", "_fields", "_asdict", "_make"}
    extending_numba = {"compiler.py", "stored_code.py", "linking.py", "lowering.py"}
    for path, tree in sources("robust_bf", "plugins"):
        if "compiled" in path.parts and path.name in extending_numba:
            continue
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute) and re.fullmatch("_(?!_).*", node.attr):
                assert node.attr in of_named_tuples or ast.unparse(node.value) in ("self", "cls", "super()", "os"), (
                    path,
                    node.attr,
                )
            elif isinstance(node, ast.ImportFrom):
                assert not any(re.fullmatch("_(?!_).*", alias.name) for alias in node.names), path


def test_only_the_defaults_name_a_built_in():
    # These are ordinary words too, and name a column, an option, a feature or a library.
    words = {"outage", "interference", "picos", "average", "links", "rate-splitting"}
    names = {entry.name for entry in rb.registered() if entry.provider == "robust-bf"} - words
    for path, tree in sources("robust_bf"):
        texts = [
            node.value for node in ast.walk(tree) if isinstance(node, ast.Constant) and isinstance(node.value, str)
        ]
        assert path.name == "defaults.py" or not names & {text.partition(":")[0] for text in texts}, path


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["-c", "import robust_bf"], {"numba", "picos", "scipy", "matplotlib", "typer"}),
        (["-m", "robust_bf", "--help"], {"numba", "picos", "scipy", "matplotlib"}),
        (["-m", "robust_bf", "plugins"], {"numba", "picos"}),
        (["-m", "robust_bf", "solve", "--example"], {"picos", "matplotlib", "h5py"}),
    ],
)
def test_heavy_libraries_load_only_when_needed(arguments, absent):
    run = subprocess.run([sys.executable, "-X", "importtime", *arguments], capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in run.stderr.splitlines()}
    assert "numpy" in loaded
    assert not loaded & absent
