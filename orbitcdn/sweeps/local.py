"""Jobs on this machine's cores. A worker that dies is replaced, and its point tried again."""

import contextlib
import os
import subprocess
import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from multiprocessing.connection import Pipe, wait

from emulator.eventloop import SHUTDOWN_S
from orbitcdn.sweeps.jobs import Job, Outcomes

_ATTEMPTS = 3
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class _Worker:
    def __init__(self, threads: int) -> None:
        self.channel, theirs = Pipe()
        arguments = [str(theirs.fileno()), str(threads)]
        with theirs:
            # A session of its own keeps Ctrl-C for the sweep, which then ends its workers.
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "orbitcdn.sweeps.worker", *arguments],
                env=os.environ | dict.fromkeys(_THREAD_VARIABLES, "1"),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )

    def give(self, job: Job) -> None:
        with contextlib.suppress(OSError):  # Its death shows when the answer is read.
            self.channel.send(job)

    def end(self) -> str:
        self.process.kill()
        self.channel.close()
        try:
            code = self.process.wait(SHUTDOWN_S)
        except subprocess.TimeoutExpired:
            return "stuck in the kernel"
        return f"killed by signal {-code}" if code < 0 else f"exit code {code}"


@dataclass(frozen=True)
class LocalWorkers:
    processes: int
    threads: int  # For each.

    def carry_out(self, jobs: Iterable[Job]) -> Outcomes:
        waiting = iter(jobs)
        workers: list[_Worker] = []
        busy: dict[_Worker, Job] = {}
        deaths: Counter[str] = Counter()

        def assign(job: Job) -> None:
            if len(busy) == len(workers):
                workers.append(_Worker(self.threads))
            worker = next(worker for worker in workers if worker not in busy)
            busy[worker] = job
            worker.give(job)

        try:
            while True:
                while len(busy) < self.processes and (job := next(waiting, None)):
                    assign(job)
                if not busy:
                    return
                ready = wait([worker.channel for worker in busy])
                worker = next(worker for worker in busy if worker.channel in ready)
                job = busy.pop(worker)
                try:
                    outcome = worker.channel.recv()
                except (EOFError, OSError):
                    end = worker.end()
                    workers.remove(worker)
                    deaths[job.key] += 1
                    if deaths[job.key] < _ATTEMPTS:
                        assign(job)
                        continue
                    outcome = f"its worker died {_ATTEMPTS} times ({end}); is memory short?"
                yield job.key, outcome
        finally:
            for worker in workers:
                worker.end()
