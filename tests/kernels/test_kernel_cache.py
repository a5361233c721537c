import os
import subprocess
import sys
import types

import pytest

from robust_bf.compiled import kernel
from robust_bf.compiled.cache import CacheFiles
from robust_bf.compiled.declarations import declaration_of
from robust_bf.compiled.fingerprint import fingerprint

SOURCES = {
    "limits": """
from typing import NamedTuple
STEP = 2
SHIFT = 1
UNUSED = 5
Pair = NamedTuple('Pair', [('a', int), ('b', int)])
""",
    "parts": """
import limits
from limits import STEP, Pair
from robust_bf.compiled import subroutine

@subroutine
def scaled(x, offset=0):
    "Twice x."
    return Pair(STEP * x, limits.SHIFT).a + offset

@subroutine
def unused(x):
    return 7
""",
    "whole": "from robust_bf.compiled import kernel\nimport parts\n@kernel\ndef top(x):\n    return parts.scaled(x)",
}


def load_top(monkeypatch, old="", new="", folder="here"):
    for name, source in SOURCES.items():
        module = types.ModuleType(name)
        monkeypatch.setitem(sys.modules, name, module)
        exec(compile(source.replace(old, new), f"{folder}/{name}.py", "exec"), vars(module))
    return module.top


@pytest.mark.parametrize(
    ("old", "new", "counts"),
    [
        ("STEP = 2", "STEP = 3", True),
        ("STEP = 2", "STEP = 2.0", True),
        ("SHIFT = 1", "SHIFT = 0", True),
        ("('a', int), ('b', int)", "('b', int), ('a', int)", True),
        ("+ offset", "- offset", True),
        ("offset=0", "offset=1", True),
        ("import subroutine", "import in_place as subroutine", True),
        ("UNUSED = 5", "UNUSED = 6", False),
        ("return 7", "return 8", False),
        ("Twice x.", "Double.", False),
        ("import limits", "# a comment\n\nimport limits", False),
    ],
)
def test_the_cache_follows_what_a_kernel_reaches_and_nothing_else(monkeypatch, old, new, counts):
    before, after = load_top(monkeypatch), load_top(monkeypatch, old, new, "elsewhere")
    assert (fingerprint(declaration_of(before)) != fingerprint(declaration_of(after))) == counts


def test_the_cache_follows_a_function_that_is_an_attribute_of_one_given_to_numba(monkeypatch):
    def version(rule):
        top = load_top(monkeypatch, "@subroutine\n")
        sys.modules["parts"].scaled.rule = rule
        return fingerprint(declaration_of(top))

    assert version(lambda: 1) == version(lambda: 1) != version(lambda: 2)


def test_code_is_not_stored_once_a_constant_was_changed_under_it(monkeypatch):
    written = []
    monkeypatch.setattr(CacheFiles, "read", lambda *_: None)
    monkeypatch.setattr(CacheFiles, "write", lambda *file: written.append(file))
    top = load_top(monkeypatch)
    assert (top(21), len(written)) == (42, 1)
    sys.modules["parts"].STEP = 3
    assert (top(1.5), len(written)) == (4.5, 1)
    sys.modules["parts"].STEP = 2
    assert (kernel(top.py_func)(1.5), len(written)) == (4.5, 1)  # its subroutine was compiled with 3


@pytest.mark.slow
def test_copies_of_a_package_compile_each_version_once_between_them(tmp_path):
    def start(copy, step):
        (tmp_path / copy).mkdir()
        for name, source in SOURCES.items():
            (tmp_path / copy / f"{name}.py").write_text(source.replace("STEP = 2", f"STEP = {step}"))
        command = [sys.executable, "-c", "from whole import top; top.compile('int64,'); print(top(21))"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return subprocess.Popen(command, cwd=tmp_path / copy, env=environment, text=True, **pipes)

    runs = [start("first", 2), start("second", 2), start("changed", 3)]
    printed, said = zip(*(run.communicate() for run in runs), strict=True)
    assert printed == ("42\n", "42\n", "63\n")
    assert sum("Compiling" in each for each in said) == 2 or sys.platform == "win32"
    assert len(list(tmp_path.rglob("*.nbc"))) == 2
