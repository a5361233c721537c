"""Studies whose plugins, workers or cluster fail, and that are stopped and resumed."""

import json
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import robust_bf as rb
from robust_bf.registry.catalogue import registry
from robust_bf.study import report_study, run_study
from study_support import SMALL, no_figures, numbers, rows, saved, wait_until  # noqa: F401
from support import channel

pytestmark = pytest.mark.usefixtures("no_figures")

# Slow enough to be caught midway, and it logs each problem that it solves.
PLUGIN = """
import os, time
import robust_bf as rb

@rb.register("dawdling")
class Dawdling(rb.Algorithm):
    def run(self, task):
        time.sleep(float(os.environ.get("DAWDLE", 0)))
        with open("calls.log", "a") as log:
            log.write(f"{os.getpid()}\\n")
        return rb.algorithm("ascent").run(task)
"""
LONG = """
seed = 5
draws = 60
algorithms = ["dawdling"]
[channels]
users = 2
antennas = 3
[problem]
power = 10
noise = 0.1
[sweep]
radius = [0.05, 0.2]
"""
COMMAND = [sys.executable, "-m", "robust_bf", "study", "long.toml", "--plugin", "plugin.py", "--output", "out"]


def test_an_algorithm_that_always_fails_is_an_error_and_is_tried_again(cli):
    Path("plugin.py").write_text(PLUGIN.replace("time.sleep(", "open('weights.npy').close(); time.sleep("))
    Path("long.toml").write_text(LONG.replace("60", "2").replace('"dawdling"', '"dawdling", "mrt"'))
    run = cli(*COMMAND[3:])
    assert run.code == 1
    assert "dawdling failed on every draw" in run.err.splitlines()[-1]
    assert "weights.npy" in run.err.splitlines()[-1]
    assert [row["solved"] for row in rows("out/summary.csv")] == ["0", "2", "0", "2"]
    Path("weights.npy").touch()
    assert cli(*COMMAND[3:]).code == 0


def test_a_forgotten_plugin_is_named(cli):
    Path("plugin.py").write_text(PLUGIN)
    Path("long.toml").write_text(LONG.replace("60", "1"))
    assert "--plugin" in cli("study long.toml --output out").err
    assert cli(*COMMAND[3:]).code == 0
    del registry().entries["algorithm", "dawdling"]
    assert str(Path("plugin.py").resolve()) in cli("study long.toml --output out").err


def test_a_dead_worker_is_explained_and_the_same_command_resumes(cli):
    dying = "os._exit(9) if os.path.exists('calls.log') and os.path.exists('poison') else time.sleep("
    Path("plugin.py").write_text(PLUGIN.replace("time.sleep(", dying))
    Path("long.toml").write_text(LONG.replace("60", "4"))
    Path("poison").touch()
    run = subprocess.run([*COMMAND, "--jobs", "2"], capture_output=True, text=True)
    assert run.returncode == 1
    assert "worker process died" in run.stderr
    assert "the same command resumes" in run.stderr
    Path("poison").unlink()
    assert (cli(*COMMAND[3:]).code, len(saved())) == (0, 8)


@pytest.fixture
def unbroken(monkeypatch):
    """The numbers of LONG, run here in one go. Processes started afterwards dawdle."""
    Path("plugin.py").write_text(PLUGIN)
    Path("long.toml").write_text(LONG)
    rb.load_plugin("plugin.py")
    run_study("long.toml", "unbroken")
    Path("calls.log").unlink()
    monkeypatch.setenv("DAWDLE", "0.04")
    return numbers("unbroken")


