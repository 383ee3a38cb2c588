"""What was measured of one strategy, live or simulated, and the recorder that collects it."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain, starmap
from struct import Struct
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from emulator.causes import with_causes, with_causes_of_loads
from emulator.inputs.arrivals import Arrivals
from emulator.inputs.workload import Workload
from emulator.inputs.world import World
from emulator.prefetches import Prefetches
from placement.arrays import Floats, Ints
from services.cdn.arrays import CacheState
from services.cdn.replicas import CopyResult, Expiry, ReplicaState
from services.cdn.strategy import CopyOrder, Strategy
from services.client.download import Download
from services.client.hosts import ObjectDownload
from services.client.page import PageLoad, PageSession
from services.paths.model import Traffic
from services.status import Outcome, Status

# Past this, the phases of a download keep seven digits. Its start and total keep all.
_FULL_PRECISION_ROWS = 2_000_000
_PHASES = "dns_s", "connect_s", "first_byte_s", "body_s"
_PACKED_OBJECT = Struct(f"{len(ObjectDownload._fields)}d")
OK = pl.col("status") == int(Status.OK)
SPARED_ORIGIN = OK & (pl.col("outcome") <= int(Outcome.PEER_HIT))
MISSED = OK & pl.col("outcome").is_in([int(o) for o in Outcome if o.is_miss])
DELIVERED_BYTES = pl.when(OK).then(pl.col("asked_bytes")).otherwise(0)
ASKED = pl.col("status") != int(Status.UNPLAYED)


def slot_of(column: str, slot_s: float, slots: int) -> pl.Expr:
    """An expression for the slot of each time in a column. Times after the end get the last."""
    return (pl.col(column) / slot_s + 1e-9).cast(pl.Int64).clip(0, slots - 1)


@dataclass(frozen=True)
class Measurement:
    """One strategy's requests and copies. Nodes, users and contents are given by number.

    `requests` has a row for each request after the warm-up, with the fields of the session's
    `row_type`. It always has `arrival`, `user`, `content`, `start_s`, `total_s`, `asked_bytes` and
    the `cause` of a failure. For pages a row is a whole load, and `objects` has its HTTP requests.
    """

    requests: pl.DataFrame
    copies: pl.DataFrame  # Each CopyOrder that was carried out, by `number`, with its CopyResult.
    copies_planned: int
    traffic: Traffic
    scale: float  # The bytes of the whole demand over those of the arrivals that were played.
    warm_up: pl.DataFrame  # As `requests`.
    peak_bytes: tuple[int, int]  # The most that any satellite, and any ground node, held.
    prefetches: pl.DataFrame  # As `Prefetches.frame` gives them.
    # As `requests`, with the warm-up's. Their `content` is the page that first asks for the object.
    objects: pl.DataFrame | None = None

    @property
    def played(self) -> pl.DataFrame:
        """The rows of all requests, those of the warm-up included."""
        return pl.concat([self.warm_up, self.requests])

    @property
    def http_requests(self) -> pl.DataFrame:
        """A row for each HTTP request after the warm-up: a download, a chunk or a page's object."""
        if self.objects is None:
            return self.requests
        return self.objects.filter(pl.col("arrival").is_in(self.requests["arrival"].implode()))

    @property
    def played_http_requests(self) -> pl.DataFrame:
        """A row for each HTTP request, those of the warm-up included."""
        return self.played if self.objects is None else self.objects

    def only(self, arrivals: Arrivals) -> "Measurement":
        """A copy that keeps only the requests of these arrivals."""
        chosen = pl.col("arrival").is_in(pl.Series(arrivals.number).implode())
        return replace(self, requests=self.requests.filter(chosen))


Measurements = dict[str, Measurement]  # By strategy.


class Stretch(NamedTuple):
    """A span of the scenario's time that is played alone, with the replicas' state at its start."""

    from_s: float
    until_s: float
    states: dict[str, ReplicaState]  # By strategy.


