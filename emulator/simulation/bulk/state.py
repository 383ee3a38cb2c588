"""What the bulk loop is given, and all that changes as it plays one strategy.

A *job* is one node's fetch: a client's download, a replica's fetch after a miss, a planned copy or
a prefetch. It has the number of the connection that it uses.
"""

import numpy as np
from numpy.typing import NDArray

from emulator.measurements import Recorder
from emulator.simulation.bulk.redirects import Redirects
from placement.arrays import Floats, Ints, Small
from placement.jit import inlined, record, wide
from services.cdn.cache import Caches
from services.compiled.structs import Struct
from services.compiled.tables import NONE, Records, Table, allocate, extended
from services.transport.streams import NetState

DOWNLOAD, FILL, COPY, PREFETCH = map(wide, range(4))
# What a job does next. A client begins at START, and a replica at NEXT_SOURCE.
START, LOOK_UP, ANSWERED, CHOOSE, NEXT_SOURCE, CONNECT = range(6)
REQUEST, HEARD, RESPOND, DECLINE, FAIL, END = range(6, 12)

SPARE_ROWS = 2  # No event takes more rows of a table than this.
UNTRIED = -1  # The status of a copy order that has not ended.
JOB = record(
    **dict.fromkeys(("kind", "stage", "status", "outcome", "attempts"), "i8"),
    number="i8",  # Its arrival or its order, or for a fill the job that it was started for.
    **dict.fromkeys(("source", "site", "terminal", "server"), "i8"),
    **dict.fromkeys(("content", "group", "size_bytes"), "i8"),
    turn="i8",  # A client's count of requests, or how many sources a replica has tried.
    plan_topology="i8",  # As DNS last told the client.
    **dict.fromkeys(("next_waiter", "last_waiter"), "i8"),
    **dict.fromkeys(("is_bundle", "is_for_cache", "is_kept", "is_to_peer"), "?"),
    **dict.fromkeys(("weight", "sky_from_s", "began_s", "cached_s", "dns_s"), "f8"),
    **dict.fromkeys(("fetch_s", "asked_s", "heard_s", "first_byte_s"), "f8"),
)
# A `CopyOrder`, with its result. `by_drop` lists the orders in order of their `drop_s`.
ORDER = record(
    **dict.fromkeys(("group", "node", "source", "size_bytes", "status", "by_drop"), "i8"),
    **dict.fromkeys(("start_s", "needed_s", "drop_s", "ended_s"), "f8"),
    **dict.fromkeys(("repair", "is_reserved"), "?"),
)


class Downloads(Struct):
    """A recorder's columns of `Download`s, which the bulk loop fills in. Each arrival has a row."""

    status: NDArray[np.int8]
    server: Small
    outcome: NDArray[np.int8]
    attempts: Small
    cached_s: Floats
    total_s: Floats
    # The times of DNS, connecting, the first byte and the body, as [phase, arrival]. A recorder
    # keeps them in one precision, and the array of the other is empty.
    phases_s: Floats
    rounded_phases_s: NDArray[np.float32]
    count: int = 0  # Of those that have ended.

    @staticmethod
    def of(recorder: Recorder) -> "Downloads":
        """Share a recorder's columns with the kernels."""
        columns, phases_s = recorder.downloads, recorder.phases_s
        is_rounded = phases_s.dtype == np.float32
        return Downloads(
            status=columns["status"],
            server=columns["server"],
            outcome=columns["outcome"],
            attempts=columns["attempts"],
            cached_s=columns["cached_s"],
            total_s=columns["total_s"],
            phases_s=np.zeros((0, 0)) if is_rounded else phases_s,
            rounded_phases_s=phases_s if is_rounded else np.zeros((0, 0), np.float32),
        )


class Requests(Struct):
    """The requests to play, and how clients go about them."""

    start_s: Floats  # [arrival]
    user: Small
    terminal: Ints
    content: Small
    turn: Small
    sizes_bytes: Ints  # [content]
    groups: Small
    attempts: int
    retry_delay_s: float
    is_warm: bool
    weight: float  # How many requests each one stands for.


class Run(Struct):
    """One strategy's network, nodes and jobs."""

    demand: Requests
    redirects: Redirects
    net: NetState
    jobs: Records
    resumed_job: int = NONE  # The one that is waiting for Python to find a route.
    answers: Table  # Each terminal's last DNS look-up of each name.

    caches: Caches
    fills: Table  # The job that is fetching an object for a node's cache.
    hit_draws: Table  # How often a node with no store has drawn for a terminal.
    holdings: Table  # Until when a node holds a planned group.
    limit_bytes: Floats  # [node]
    planned_bytes: Ints  # [node]
    satellites: int  # Nodes from here on are on the ground.
    peak_bytes: Ints  # Of any satellite, and of any ground node.

    orders: Records
    next_row: int = 0
    listed_rows: int = 0  # The arrivals whose likely routes have all been asked for.
    next_order: int = 0
    next_drop: int = 0
    prefetches: Records  # The rows of `Prefetches`.
    prefetch_count: int = 0
    next_prefetch: int = 0
    downloads: Downloads

    def reserve(self) -> None:
        """Make room for the next event."""
        self.net.reserve()
        self.jobs = extended(self.jobs, len(self.net.connections.rows))
        tables = self.answers, self.fills, self.hit_draws, self.holdings, self.caches.queues.entries
        for table in tables:
            table.reserve(SPARE_ROWS)


@inlined
def new_job(run: Run, kind: int) -> int:
    """Take a job of that kind, with its connection, and return its number."""
    number = allocate(run.net.connections)
    job = run.jobs[number]
    job.kind, job.server, job.turn, job.attempts = kind, NONE, 0, 1
    job.is_bundle = job.is_for_cache = job.is_kept = job.is_to_peer = False
    job.weight, job.sky_from_s, job.began_s = 1.0, -np.inf, run.net.timers.now_s
    return number