@pytest.mark.parametrize(
    ("blow", "jobs"), [(signal.SIGKILL, "1"), pytest.param(signal.SIGINT, "2", marks=pytest.mark.slow)]
)
def test_resuming_repeats_nothing_and_ends_with_the_same_numbers(unbroken, blow, jobs, cli, monkeypatch):
    def hear_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        [*COMMAND, "--jobs", jobs], stderr=subprocess.PIPE, text=True, preexec_fn=hear_interrupts
    ) as run:
        wait_until(lambda: len(saved()) >= 10)
        assert 10 <= sum(row["solved"] for row in report_study("out")) < 120
        run.send_signal(blow)
        errors = run.communicate()[1]
    assert run.returncode != 0
    assert "Traceback" not in errors
    assert blow == signal.SIGKILL or "the same command resumes" in errors
    assert cli("study out --report").code == 0
    before = saved()
    assert sum(int(row["pending"]) for row in rows("out/summary.csv")) == 120 - len(before)
    assert all(row in unbroken[0] for row in numbers("out")[0])
    Path("calls.log").unlink()
    monkeypatch.delenv("DAWDLE")
    assert cli(*COMMAND[3:]).code == 0
    assert len(Path("calls.log").read_text().split()) == 120 - len(before) > 0
    assert set(before) < set(saved())
    assert numbers("out") == unbroken


@pytest.fixture
def cluster(unbroken):
    """A real scheduler and two workers on loopback, which do not have the plugin."""
    dask, here = (
        [sys.executable, "-m", "dask"],
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    here += ["--scheduler-file", "scheduler.json"]
    commands = [
        [*dask, "scheduler", "--port", "0", *here],
        *[[*dask, "worker", "--nthreads", "1", "--no-nanny", *here]] * 2,
    ]
    with Path("dask.log").open("w") as log:
        processes = [subprocess.Popen(command, stdout=log, stderr=log) for command in commands]
    try:
        wait_until(lambda: Path("dask.log").read_text().count("Registered to") == 2)
        yield json.loads(Path("scheduler.json").read_text())["address"], processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_scheduler_gives_the_numbers_of_this_process():
    import distributed  # which takes a second

    here = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **here) as cluster:
        run_study(SMALL, "out", scheduler=cluster.scheduler_address)
    run_study(SMALL, "here")
    assert numbers("out") == numbers("here")


@pytest.mark.slow
def test_a_cluster_gives_the_same_numbers_though_a_worker_is_killed(cluster, unbroken, cli):
    address, (_, *workers) = cluster
    with subprocess.Popen([*COMMAND, "--scheduler", address]) as run:
        wait_until(lambda: len(saved()) >= 10 and len(set(Path("calls.log").read_text().split())) == 2)
        workers[0].kill()
        assert len(saved()) < 120
    assert run.returncode == 0
    assert numbers("out") == unbroken

    np.save("h.npy", [channel(draw) for draw in range(5)])
    command = "solve h.npy --power 1 --noise 0.1 --radius 0.1 --plugin plugin.py --algorithm dawdling --json"
    assert cli(command, "--scheduler", address).results == cli(command).results


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lost", "message"), [(slice(1, 3), "no workers left"), (slice(0, 1), "scheduler at .* has gone")]
)
def test_a_lost_cluster_is_explained(cluster, unbroken, lost, message, cli, monkeypatch):
    def strike():
        wait_until(lambda: len(saved()) >= 10)
        for process in processes[lost]:
            process.kill()

    monkeypatch.setattr("robust_bf.execution.cluster._RETURN_SECONDS", 0.5)
    monkeypatch.setattr("robust_bf.execution.cluster._CONNECT_SECONDS", 3)
    address, processes = cluster
    with ThreadPoolExecutor() as background:
        background.submit(strike)
        with pytest.raises(rb.SolverError, match=f"{message}.*same command resumes"):
            run_study("long.toml", "out", scheduler=address)
    monkeypatch.delenv("DAWDLE")
    assert cli(*COMMAND[3:]).code == 0
    assert numbers("out") == unbroken


def test_a_scheduler_that_does_not_answer(cli, monkeypatch):
    monkeypatch.setattr("robust_bf.execution.cluster._CONNECT_SECONDS", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        run = cli(f"study paper-fig1 --scheduler tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert run.code == 2
    assert "No Dask scheduler answers" in run.err
