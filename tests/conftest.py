import gc
import json
import os
import sys
from typing import NamedTuple

import pytest
from hypothesis import settings

import robust_bf as rb
from robust_bf.cli import main
from robust_bf.registry.catalogue import registry
from support import paper_problem

# Tests compare digits between runs, so none is interpreted unless it asks.
os.environ["ROBUST_BF_COMPILE"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    """The whole suite is spread over the cores. Chosen files, or `-n 0`, run in one process."""
    option = config.option
    is_whole = config.args_source is pytest.Config.ArgsSource.TESTPATHS and not option.keyword and not option.usepdb
    if is_whole and getattr(option, "numprocesses", "no xdist") is None and not hasattr(config, "workerinput"):
        option.numprocesses, option.maxprocesses, option.dist = "logical", 8, "worksteal"


@pytest.fixture(scope="session", autouse=True)
def _compile_a_share(request):
    """With an empty cache all workers would wait for the same first kernel, so each begins with others."""
    if worker := getattr(request.config, "workerinput", None):
        shares = [(3, ["ascent"]), (2, ["ascent", "wcum", "brb:incumbent=none,max_iterations=5"])]
        users, algorithms = shares[int(worker["workerid"].removeprefix("gw")) % len(shares)]
        for algorithm in algorithms:
            rb.solve(paper_problem(0, users=users), algorithm, backend="dense")


@pytest.fixture(autouse=True)
def _isolated(tmp_path, monkeypatch):
    """Each test works in a folder of its own, and what it registers ends with it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry(), "entries", dict(registry().entries))


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def results(self):
        assert self.code == 0, self.err
        return json.loads(self.out)["results"]


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs the command in this process. Text is split at spaces; a path is one word."""

    def run(*parts):
        words = [word for part in parts for word in (part.split() if isinstance(part, str) else [str(part)])]
        monkeypatch.setattr(sys, "argv", ["robust-bf", *words])
        thresholds = gc.get_threshold()
        with pytest.raises(SystemExit) as ending:
            main()
        gc.set_threshold(*thresholds)
        return Run(ending.value.code or 0, *capsys.readouterr())

    return run
