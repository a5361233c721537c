"""A study's results in one SQLite file, written as they arrive.

A series is the results of one algorithm at one point, under a key that covers its settings and its code. A run lists
the series that a study stood for when it was run, so the tables of any run can be made again. A measure is something
found of a design afterwards, under a key of its own, so that one can be added to the results that are there.
"""

import contextlib
import datetime
import hashlib
import json
import os
import re
import sqlite3
import urllib.parse
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath
from typing import Any

from robust_bf.arrays import Complex
from robust_bf.errors import InputError
from robust_bf.study.storing import migrations
from robust_bf.study.storing.records import Measured, Outcome, Row, Run, Saved

FORMAT_VERSION = 3
FILE_NAME = "study.sqlite"
_BYTES_PER_SAMPLE = 8
_JSON_FIELDS = ("study", "versions", "series", "plugins", "measures")
_BY_SERIES = ("results", "notes", "designs", "measures")


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def series_of(self, keys: Sequence[str]) -> list[int]:
        """The series under these keys, made where they are new."""
        with self._connection:
            self._connection.executemany("INSERT OR IGNORE INTO series (key) VALUES (?)", zip(keys))
        known = self.known_series()
        return [known[key] for key in keys]

    def known_series(self) -> dict[str, int]:
        return dict(self._connection.execute("SELECT key, id FROM series"))

    def name_of_stack(self, stack: Complex, samples: Sequence[int]) -> str:
        """The same name for channel files that agree as far as both go, so that samples can be added."""
        digests = b"".join(
            hashlib.blake2b(f"{sample} {each.shape}".encode() + each.tobytes(), digest_size=_BYTES_PER_SAMPLE).digest()
            for sample, each in zip(samples, stack, strict=True)
        )
        with self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            for number, stored in self._connection.execute("SELECT id, digests FROM stacks ORDER BY id").fetchall():
                if digests.startswith(stored):
                    self._connection.execute("UPDATE stacks SET digests = ? WHERE id = ?", (digests, number))
                elif not stored.startswith(digests):
                    continue
                return f"stack {number}"
            return f"stack {self._connection.execute('INSERT INTO stacks (digests) VALUES (?)', (digests,)).lastrowid}"

    def saved(self, draws: int) -> dict[int, Saved]:
        query = "SELECT series, count(*), max(draw) + 1, sum(status = 'failed') FROM results WHERE draw < ? GROUP BY 1"
        return {series: Saved(*counts) for series, *counts in self._connection.execute(query, (draws,))}

    def has(self, series: int, draw: int) -> bool:
        query = "SELECT 1 FROM results WHERE series = ? AND draw = ?"
        return self._connection.execute(query, (series, draw)).fetchone() is not None

    def add(self, outcomes: Sequence[Outcome]) -> None:
        """A new row replaces the one that was there, with all that belonged to it."""
        rows = [row for row, *_ in outcomes if row is not None]
        added: dict[str, Sequence[Sequence[object]]] = {
            "results": [row[:-2] for row in rows],
            "notes": [(*row[:2], row.kind, row.untimed) for row in rows],
            "designs": [(*row[:2], design) for row, design, _ in outcomes if row and design],
            "measures": [each for outcome in outcomes for each in outcome.measured],
        }
        with self._connection:
            replaced = [row[:2] for row in rows if self.has(*row[:2])]
            for table, records in added.items():
                self._connection.executemany(f"DELETE FROM {table} WHERE series = ? AND draw = ?", replaced)
                if records:
                    marks = ", ".join("?" * len(records[0]))
                    self._connection.executemany(f"INSERT OR REPLACE INTO {table} VALUES ({marks})", records)

    def copy(self, pairs: Sequence[tuple[int, int]]) -> None:
        """For each (to, from), give one series the designs of another. A failure may have been the library's own."""
        lacking = "series = ?2 AND rates IS NOT NULL AND draw NOT IN (SELECT draw FROM results WHERE series = ?1)"
        notes = f"SELECT ?1, draw, kind, untimed FROM notes JOIN results USING (series, draw) WHERE {lacking}"
        with self._connection:
            self._connection.executemany(f"INSERT INTO notes {notes}", pairs)
            designs = f"SELECT ?1, draw, {migrations.NUMBERS} FROM results WHERE {lacking}"
            self._connection.executemany(f"INSERT INTO results {designs}", pairs)

    def rows(self, series: int, draws: int) -> Iterator[Row]:
        query = "SELECT * FROM results LEFT JOIN notes USING (series, draw) WHERE series = ? AND draw < ? ORDER BY draw"
        rows = map(Row._make, self._connection.execute(query, (series, draws)))
        return (row._replace(seconds=None) if row.untimed else row for row in rows)

    def design(self, series: int, draw: int) -> bytes | None:
        query = "SELECT design FROM designs WHERE series = ? AND draw = ?"
        return next((design for (design,) in self._connection.execute(query, (series, draw))), None)

    def measured(self, series: int, key: str, draw: int) -> Measured | None:
        query = "SELECT * FROM measures WHERE series = ? AND key = ? AND draw = ?"
        return next(map(Measured._make, self._connection.execute(query, (series, key, draw))), None)

    def unmeasured(self, series: int, key: str, draws: int) -> list[int]:
        """The draws whose design lacks a measure, or on which it failed."""
        query = """SELECT draw FROM results WHERE series = ?1 AND draw < ?3 AND rates IS NOT NULL
            EXCEPT SELECT draw FROM measures WHERE series = ?1 AND key = ?2 AND failure IS NULL"""
        return [draw for (draw,) in self._connection.execute(query, (series, key, draws))]

    def untimed(self, draws: int) -> list[tuple[int, int]]:
        """The series and the draw of each design that has no time."""
        query = "SELECT series, draw FROM notes WHERE untimed IS NOT NULL AND draw < ? ORDER BY draw, series"
        return self._connection.execute(query, (draws,)).fetchall()

    def runs(self) -> list[Run]:
        runs = []
        for values in self._connection.execute("SELECT * FROM runs ORDER BY number"):
            fields = dict(zip(Run._fields, values, strict=True))
            runs.append(Run(**fields | {name: json.loads(fields[name]) for name in _JSON_FIELDS}))
        return runs

    def log_run(self, draws: int, **fields: object) -> None:
        """`fields` are those of a Run that are kept as JSON."""
        started = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
        record = {"number": None, "started": started, "draws": draws, "format": FORMAT_VERSION}
        record |= {name: json.dumps(fields[name]) for name in _JSON_FIELDS}
        with self._connection:
            self._connection.execute(f"INSERT INTO runs VALUES (:{', :'.join(Run._fields)})", record)

    def first_format_identity(self) -> dict[str, Any]:
        """What format 1 recorded of its study, in a folder that began with it."""
        return migrations.first_format_identity(self._connection)

    def prune(self) -> int:
        """Delete the earlier runs, and all that the last does not use. Returns how many results went."""
        last = self.runs()[-1]
        unused = {number for (number,) in self._connection.execute("SELECT id FROM series")} - set(last.series)
        keys = {key for (key,) in self._connection.execute("SELECT DISTINCT key FROM measures")}
        with self._connection:
            deleted, *_ = [
                self._connection.executemany(f"DELETE FROM {table} WHERE series = ?", zip(unused)).rowcount
                for table in _BY_SERIES
            ]
            self._connection.executemany(
                "DELETE FROM measures WHERE key = ?", zip(keys.difference(*last.measures.values()))
            )
            self._connection.executemany("DELETE FROM series WHERE id = ?", zip(unused))
            self._connection.execute("DELETE FROM runs WHERE number < ?", (last.number,))
        self._connection.execute("VACUUM")
        return max(deleted, 0)


