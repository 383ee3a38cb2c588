"""Jobs on this machine's cores. A dead or frozen worker's point goes to a new one."""

import contextlib
import os
import socket
import struct
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from multiprocessing.connection import Pipe, wait
from typing import cast

from emulator.eventloop import SHUTDOWN_S
from orbitcdn.sweeps.jobs import Job, Outcome, Outcomes

_ATTEMPTS = 3
_PATIENCE_S = 20  # A busy worker is heard from every second.
_LOOK_S = 1.0
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class _Worker:
    def __init__(self, threads: int) -> None:
        self.channel, theirs = Pipe()
        self.silent_s = 0.0
        with socket.socket(fileno=os.dup(self.channel.fileno())) as ours:
            for option in (socket.SO_SNDTIMEO, socket.SO_RCVTIMEO):  # It may freeze in mid-message.
                ours.setsockopt(socket.SOL_SOCKET, option, struct.pack("ll", _PATIENCE_S, 0))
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

    def listen(self) -> Outcome | None:
        """None while it is at work. Raises EOFError or OSError if it is dead or frozen."""
        while self.channel.poll():
            self.silent_s = 0.0
            if (outcome := self.channel.recv()) is not None:
                return cast(Outcome, outcome)
        if self.silent_s >= _PATIENCE_S:
            raise TimeoutError
        return None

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
    tell: Callable[[str], None] = lambda text: None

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

        def replace(worker: _Worker, is_frozen: bool) -> str | None:
            """Give its job to a new worker, or else say why the point has failed."""
            end, job = worker.end(), busy.pop(worker)
            workers.remove(worker)
            deaths[job.key] += 1
            if deaths[job.key] < _ATTEMPTS:
                self.tell(f"A worker {'froze' if is_frozen else 'died'}; its point is tried again")
                assign(job)
                return None
            if is_frozen:
                return f"its worker froze or died {_ATTEMPTS} times (silent for {_PATIENCE_S} s)"
            return f"its worker died {_ATTEMPTS} times ({end}); is memory short?"

        try:
            while True:
                while len(busy) < self.processes and (job := next(waiting, None)):
                    assign(job)
                if not busy:
                    return
                began_s = time.monotonic()
                wait([worker.channel for worker in busy], _LOOK_S)
                # Time for which the sweep itself was stopped does not count against them.
                waited_s = min(time.monotonic() - began_s, _LOOK_S)
                for worker, job in list(busy.items()):
                    worker.silent_s += waited_s
                    try:
                        if (outcome := worker.listen()) is None:
                            continue
                    except (EOFError, OSError) as error:
                        outcome = replace(worker, isinstance(error, TimeoutError | BlockingIOError))
                    busy.pop(worker, None)
                    if outcome is not None:
                        yield job.key, outcome
        finally:
            for worker in workers:
                worker.end()
