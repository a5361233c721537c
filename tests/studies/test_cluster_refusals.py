"""Every scheduler and server here is started by its test, on loopback."""

import asyncio
import contextlib
import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import dask
import distributed
import pytest

import robust_bf as rb
from robust_bf.execution import cluster
from robust_bf.execution.parallel import map_chunks


def squares_at(address):
    with cluster.open_pool(1, address) as pool:
        return [each for chunk in map_chunks(lambda x: x * x, range(4), pool) for each in chunk]


@pytest.fixture
def reserved_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


def test_the_other_addresses_of_a_cluster_are_told_from_the_schedulers(monkeypatch):
    here = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp://", **here) as running:

        async def in_a_notebook():
            return squares_at(running.scheduler_address)

        assert asyncio.run(in_a_notebook()) == [0, 1, 4, 9]
        with pytest.raises(rb.InputError, match="a Dask worker, not the scheduler"):
            squares_at(running.workers[0].address)
        monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
        for scheme in ("tcp", "http"):
            with pytest.raises(rb.InputError, match=r"dashboard.*Scheduler at"):
                squares_at(f"{scheme}://127.0.0.1:{running.scheduler.http_server.port}")


@pytest.mark.parametrize("settings", [{}, {"ca-file": "missing.pem", "client.cert": "missing.pem"}])
def test_an_encrypted_address_names_the_settings_that_it_needs(reserved_port, settings):
    settings = {f"distributed.comm.tls.{name}": value for name, value in settings.items()}
    with dask.config.set(settings), pytest.raises(rb.InputError, match=r"certificates.*TLS__CA_FILE"):
        squares_at(f"tls://127.0.0.1:{reserved_port}")


@contextlib.contextmanager
def dask_process(role, has_package, *words):
    hide = "" if has_package else "sys.modules['robust_bf'] = None; "
    program = f"import sys; {hide}from distributed.cli.dask_{role} import main; main()"
    here = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-c", program, *here, "--scheduler-file", "scheduler.json", *words]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.slow
def test_the_scheduler_needs_no_package_and_a_worker_without_it_is_named_and_lives():
    with dask_process("scheduler", False, "--port", "0") as scheduler:
        written = Path("scheduler.json")
        while scheduler.poll() is None and not (written.exists() and written.read_text().endswith("}")):
            time.sleep(0.1)
        address = json.loads(written.read_text())["address"]
        with dask_process("worker", False, "--no-nanny") as worker:
            with pytest.raises(rb.InputError, match=r"worker .* lacks a package .*robust_bf.*Install"):
                squares_at(address)
            assert worker.poll() is None
        with dask_process("worker", True, "--no-nanny"):
            assert squares_at(address) == [0, 1, 4, 9]
