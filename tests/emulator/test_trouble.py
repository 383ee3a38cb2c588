"""Real trouble in a live run: nothing is left running, and what was measured is kept."""

import asyncio
import json
import signal
import socket
import subprocess
import time

import psutil
import pytest

from emulator import eventloop
from emulator.errors import RunFailed
from emulator.live import worker_pool
from emulator.live.launchers import LocalLauncher
from emulator.live.worker_pool import WorkerPool
from tests.emulator.helpers import COMMAND, SMALL_SHELL, rows, wait_for, write

pytestmark = pytest.mark.live


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_three_runs_at_once_each_end_cleanly_in_their_own_way(tmp_path):
    live = {"sample": 500, "starts_per_second": 5, "replica_processes": 1}
    path = write(tmp_path, SMALL_SHELL, live=live)
    runs = {
        name: psutil.Popen(
            [*COMMAND, "run", path, "--out", tmp_path / name], stderr=subprocess.PIPE, text=True
        )
        for name in ("interrupted", "worker", "controller")
    }
    try:
        wait_for(lambda: all((tmp_path / name / "requests.csv").exists() for name in runs))
        workers = {name: run.children() for name, run in runs.items()}
        runs["interrupted"].send_signal(signal.SIGINT)
        next(w for w in workers["worker"] if w.cmdline()[-1] == "replica").kill()
        runs["controller"].kill()
        errors = {name: run.communicate(timeout=60)[1] for name, run in runs.items()}
    finally:
        for run in runs.values():
            if run.poll() is None:
                run.kill()

    assert (runs["interrupted"].returncode, runs["worker"].returncode) == (1, 1)
    assert "interrupted. What was measured is in" in errors["interrupted"]
    assert "the replica service" in errors["worker"]
    for name in runs:
        assert "Traceback" not in errors[name] and len(workers[name]) == 5
        wait_for(lambda name=name: all(map(gone, workers[name])), 20)
        summary = json.loads((tmp_path / name / "summary.json").read_text())
        assert summary["complete"] is False and summary["incomplete_reason"]
        assert 0 < len(rows(tmp_path / name / "requests.csv", status="ok")) < 1000
        assert not list((tmp_path / name).rglob(".*"))


def test_a_stranger_cannot_join_and_a_frozen_worker_ends_the_run(monkeypatch):
    class Recording(LocalLauncher):
        def listen(self, secret):
            self.listener = super().listen(secret)
            return self.listener

    monkeypatch.setattr(worker_pool, "_PING_PATIENCE_S", 1.0)
    launcher, others = Recording(), set(psutil.Process().children())
    hello = json.dumps(
        {"secret": "guess", "role": "client", "endpoint": ["127.0.0.1", 1], "pid": 1}
    )
    with (
        WorkerPool(launcher) as pool,
        socket.create_connection(launcher.listener.getsockname(), 10) as stranger,
    ):
        stranger.sendall(len(hello).to_bytes(4) + hello.encode())
        pool.assemble(replicas=0, clients=0)
        assert stranger.recv(10) == b"" and not pool.workers["client"]

        workers = set(psutil.Process().children()) - others
        next(w for w in workers if w.cmdline()[-1] == "dns").suspend()
        with pytest.raises(RunFailed, match=r"the dns service .* has not answered"):
            pool.supervise(pool.one("dns").call("ping"))
    assert all(map(gone, workers))


class Answering:
    """A worker whose pings are answered when `answer` is called."""

    name = "the test's worker"

    def __init__(self):
        self.asked = asyncio.Event()

    async def call(self, command):
        self._reply = asyncio.get_running_loop().create_future()
        self.asked.set()
        await self._reply

    def answer(self):
        self._reply.set_result(None)


@pytest.mark.parametrize("answer_first", [True, False])
async def test_work_that_ends_just_as_a_ping_is_answered_ends_the_run(monkeypatch, answer_first):
    monkeypatch.setattr(worker_pool, "_PING_INTERVAL_S", 0.01)
    monkeypatch.setattr(eventloop, "SHUTDOWN_S", 60)  # The deadline must not be what ends it.
    pool, worker = WorkerPool(LocalLauncher()), Answering()
    pool.workers["dns"].append(worker)

    async def work():
        await worker.asked.wait()
        worker.answer() if answer_first else asyncio.get_running_loop().call_soon(worker.answer)
        return "done"

    done, _ = await asyncio.wait([asyncio.create_task(pool._supervise(work()))], timeout=10)
    assert [task.result() for task in done] == ["done"]


def test_a_task_that_ignores_its_cancel_cannot_hold_up_the_end(monkeypatch):
    monkeypatch.setattr(eventloop, "SHUTDOWN_S", 0.2)
    cancels, tasks = [], []

    async def stubborn():
        while True:
            try:
                await asyncio.sleep(60)
            except asyncio.CancelledError as cancel:
                cancels.append(cancel)

    async def start():
        tasks.append(asyncio.create_task(stubborn()))

    began_s = time.monotonic()
    with WorkerPool(LocalLauncher()) as pool:
        pool.supervise(start())
    assert cancels and not tasks[0].done() and time.monotonic() - began_s < 20