@contextlib.contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """The store in `folder`, made if it is new."""
    with _connected(folder / FILE_NAME, "rwc") as connection:
        _prepare(connection, folder / FILE_NAME)
        yield Store(connection)


@contextlib.contextmanager
def open_snapshot(folder: Path) -> Iterator[Store]:
    """A private copy of the store. Reading it at length neither holds up a running study nor changes its file."""
    path = folder / FILE_NAME
    if not path.is_file():
        raise InputError(f"{folder} has no {FILE_NAME}. Give the output folder of a study that has been started.")
    with _connected(path, "rw") as connection, contextlib.closing(sqlite3.connect("")) as copy:
        connection.backup(copy)
        _prepare(copy, path)
        yield Store(copy)


def address_of(path: PurePath) -> str:
    """SQLite refuses a host in a file: address, so a Windows share's server goes into the path: file:////server/…"""
    plain = re.sub(
        r"^//\?/(UNC)?", lambda long: "/" if long[1] else "", path.as_posix()
    )  # Windows' form for long paths
    return "file://" + urllib.parse.quote(os.fsencode(plain if plain.startswith("/") else f"/{plain}"), safe="/:")


@contextlib.contextmanager
def _connected(path: Path, mode: str) -> Iterator[sqlite3.Connection]:
    try:
        connection = sqlite3.connect(f"{address_of(path.resolve())}?mode={mode}", uri=True, timeout=60)
        with contextlib.closing(connection):
            yield connection
    except sqlite3.Error as error:
        raise InputError(
            f"Cannot use {path}: {error}. Check the file and its disk, or choose another output."
        ) from error


def _prepare(connection: sqlite3.Connection, path: Path) -> None:
    def single(query: str) -> Any:
        return connection.execute(query).fetchone()[0]

    with connection:
        connection.execute("BEGIN IMMEDIATE")  # so that a kill leaves the schema whole, old or new, or absent
        if single("SELECT count(*) FROM sqlite_master") == 0:
            migrations.create(connection)
        if single("PRAGMA application_id") != migrations.APPLICATION:
            raise InputError(f"{path} is not a study's database. Choose another output folder.")
        if single("PRAGMA user_version") > FORMAT_VERSION:
            raise InputError(f"{path} was written by a later robust_bf. Upgrade it, or choose another output folder.")
        if single("PRAGMA user_version") == 1:
            migrations.from_1(connection)
        if single("PRAGMA user_version") == 2:
            migrations.from_2(connection)
