"""The manual's examples run as written, and what it names exists."""

import re
import shlex
import sys
import types
from pathlib import Path

import numpy as np
import pytest
import typer

import robust_bf as rb
from robust_bf.cli.app import app
from robust_bf.files import read_channels
from support import ROOT

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def examples(page):
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)])
def test_the_examples_run(page, cli, monkeypatch):
    """A block that opens with a file's name is saved as that file. The others share one script."""
    script = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", script)
    for language, code in examples(page):
        if named := re.match(r"# (\w+\.(?:py|toml))\n", code):
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page, "exec"), vars(script))
        for command in re.findall(r"^robust-bf (.*)", code, re.MULTILINE):
            run = cli(*shlex.split(command))
            assert run.code == 0, f"{command}: {run.err}"


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text_of(page)):
        path = PAGES[page].parent / (target or page)
        assert path.exists(), target
        if anchor:
            assert f"## {anchor.replace('-', ' ')}\n" in text_of(path.name).lower(), anchor


def test_every_flag_in_the_manual_exists():
    commands = typer.main.get_command(app).commands.values()
    known = {flag for command in commands for parameter in command.params for flag in parameter.opts} | {"--help"}
    lines = [line for page in PAGES for line in text_of(page).splitlines() if not re.search(r"\$ dask|pytest", line)]
    assert set(re.findall(r"(?<![-!])--[a-z][a-z-]*", "\n".join(lines))) <= known


def test_the_interface_page_has_every_public_name():
    assert [name for name in rb.__all__ if not re.search(rf"`{name}\b", text_of("api.md"))] == []


@pytest.mark.parametrize(
    ("simulator", "shape", "first_sample"),
    [
        ("Sionna,", (2, 3, 1, 1, 8, 2, 5), np.s_[0, :, 0, 0, :, 0, 0]),
        ("Sionna RT", (3, 1, 1, 8, 4, 5), np.s_[:, 0, 0, :, 0, 0]),
        ("DeepMIMO in Python", (3, 1, 8, 20), np.s_[:, 0, :, 0]),
        ("DeepMIMO, at several times", (3, 1, 8, 10, 2), np.s_[:, 0, :, 0, 0]),
        ("QuaDRiGa, each", (3, 8, 5, 4), np.s_[:, :, 0, 0]),
    ],
)
def test_the_flags_for_a_simulator_read_its_layout(simulator, shape, first_sample):
    array = np.random.default_rng(0).normal(size=shape) * 1j
    np.save("h.npy", array)
    channels = read_channels("h.npy", axes=re.search(rf"\| {simulator}.*`--axes (.*)`", text_of("files.md"))[1])
    assert channels.shape == (20, 3, 8)
    assert np.array_equal(channels[0], array[first_sample])
