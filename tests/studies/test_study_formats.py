"""Folders of every format open whole, and can grow. The releases themselves wrote those named finished."""

import contextlib
import shutil
import sqlite3
import tomllib
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest

import robust_bf as rb
from robust_bf.study import report_study, run_study
from robust_bf.study.identity import second_format
from robust_bf.study.identity.series_keys import Identity
from robust_bf.study.storing.store import address_of, open_snapshot
from study_support import no_figures, numbers, rows, saved  # noqa: F401
from support import ROOT

pytestmark = pytest.mark.usefixtures("no_figures")
FORMATS = ROOT / "tests" / "formats"
RELEASED = rows(FORMATS / "study-1-finished.csv")


def folder_of(name):
    Path("out").mkdir()
    shutil.copy(FORMATS / f"{name}.sqlite", "out/study.sqlite")
    return tomllib.loads((FORMATS / f"{name}.toml").read_text())


def load_plugin(old="", new=""):
    Path("plugin.py").write_text((FORMATS / "study-1-plugin.txt").read_text().replace(old, new))
    rb.load_plugin("plugin.py")


def released_columns(path="out/results.csv"):
    return [{key: row[key] for key in RELEASED[0]} for row in rows(path)]


def kept_algorithms():
    """Those whose rows are the release's own, down to their times."""
    return {row["algorithm"] for row in released_columns() if row in RELEASED}


def utilities(table):
    return [float(row["utility"]) for row in table]


def test_a_report_of_format_1_is_whole_and_leaves_the_file_alone():
    folder_of("study-1-finished")
    report_study("out")
    assert released_columns() == RELEASED
    assert Path("out/study.sqlite").read_bytes() == (FORMATS / "study-1-finished.sqlite").read_bytes()


def test_a_finished_study_of_format_1_is_only_redrawn(caplog):
    study = folder_of("study-1-finished")
    load_plugin()
    for title in ("once", "again"):
        run_study(study | {"title": title}, "out")
        assert (released_columns(), len(saved())) == (RELEASED, len(RELEASED))
    assert "as robust-bf 0.1.0 computed it" in caplog.text


def test_format_1_grows_from_what_todays_code_would_give_again(caplog):
    study = folder_of("study-1-finished") | {"draws": 4}
    load_plugin()
    run_study(study, "out")
    run_study(study, "fresh")
    assert kept_algorithms() == {"inverse"}
    assert utilities(rows("out/results.csv")) == pytest.approx(utilities(rows("fresh/results.csv")), rel=1e-9)
    assert "results of ascent, mrt, zf, rzf, wrapped come from robust-bf 0.1.0" in caplog.text
    report_study("out", run=1)
    assert released_columns("out/run-1/results.csv") == RELEASED


def test_format_1_cannot_vouch_for_an_edited_or_missing_plugin():
    study = folder_of("study-1-finished")
    run_study(study | {"algorithms": ["zf"]}, "out")
    assert kept_algorithms() == set()
    load_plugin("np.linalg.pinv(task.channel)", "task.channel.conj().T")
    run_study(study | {"algorithms": ["inverse", "mrt"]}, "out")
    assert kept_algorithms() == set()


@pytest.mark.parametrize(
    "body",
    [
        "rb.algorithm('zf').run(task)",
        "rb.solve(task.problem)",
        "task.rate_ceiling()",
        "import robust_bf_plugins.algorithms",
    ],
)
def test_format_1_cannot_vouch_for_a_plugin_that_uses_what_has_changed(body, monkeypatch):
    study = folder_of("study-1-finished") | {"algorithms": ["inverse"]}
    load_plugin("        return rb.Proposal(", f"        if task.users == 0: {body}\n        return rb.Proposal(")
    with open_snapshot(Path("out")) as store:  # as if the release had run this text
        recorded = store.first_format_identity()["the code of its plugins"]
    monkeypatch.setattr("robust_bf.study.identity.first_format._code_digest", lambda study: recorded)
    run_study(study, "out")
    assert kept_algorithms() == set()
    load_plugin()
    run_study(study, "out")
    assert kept_algorithms() == {"inverse"}


def test_a_failure_of_format_1_is_tried_again():
    study = folder_of("study-1-finished") | {"algorithms": ["inverse"]}
    with contextlib.closing(sqlite3.connect("out/study.sqlite")) as database, database:
        database.execute("UPDATE results SET status = 'failed', utility = NULL, rates = NULL WHERE draw = 1")
    load_plugin()
    assert {row["solved"] for row in run_study(study, "out")} == {3}
    assert {row["draw"] for row in released_columns() if row in RELEASED} == {"0", "2"}


def test_format_1_gives_nothing_to_other_settings():
    load_plugin()
    run_study(folder_of("study-1-finished") | {"algorithms": ["inverse"], "seed": 5}, "out")
    assert len(saved()) == len(RELEASED) + 12
    assert kept_algorithms() == set()


def test_a_stopped_study_of_format_1_resumes():
    study = folder_of("study-1")
    assert [row["pending"] for row in report_study("out")] == [1] * 4
    run_study(study, "out")
    run_study(study, "fresh")
    assert utilities(rows("out/results.csv")) == pytest.approx(utilities(rows("fresh/results.csv")), rel=1e-9)


