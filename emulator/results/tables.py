"""Writes measurements as the CSV and Parquet tables of a run's folder."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import IO, Any, NamedTuple, cast

import numpy as np
import polars as pl
from polars.io.plugins import register_io_source

from emulator.causes import Cause
from emulator.inputs.workload import Workload
from emulator.inputs.world import World
from emulator.measurements import ASKED, DELIVERED_BYTES, MISSED, OK, Measurements, slot_of
from emulator.prefetches import WAS_SENT
from emulator.progress import Advance
from emulator.results.resources import resource_name
from emulator.results.spreadsheets import as_field, visible
from emulator.results.stored import column_type
from placement.budget import in_threads
from services.client.page import PageSession
from services.client.viewing import VideoSession
from services.paths.model import PeriodLoad, ResourceKind
from services.status import Outcome, Status

_BATCH_ROWS = 50_000
# polars tells of a failed write only in the text of its own errors.
_SYSTEM_ERROR = re.compile(r"(?P<cause>\w[^:]*) \(os error (?P<number>\d+)\)")


class _Chunks(io.RawIOBase):
    """A file in memory that keeps each write as it comes, where `io.BytesIO` would copy it."""

    def __init__(self) -> None:
        self.chunks: list[Any] = []

    def write(self, chunk: Any) -> int:
        """Keep a chunk of bytes, and return its length."""
        self.chunks.append(chunk)
        return len(chunk)


class _TextColumn(NamedTuple):
    """A text column, held as each row's position in a list of names. -1 is an empty field."""

    names: Sequence[str]
    position: pl.Expr

    def _gathered(self, names: pl.Expr) -> pl.Expr:
        """An expression that gives each row the entry of `names` at its position."""
        return pl.lit(pl.select(names).to_series()).gather(self.position)

    def fields(self) -> pl.Expr:
        """The column as CSV fields, quoted and safe for spreadsheets."""
        return self._gathered(as_field(pl.lit(pl.Series([*self.names, None], dtype=pl.String))))

    def values(self, kind: type[pl.DataType]) -> pl.Expr:
        """The column as Parquet values of the given type."""
        names = visible(pl.lit(pl.Series([*self.names, None], dtype=pl.String)))
        return self._gathered(names.cast(kind))


class _DecimalColumn(NamedTuple):
    """A measured column, multiplied by `factor` and rounded to a fixed number of decimals."""

    column: str
    decimals: int = 6
    factor: float = 1

    def fields(self) -> pl.Expr:
        """The column as CSV fields."""
        scaled = self.factor * pl.col(self.column).cast(pl.Float64)
        return scaled.cast(pl.Decimal(38, self.decimals))

    def values(self, kind: type[pl.DataType]) -> pl.Expr:
        """The column as Parquet values of the given type, rounded as in the CSV."""
        return (self.factor * pl.col(self.column).cast(kind)).round(self.decimals)


Columns = dict[str, pl.Expr | _TextColumn | _DecimalColumn]


class OutputTable(NamedTuple):
    """One table of a run's folder: each strategy's rows, and how to make each column from them."""

    name: str
    parts: dict[str, pl.DataFrame]  # By strategy.
    columns: Columns

    @property
    def row_count(self) -> int:
        """The number of rows of all strategies together."""
        return sum(map(len, self.parts.values()))

    def write_csv(self, file: IO[bytes], advance: Advance) -> None:
        """Write the table as CSV, a batch of rows at a time, and report each batch to `advance`."""
        file.write(",".join(["method", *self.columns]).encode() + b"\n")
        fields = {n: c if isinstance(c, pl.Expr) else c.fields() for n, c in self.columns.items()}

        def text(part: tuple[str, pl.DataFrame]) -> tuple[int, _Chunks]:
            """Format a batch of one strategy's rows as CSV. Returns the row count and the bytes."""
            (name, batch), written = part, _Chunks()
            table = batch.select(method=as_field(pl.lit(name)), **fields)
            table.write_csv(cast(IO[bytes], written), include_header=False, quote_style="never")
            return len(table), written

        # Threads format the next batches while this one is written.
        for count, written in in_threads(text, self._batches(), 2):
            file.writelines(written.chunks)
            advance(count)

    def _batches(self) -> Iterator[tuple[str, pl.DataFrame]]:
        """Yield the rows in batches of bounded size, each with the name of its strategy."""
        for name, rows in self.parts.items():
            for batch in rows.iter_slices(_BATCH_ROWS):
                yield name, batch

    def write_parquet(self, file: IO[bytes], advance: Advance) -> None:
        """Write the table as Parquet, with the values and types that reading the CSV would give.

        Raises OSError if the file cannot be written, as on a full disk.
        """
        values = {
            n: c.cast(column_type(n)) if isinstance(c, pl.Expr) else c.values(column_type(n))
            for n, c in self.columns.items()
        }

        def batches(*_: object) -> Iterator[pl.DataFrame]:
            for name, batch in self._batches():
                yield batch.select(method=visible(pl.lit(name)), **values)
                advance(len(batch))

        schema = {name: column_type(name) for name in ("method", *values)}
        source = register_io_source(batches, schema=schema)
        try:
            source.sink_parquet(
                file, compression="lz4", row_group_size=_BATCH_ROWS, statistics=False
            )
        except (OSError, pl.exceptions.PolarsError) as error:
            if found := _SYSTEM_ERROR.search(str(error)):
                raise OSError(int(found["number"]), found["cause"]) from None
            raise


