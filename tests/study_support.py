"""What the tests of studies share."""

import contextlib
import csv
import sqlite3
import time
from pathlib import Path

import pytest

SMALL = {
    "draws": 6,
    "algorithms": ["ascent", "zf"],
    "channels": {"users": 2, "antennas": 3},
    "problem": {"power": "10dB", "noise": 0.1},
    "sweep": {"radius": [0.05, 0.2]},
}


def rows(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def numbers(folder):
    """Everything but the times."""
    tables = [rows(f"{folder}/{name}.csv") for name in ("results", "rates", "summary")]
    return [[{key: value for key, value in row.items() if "seconds" not in key} for row in table] for table in tables]


def saved(folder="out"):
    try:
        with contextlib.closing(sqlite3.connect(f"file:{folder}/study.sqlite?mode=rw", uri=True)) as database:
            return database.execute("SELECT * FROM results").fetchall()
    except sqlite3.OperationalError:
        return []


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes most of a small study's time."""
    monkeypatch.setattr("robust_bf.study.showing.report.draw_figure", lambda results, folder: None)