def test_format_2_opens_and_grows():
    study = folder_of("study-2")
    stored, before = report_study("out"), set(saved())
    assert [row["min_rate_mean"] for row in stored] == pytest.approx([1, 2], rel=1e-3)
    run_study(study | {"draws": 3}, "out")
    run_study(study | {"draws": 3}, "fresh")
    assert numbers("out") == numbers("fresh")
    assert before < set(saved())


def edit_store(statement):
    with contextlib.closing(sqlite3.connect("out/study.sqlite")) as database, database:
        database.execute(statement)


def test_a_finished_study_of_format_2_gains_a_baseline_and_an_algorithm_with_nothing_computed_again(caplog):
    study, before = folder_of("study-2-finished"), saved()
    summary = run_study(study | {"baseline": "rzf"}, "out")
    assert saved() == before
    assert summary[0]["utility_gain_mean"] == pytest.approx(summary[0]["utility_mean"] - summary[1]["utility_mean"])
    assert "ascent, rzf are shown as robust-bf 0.2.0 computed them" in caplog.text
    run_study(study | {"algorithms": ["mrt", "rzf", "ascent"]}, "out")
    assert len(saved()) == len(before) + 6
    assert {float(row["seconds"]) for row in rows("out/results.csv")} > {row[-2] for row in before}


@pytest.mark.parametrize("change", [{"draws": 4}, {"sweep": {"radius": [0.05, 0.2, 0.3]}}, {"truth": {"draws": 2}}])
def test_a_curve_never_mixes_two_releases(change):
    study, before = folder_of("study-2-finished"), saved()
    run_study(study | change, "out")
    assert {float(row["seconds"]) for row in rows("out/results.csv")}.isdisjoint(row[-2] for row in before)
    assert set(before) < set(saved())


def test_a_plugins_results_of_format_2_grow(monkeypatch):
    study = tomllib.loads((FORMATS / "study-2-finished.toml").read_text()) | {"algorithms": ["inverse"]}
    load_plugin()
    with monkeypatch.context() as as_released:
        as_released.setattr(Identity, "_library", second_format._ReleasedIdentity._library)
        run_study(study, "out")
    edit_store("UPDATE runs SET format = 2")
    edit_store("UPDATE results SET seconds = 7")
    run_study(study | {"draws": 4}, "out")
    assert [row["draw"] for row in rows("out/results.csv") if row["seconds"] != "7.0"] == ["3", "3"]


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("study-2-finished", "seconds = 129"),
        ("study-2-finished", "seconds = 40, status = 'time-limit'"),
        ("study-1-finished", "seconds = 70"),
    ],
)
def test_a_stored_time_that_may_hold_compiling_is_left_out(name, change, caplog):
    study = folder_of(name)
    load_plugin()
    edit_store(f"UPDATE results SET {change} WHERE draw = 0")
    for line in (report_study("out")[0], run_study(study, "out")[0]):
        assert (line["solved"], line["seconds_missing"]) == (3, 1)
        assert line["seconds_mean"] == pytest.approx(line["seconds_median"])
        assert "may include compiling" in line["seconds_reason"]
    assert {row["draw"] for row in rows("out/results.csv") if not row["seconds"] and row["seconds_reason"]} == {"0"}
    assert "have no time" in caplog.text


def test_format_3_opens_with_its_measures_and_no_plugin():
    folder_of("study-3")
    ours, baseline = report_study("out")[:2]
    assert (ours["peak_to_mean_power_mean"], baseline["promise_met_mean"]) == pytest.approx((1.4998095, 1))
    assert ours["utility_gain_mean"] == pytest.approx(ours["utility_mean"] - baseline["utility_mean"])


@pytest.mark.parametrize(
    ("path", "address"),
    [
        (PureWindowsPath(r"\\server\share\my runs\study.sqlite"), "file:////server/share/my%20runs/study.sqlite"),
        (PureWindowsPath(r"\\?\UNC\server\share\study.sqlite"), "file:////server/share/study.sqlite"),
        (PureWindowsPath(r"C:\runs #1\study.sqlite"), "file:///C:/runs%20%231/study.sqlite"),
        (PurePosixPath("/runs?/study.sqlite"), "file:///runs%3F/study.sqlite"),
    ],
)
def test_a_network_drive_has_an_address_with_no_host(path, address):
    assert address_of(path) == address


def test_sqlite_opens_a_path_that_begins_as_a_network_drives_does():
    folder_of("study-2")
    address = address_of(PurePosixPath("/" + Path("out/study.sqlite").resolve().as_posix()))
    with contextlib.closing(sqlite3.connect(f"{address}?mode=rw", uri=True)) as database:
        assert database.execute("SELECT count(*) FROM results").fetchone() == (4,)


def test_a_later_format_is_refused():
    folder_of("study-2")
    content = bytearray(Path("out/study.sqlite").read_bytes())
    content[63] = 4  # the last byte of SQLite's user_version
    Path("out/study.sqlite").write_bytes(content)
    with pytest.raises(rb.InputError, match="later robust_bf"):
        report_study("out")
