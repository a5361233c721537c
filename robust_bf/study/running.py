"""Running what a study's folder does not hold yet."""

import contextlib
import functools
import logging
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from robust_bf.errors import InputError, SolverError
from robust_bf.execution.cluster import open_pool
from robust_bf.execution.parallel import Pool, map_chunks
from robust_bf.registry.catalogue import DISTRIBUTION, INTERFACES
from robust_bf.reporting.progress import progress_bar
from robust_bf.study.computing.backlog import Backlog
from robust_bf.study.computing.work import Installed, do_job
from robust_bf.study.identity import installation, second_format
from robust_bf.study.identity.first_format import Inheritance
from robust_bf.study.identity.series_keys import Identity
from robust_bf.study.planning.measures import QUANTITY
from robust_bf.study.planning.plan import Plan
from robust_bf.study.showing.report import make_folder, write_report
from robust_bf.study.showing.results import Results
from robust_bf.study.stating.definition import load_study
from robust_bf.study.stating.statement import Study
from robust_bf.study.storing.records import Run, Saved
from robust_bf.study.storing.store import Store, open_snapshot, open_store

_log = logging.getLogger("robust_bf")


def run_study(
    study: str | os.PathLike[str] | Mapping[str, Any],
    output: str | os.PathLike[str],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = True,
    prune: bool = False,
) -> list[dict[str, Any]]:
    """Compute what the folder `output` lacks of `study`, and write its tables and figure.

    study: a TOML file, a built-in study's name, or a dict of the same form. A dict may hold arrays or a function
        for its channels, and functions for its quantities.
    jobs: how many cores to use; -1 takes them all.
    scheduler: the address of a Dask cluster to use instead.
    progress: whether to show a bar, and to say how much was stored already.
    prune: delete the stored results that this study does not use, and the earlier runs.
    Returns the rows of summary.csv. A problem that fails is counted there, and raises nothing.
    Raises InputError for a bad study, and SolverError if the workers are lost.
    """
    folder, level = Path(output), logging.WARNING if progress else logging.INFO
    plan = _planned(load_study(study), folder)
    identity = Identity(plan)
    installed = Installed.here(identity.fingerprints.values())
    for remark in plan.remarks:
        _log.log(level, remark)
    with (
        _resumable(folder),
        open_pool(jobs, scheduler, installed.modules) as pool,
        open_store(make_folder(folder)) as store,
    ):
        run = _bring_up_to_date(plan, identity, installed, store, pool, progress)
        if prune:
            _log.log(level, "Deleted %d stored results that the study does not use.", store.prune())
        return write_report(Results(plan.study, run, store), folder)


def _planned(study: Study, folder: Path) -> Plan:
    """The plan, or where a name is unknown, a reminder of the plugin that may have it."""
    try:
        return Plan.of(study)
    except InputError as error:
        if not re.search(f"There is no ({'|'.join([*INTERFACES, QUANTITY])}) named", str(error)):
            raise
        files: list[str] = []
        with contextlib.suppress(InputError), open_snapshot(folder) as store:
            files = next((run.plugins for run in reversed(store.runs()) if run.plugins), [])
        mend = " If it is your own, give its file with --plugin FILE." * ("--plugin" not in str(error))
        known = f" Earlier runs in {folder} loaded {', '.join(files)}." * bool(files)
        raise InputError(f"{error}{mend}{known}") from None


@contextlib.contextmanager
def _resumable(folder: Path) -> Iterator[None]:
    try:
        yield
    except SolverError as error:
        raise SolverError(f"{error} The results so far are in {folder}, and the same command resumes.") from error


def _bring_up_to_date(
    plan: Plan, identity: Identity, installed: Installed, store: Store, pool: Pool, progress: bool
) -> Run:
    """Returns the run that holds the study's results."""
    keys, inheritance = identity.keys(store), Inheritance.of(store, plan.study)
    if inheritance is not None and not plan.is_measured and inheritance.answers(store, keys, plan.draws):
        _log.warning(
            "Notice: this finished study is shown as robust-bf %s computed it. For today's algorithms, run it into "
            "another folder, or let it grow.",
            inheritance.run.versions.get(DISTRIBUTION),
        )
        return inheritance.run
    series = store.series_of(keys)
    inherited = set() if inheritance is None else inheritance.hand_over(store, dict(zip(keys, series, strict=True)))
    todays = series
    series, copied, kept = second_format.inherit(plan, store, todays)
    if kept:
        _log.warning(
            "Notice: the results of %s are shown as robust-bf %s computed them. For today's algorithms, run the study "
            "into another folder, or give it more draws.",
            *(", ".join(kept), second_format.RELEASE),
        )
    measures = identity.measure_keys(store)
    backlog = Backlog(plan, series, measures, store)
    last = next(reversed(store.runs()), None)
    if last is not None and (backlog.count or last.series != series):
        _tell_what_is_set_aside(last, {*series, *inherited, *copied}, store.saved(plan.draws))
    now = {"study": plan.study.table, "series": series, "measures": measures}
    if (
        backlog.count
        or last is None
        or last.draws != plan.draws
        or any(getattr(last, name) != value for name, value in now.items())
    ):
        store.log_run(plan.draws, **now, versions=installation.versions(), plugins=identity.plugin_files())
    run = store.runs()[-1]
    if backlog.saved:
        level = logging.WARNING if progress else logging.INFO
        _log.log(level, "Resuming: %d of %d results are saved already.", backlog.saved, backlog.total)
    work = functools.partial(do_job, installed, plan.study.keep_designs)
    try:
        for label, total, done, jobs in backlog.stages(todays):
            with progress_bar(label, total, done, show=progress) as advance:
                for outcomes in map_chunks(work, jobs, pool):
                    store.add(outcomes)
                    advance(len(outcomes))
    finally:
        for fingerprint in identity.fingerprints.values():
            fingerprint.forgive_use()
    return run


def _tell_what_is_set_aside(last: Run, used: set[int], stored: dict[int, Saved]) -> None:
    labels = list(dict.fromkeys(last.study["algorithms"]))
    aside = {
        labels[index % len(labels)] for index, each in enumerate(last.series) if each in stored and each not in used
    }
    if not aside:
        return
    before, now = last.versions.get(DISTRIBUTION), installation.version_of(DISTRIBUTION)
    cause = f"robust-bf {before}, not {now}" if before != now else "other code, settings or data"
    _log.warning(
        "Notice: stored results of %s come from %s. They are kept, but not used; --report --run %d shows them.",
        *(", ".join(label for label in labels if label in aside), cause, last.number),
    )
