"""The CSV files and the record."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path

from robust_bf.files.atomic import replacing, write_csv
from robust_bf.study.showing.results import Results
from robust_bf.study.stating.quantities import DELIVERY, FIRST_COLUMNS
from robust_bf.study.storing.store import FORMAT_VERSION


def write_tables(results: Results, folder: Path) -> None:
    """Write results.csv, rates.csv, summary.csv and record.json."""
    study, summary = results.study, results.summary
    keys = [*study.sweep, "algorithm", "draw"]

    def problems() -> Iterator[Sequence[object]]:
        later = study.per_draw[len(FIRST_COLUMNS) :]
        # A swept power and the power that a design used cannot share a heading.
        first = [f"{name}_reached" if name in keys else name for name in FIRST_COLUMNS]
        yield [*keys, "status", *first, "upper_bound", "message", "seconds_reason", "rate_kind", *later]
        for head, entry in results.entries():
            row, values = entry.row, entry.values()
            message = " ".join(filter(None, [row.message, *(f"{name}: {why}" for name, why in entry.failures.items())]))
            numbers = [*map(values.get, FIRST_COLUMNS), row.upper_bound]
            yield [*head, row.draw, row.status, *numbers, message, row.untimed, row.kind, *map(values.get, later)]

    def rates() -> Iterator[Sequence[object]]:
        yield [*keys, "user", "rate", *["delivered", "promise_met"] * study.delivers]
        for head, (row, measured, _) in results.entries():
            delivery = measured.get(DELIVERY)
            for user, rate in enumerate(json.loads(row.rates or "[]")):
                delivered = [delivery and delivery[name][user] for name in ("rates", "met") if study.delivers]
                yield [*head, row.draw, user, rate, *delivered]

    write_csv(folder / "results.csv", problems())
    write_csv(folder / "rates.csv", rates())
    write_csv(folder / "summary.csv", [list(summary[0]), *(list(row.values()) for row in summary)])
    runs = [
        {"number": run.number, "started": run.started, "versions": run.versions, "study": run.study}
        for run in results.store.runs()
    ]
    record = {"format_version": FORMAT_VERSION, "study": study.table, "seed": study.seed, "draws": results.run.draws}
    with replacing(folder / "record.json") as file:
        file.write(json.dumps(record | {"run": results.run.number, "runs": runs}, indent=2).encode())