def _ms(column: str) -> _DecimalColumn:
    """A column of seconds, to be written in milliseconds with three decimals."""
    return _DecimalColumn(column, 3, 1e3)


def _if_ok(index: pl.Expr) -> pl.Expr:
    """The index of a `_TextColumn` where the request succeeded, and an empty field elsewhere."""
    return pl.when(OK).then(index).otherwise(-1)


_STATUS = _TextColumn([status.label for status in Status], pl.col("status"))
_PHASES: Columns = {
    "connect_ms": _ms("connect_s"),
    "first_byte_ms": _ms("first_byte_s"),
    "transfer_ms": _ms("body_s"),
}
_ENDING: Columns = {
    "outcome": _TextColumn([outcome.label for outcome in Outcome], _if_ok(pl.col("outcome"))),
    "cause": _TextColumn([cause.label for cause in Cause], pl.col("cause")),
}


def tables_of(world: World, workload: Workload, measured: Measurements) -> list[OutputTable]:
    """Lay out the measurements as the tables `requests`, `copies`, and `chunks` or `pages`.

    A simulation also has the table `resources`, and a run that prefetches has `prefetches`.
    """
    time = world.time

    slot = {"slot": slot_of("start_s", time.slot_s, time.slots)}
    slot_needed = {"slot": slot_of("needed_s", time.slot_s, time.slots)}
    played = {name: measurement.requests for name, measurement in measured.items()}
    asked = {name: measurement.http_requests for name, measurement in measured.items()}
    if workload.session.request_count > 1:  # A session that gives up leaves unplayed rows.
        asked = {name: rows.filter(ASKED) for name, rows in played.items()}
    made = {name: measurement.copies for name, measurement in measured.items()}
    session, requests, others = workload.session, _request_columns(world, workload), []
    if isinstance(session, VideoSession):
        others = [OutputTable("chunks", played, slot | _chunk_columns(session, requests))]
    elif isinstance(session, PageSession):
        others = [OutputTable("pages", played, slot | _load_columns(requests))]
        requests |= _PHASES | _object_columns(session, workload)
    else:
        requests |= _PHASES
    prefetched = {name: each.prefetches.filter(WAS_SENT) for name, each in measured.items()}
    if any(map(len, prefetched.values())):
        others.append(OutputTable("prefetches", prefetched, _prefetch_columns(world, workload)))
    if any(measurement.traffic.loads for measurement in measured.values()):
        others.append(_resources_table(world, measured))
    return [
        OutputTable("requests", asked, slot | requests | _ENDING),
        OutputTable("copies", made, slot_needed | _copy_columns(world, workload)),
        *others,
    ]


