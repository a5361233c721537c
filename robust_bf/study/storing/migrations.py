"""The tables of study.sqlite, and how those of each earlier format become today's."""

import json
import sqlite3
from typing import Any

NUMBERS = "status, message, utility, own_utility, upper_bound, power, iterations, seconds, rates"
APPLICATION = int.from_bytes(b"rbfs")

_FORMAT_2 = (
    "CREATE TABLE series (id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT UNIQUE NOT NULL)",
    "CREATE TABLE stacks (id INTEGER PRIMARY KEY, digests BLOB NOT NULL)",
    """CREATE TABLE runs (
        number INTEGER PRIMARY KEY AUTOINCREMENT, started TEXT NOT NULL, study TEXT NOT NULL, versions TEXT NOT NULL,
        draws INTEGER NOT NULL, series TEXT NOT NULL, plugins TEXT NOT NULL, format INTEGER NOT NULL)""",
    """CREATE TABLE results (
        series INTEGER, draw INTEGER, status TEXT NOT NULL, message TEXT NOT NULL,
        utility REAL, own_utility REAL, upper_bound REAL, power REAL, iterations INTEGER, seconds REAL, rates TEXT,
        PRIMARY KEY (series, draw)) WITHOUT ROWID""",
    f"PRAGMA application_id = {APPLICATION}",
    "PRAGMA user_version = 2",
)
_FORMAT_3 = (
    "ALTER TABLE runs ADD COLUMN measures TEXT NOT NULL DEFAULT '{}'",
    """CREATE TABLE notes (
        series INTEGER, draw INTEGER, kind TEXT, untimed TEXT, PRIMARY KEY (series, draw)) WITHOUT ROWID""",
    "CREATE TABLE designs (series INTEGER, draw INTEGER, design BLOB NOT NULL, PRIMARY KEY (series, draw))",
    """CREATE TABLE measures (
        series INTEGER, key TEXT, draw INTEGER, value TEXT NOT NULL, failure TEXT,
        PRIMARY KEY (series, key, draw)) WITHOUT ROWID""",
    "PRAGMA user_version = 3",
)
# The earlier releases repeated a run that had loaded or compiled code, to time it warm, but for three kinds of run.
_DOUBTFUL_TIMES = """
    WITH usual AS (
        SELECT series, max(CASE WHEN draw > 0 THEN seconds END) AS longest_later, sum(status = 'time-limit') AS stopped,
            min(CASE WHEN status = 'time-limit' THEN seconds END) AS time_limit
        FROM results GROUP BY series)
    SELECT series, draw, seconds FROM results JOIN usual USING (series) JOIN series ON id = series
    WHERE seconds >= 90  -- a long one
        OR status = 'time-limit' AND (stopped = 1 OR seconds > 1.5 * time_limit)  -- one that met its time limit
        OR key LIKE 'format 1:%' AND draw = 0 AND seconds > max(1, 20 * longest_later)  -- one that imported nothing
"""


def create(connection: sqlite3.Connection) -> None:
    _execute(connection, _FORMAT_2)


def _execute(connection: sqlite3.Connection, statements: tuple[str, ...]) -> None:
    for statement in statements:
        connection.execute(statement)


def from_2(connection: sqlite3.Connection) -> None:
    """The results stay as they are. A note sets aside each time that may hold compiling."""
    _execute(connection, _FORMAT_3)
    notes = [
        (series, draw, f"The {seconds:.3g} s that an earlier release recorded may include compiling.")
        for series, draw, seconds in connection.execute(_DOUBTFUL_TIMES)
    ]
    connection.executemany("INSERT INTO notes VALUES (?, ?, NULL, ?)", notes)


def first_format_identity(connection: sqlite3.Connection) -> dict[str, Any]:
    return {part: json.loads(value) for part, value in connection.execute("SELECT part, value FROM identity")}


def from_1(connection: sqlite3.Connection) -> None:
    """Format 1 held one study, with results by point and algorithm. Each pair becomes a series of its own."""
    identity = first_format_identity(connection)
    algorithms = count = len(identity["algorithms"])
    for _, values in identity["sweep"]:
        count *= len(values)
    series = range(1, count + 1)
    connection.execute("ALTER TABLE results RENAME TO results_1")
    connection.execute("ALTER TABLE runs RENAME TO runs_1")
    create(connection)
    connection.executemany("INSERT INTO series VALUES (?, ?)", ((number, f"format 1: {number}") for number in series))
    connection.execute(
        f"INSERT INTO results SELECT 1 + point * ? + algorithm, draw, {NUMBERS} FROM results_1", (algorithms,)
    )
    connection.execute(
        "INSERT INTO runs SELECT NULL, started, study, versions, ?, ?, '[]', 1 FROM runs_1 ORDER BY rowid",
        (identity["draws"], json.dumps(list(series))),
    )
    connection.execute("DROP TABLE results_1")
    connection.execute("DROP TABLE runs_1")