class Recorder:
    """Collects one strategy's requests and copies as they end, and makes its `Measurement`.

    A "row" here is an arrival's place among the arrivals that are played. If the prefetches of an
    `earlier` measurement are to be played again, it starts with their orders.
    """

    def __init__(
        self,
        world: World,
        workload: Workload,
        strategy: Strategy,
        arrivals: Arrivals,
        stretch: Stretch | None = None,
        earlier: Measurement | None = None,
    ) -> None:
        span_s = (stretch.from_s, stretch.until_s) if stretch else (-np.inf, np.inf)
        self.prefetches = Prefetches.again(earlier.prefetches, *span_s) if earlier else Prefetches()
        self._catalog = workload.catalog
        self._world, self._arrivals, self._row_type = world, arrivals, workload.session.row_type
        self._orders, self._sizes = strategy.copy_orders, workload.catalog.sizes
        from_s = workload.counted_from_s
        self._first_row = int(arrivals.start_s.searchsorted(from_s))
        self.order_numbers = [
            number
            for number, order in enumerate(self._orders)
            if span_s[0] <= order.start_s < span_s[1]
        ]
        self._scale = 1.0
        if arrivals is not workload.arrivals and stretch is None:
            whole, played = (
                self._sizes[some.content[some.start_s >= from_s]].sum(dtype=float)
                for some in (workload.arrivals, arrivals)
            )
            self._scale = whole / (played or 1)
        # Downloads come by the million, one for each arrival, so they are kept in columns.
        rows = len(arrivals) if self._row_type is Download else 0
        self.phases_s = np.zeros((4, rows), np.float32 if rows > _FULL_PRECISION_ROWS else float)
        self.downloads: dict[str, NDArray[Any]] = {  # In the order of `Download`'s fields.
            "status": np.zeros(rows, np.int8),
            "server": np.zeros(rows, np.int32),
            "outcome": np.zeros(rows, np.int8),
            "attempts": np.zeros(rows, np.int32),
            "cached_s": np.zeros(rows),
            **dict(zip(_PHASES, self.phases_s, strict=True)),
            "total_s": np.zeros(rows),
        }
        self._records: list[tuple[int, Any]] = []  # Of any other session, with their arrival's row.
        self._session = workload.session
        self._objects, self._object_rows = array("d"), array("q")  # Of page loads, end to end.
        self.copies: dict[int, CopyResult] = {}  # By the order's number.
        self.traffic, self.peak_bytes = Traffic(), [0, 0]
        self.caches: dict[int, CacheState] = {}  # By node, at the moment that was asked for.
        self.expiries: list[Expiry] = []  # At that moment too.

    def add(self, row: int, record: Any) -> None:
        """Keep the record of one request, which the arrival in this row has made."""
        if self._row_type is Download:
            for column, value in zip(self.downloads.values(), record, strict=True):
                column[row] = value
        elif self._row_type is PageLoad:
            self._objects.frombytes(b"".join(starmap(_PACKED_OBJECT.pack, record.objects)))
            self._object_rows.extend([row] * len(record.objects))
            self._records.append((row, record[:-1]))
        else:
            self._records.append((row, record))

    def measurement(self) -> Measurement:
        """Make a measurement of all that has been recorded so far."""
        done = sorted(self.copies.copy().items())
        orders = _frame([self._orders[number] for number, _ in done], CopyOrder)
        copies = orders.rename({"source": "planned_source"}).with_columns(
            *_frame([result for _, result in done], CopyResult),
            number=pl.Series([number for number, _ in done], dtype=pl.Int64),
        )
        planned = sum(not self._orders[number].repair for number in self.order_numbers)
        played, arrivals = with_causes(self._world, self._requests()), self._arrivals
        first = arrivals.number[self._first_row] if self._first_row < len(arrivals) else np.inf
        early = int((played["arrival"] < first).sum()) if self._first_row else 0
        objects = None
        if isinstance(self._session, PageSession):
            objects = with_causes(self._world, self._page_objects(self._session))
            played = with_causes_of_loads(played, objects)
        return Measurement(
            played[early:],
            copies,
            planned,
            self.traffic,
            self._scale,
            played[:early],
            (self.peak_bytes[0], self.peak_bytes[1]),
            self.prefetches.frame(self._catalog, self._world.path_model.origins),
            objects,
        )

    def _page_objects(self, session: PageSession) -> pl.DataFrame:
        """A frame of the objects of the page loads that have ended, in order of arrival."""
        # A live run may add a load meanwhile, and that adds its rows last.
        rows, width = np.array(self._object_rows[:], np.int64), len(ObjectDownload._fields)
        numbers = np.frombuffer(self._objects[: len(rows) * width]).reshape(-1, width)
        arrivals, frame = self._arrivals, _frame_of_numbers(numbers, ObjectDownload)
        site, page_number = np.divmod(arrivals.content[rows], len(session.pages))
        page_starts = np.cumsum([0, *(len(page.objects) for page in session.pages)])
        request = page_starts[page_number] + frame["place"].to_numpy()
        described = np.array(
            [(o.size_bytes, o.first_page, o.first_place) for p in session.pages for o in p.objects]
        )
        return frame.with_columns(
            arrival=arrivals.number[rows],
            user=arrivals.user[rows],
            page=arrivals.content[rows],
            page_request=request.astype(np.int32),  # Its place among those of all the pages.
            asked_bytes=described[request, 0],
            content=(site * len(session.pages) + described[request, 1]).astype(np.int32),
            first_place=described[request, 2].astype(np.int32),
        ).sort("arrival", maintain_order=True)

    def _requests(self) -> pl.DataFrame:
        """A frame of the requests that have ended, in order of arrival, with user and content."""
        arrivals = self._arrivals
        if self._row_type is not Download:
            records = sorted(self._records)
            rows: Ints | slice = np.array([row for row, _ in records], np.int64)
            frame = _frame([record for _, record in records], self._row_type)
        else:
            ended = self.downloads["attempts"] > 0
            rows = slice(None) if ended.all() else np.flatnonzero(ended)  # A slice is not copied.
            sizes = self._sizes.astype(np.min_scalar_type(self._sizes.max()))
            frame = pl.DataFrame({name: column[rows] for name, column in self.downloads.items()})
            asked_bytes = sizes[arrivals.content[rows]]
            frame = frame.with_columns(start_s=arrivals.start_s[rows], asked_bytes=asked_bytes)
        return frame.with_columns(
            arrival=arrivals.number[rows], user=arrivals.user[rows], content=arrivals.content[rows]
        )


def _number_fields(kind: Any) -> list[str]:
    """List the fields of a type of row, without a page load's list of objects."""
    return [name for name in kind._fields if name != "objects"]


def _frame(records: Sequence[Any], kind: Any) -> pl.DataFrame:
    """Turn named tuples of numbers into a frame, whose columns are the fields of `kind`."""
    numbers = np.fromiter(chain.from_iterable(records), float)
    return _frame_of_numbers(numbers.reshape(-1, len(_number_fields(kind))), kind)


def _frame_of_numbers(numbers: Floats, kind: Any) -> pl.DataFrame:
    """Turn an array by [row, field] into a frame, with the names and types of `kind`'s fields."""
    types = {float: pl.Float64, bool: pl.Boolean}
    return pl.DataFrame(
        pl.Series(name, column).cast(types.get(kind.__annotations__[name], pl.Int64))
        for name, column in zip(_number_fields(kind), numbers.T, strict=True)
    )
