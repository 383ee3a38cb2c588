"""A local worker: `python -m orbitcdn.sweeps.worker DESCRIPTOR THREADS`."""

import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor, wait
from multiprocessing.connection import Connection
from queue import SimpleQueue

from emulator.machine import rare_collections
from orbitcdn.sweeps.jobs import Job, attempt

_HEARTBEAT_S = 1.0


def _receive(channel: Connection, jobs: SimpleQueue[Job]) -> None:
    try:
        while True:
            jobs.put(channel.recv())
    finally:
        # The sweep has ended or was killed, so a point in progress has no one to go to.
        os._exit(0)


def main() -> None:
    descriptor, threads = map(int, sys.argv[1:])
    channel = Connection(descriptor)
    jobs: SimpleQueue[Job] = SimpleQueue()
    threading.Thread(target=_receive, args=(channel, jobs), daemon=True).start()
    with ThreadPoolExecutor(1) as pool, rare_collections():
        while True:
            outcome = pool.submit(attempt, jobs.get(), threads)
            while not wait([outcome], _HEARTBEAT_S).done:
                channel.send(None)
            channel.send(outcome.result())


if __name__ == "__main__":
    main()