def _resources_table(world: World, measured: Measurements) -> OutputTable:
    """Lay out the fullest resource of each kind in each period, for each strategy."""
    parts, names = {}, list[str]()
    for strategy, measurement in measured.items():
        if loads := measurement.traffic.loads:
            rows = pl.DataFrame(np.array(loads), PeriodLoad._fields, orient="row")
            parts[strategy] = rows.with_row_index("name", offset=len(names))
            names += [resource_name(load, world.network.names) for load in loads]
    kinds = [kind.name.lower() for kind in ResourceKind]
    columns: Columns = {
        "kind": _TextColumn(kinds, pl.col("kind").cast(pl.Int64)),
        "time_s": _DecimalColumn("from_s", 0),
        "name": _TextColumn(names, pl.col("name")),
        "mbps": _DecimalColumn("bps", factor=1e-6),
        "share": _DecimalColumn("share"),
    }
    return OutputTable("resources", parts, columns)


def _request_columns(world: World, workload: Workload) -> Columns:
    """Define the columns that every kind of request has."""
    nodes, session, col = world.network.names, workload.session, pl.col
    user = col("user") + world.network.node_count
    return {
        "user": _TextColumn(nodes, user),
        "content": _TextColumn(workload.content_names, col("content")),
        "server": _TextColumn(nodes, col("server")),
        "bytes": DELIVERED_BYTES,
        "dns_ms": _ms("dns_s"),
        "total_ms": _ms("total_s"),
        "status": _STATUS,
        session.number_column: col("arrival"),
        "time_s": _DecimalColumn("start_s"),
        "cache": _TextColumn(["miss", "hit"], _if_ok((~MISSED).cast(pl.Int8))),
        "attempts": col("attempts"),
        "user_node": user,
        "server_node": col("server"),
    }


def _copy_columns(world: World, workload: Workload) -> Columns:
    """Define the columns of the table of copies."""
    nodes, col = world.network.names, pl.col
    group_bytes = pl.lit(pl.Series(workload.catalog.group_sizes)).gather(col("content"))
    return {
        "content": _TextColumn(workload.group_names, col("content")),
        **{name: _TextColumn(nodes, col(name)) for name in ("node", "planned_source", "source")},
        "start_s": _DecimalColumn("start_s"),
        "end_s": _DecimalColumn("ended_s"),
        "status": _STATUS,
        "bytes": pl.when(OK).then(group_bytes).otherwise(0),
    }


def _prefetch_columns(world: World, workload: Workload) -> Columns:
    """Define the columns of the table of prefetches, which are mostly those of the copies."""
    return _copy_columns(world, workload) | {
        "content": _TextColumn(workload.content_names, pl.col("content")),
        "bytes": pl.when(OK).then(pl.col("size_bytes")).otherwise(0),
        "object": pl.col("object"),
    }


def _load_columns(requests: Columns) -> Columns:
    """Define the columns of the table of page loads, given those of any request."""
    loads = {heading: column for heading, column in requests.items() if heading != "cache"}
    return loads | _PHASES | {"pause_ms": _ms("pause_s"), "cause": _ENDING["cause"]}


def _object_columns(session: PageSession, workload: Workload) -> Columns:
    """Define the columns that a page's object has beyond, or in place of, those of a download."""
    described = [(page, each) for page in session.pages for each in page.objects]
    request = pl.col("page_request")
    parents = pl.Series([each.parent for _, each in described])
    is_hit = ~MISSED & (pl.col("outcome") != int(Outcome.UNCACHEABLE))
    return {
        "content": _TextColumn(workload.content_names, pl.col("page")),
        "cache": _TextColumn(["miss", "hit"], _if_ok(is_hit.cast(pl.Int8))),
        "object": pl.col("place"),
        "parent": pl.lit(parents).gather(request),
        "host": _TextColumn([page.hosts[each.host] for page, each in described], request),
        "path": _TextColumn([each.path for _, each in described], request),
    }


def _chunk_columns(session: VideoSession, requests: Columns) -> Columns:
    """Define the columns of the table of video chunks, given those of any request."""
    bitrates = ["0", *(f"{mbps:g}" for mbps in session.video.ladder_mbps)]
    chunks = {heading: column for heading, column in requests.items() if heading != "total_ms"}
    chunks |= {
        "chunk": pl.col("number"),
        "bitrate_mbps": _TextColumn(bitrates, pl.col("level") + 1),
        "download_s": _DecimalColumn("total_s"),
        **{name: _DecimalColumn(name) for name in ("buffer_s", "stall_s", "qoe")},
    }
    if session.is_live:
        chunks |= {
            "stream_chunk": pl.col("place"),
            "behind_live_s": _DecimalColumn("behind_live_s"),
        }
    return chunks | _ENDING
