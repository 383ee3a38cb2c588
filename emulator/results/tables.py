"""Measurements as the tables of a run folder."""

import io
from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple

import polars as pl
from polars.io.plugins import register_io_source

from emulator.inputs.build import Inputs
from emulator.measurements import ASKED, DELIVERED_BYTES, MISSED, OK, Measurements, slot_of
from emulator.progress import Advance
from emulator.results.spreadsheets import as_field, visible
from emulator.results.stored import column_type
from placement.budget import in_threads
from services.status import Outcome, Status

_BATCH_ROWS = 25_000


class _Named(NamedTuple):
    """A column of text, as each row's place among a few names. Place -1 is an empty field."""

    names: Sequence[str]
    place: pl.Expr

    def _gathered(self, names: pl.Expr) -> pl.Expr:
        return pl.lit(pl.select(names).to_series()).gather(self.place)

    def fields(self) -> pl.Expr:
        return self._gathered(as_field(pl.lit(pl.Series([*self.names, None], dtype=pl.String))))

    def values(self, kind: type[pl.DataType]) -> pl.Expr:
        names = visible(pl.lit(pl.Series([*self.names, None], dtype=pl.String)))
        return self._gathered(names.cast(kind))


class _Fixed(NamedTuple):
    """A column of numbers with so many decimals."""

    column: str
    decimals: int = 6
    factor: float = 1

    def fields(self) -> pl.Expr:
        return (self.factor * pl.col(self.column).cast(pl.Float64)).cast(
            pl.Decimal(38, self.decimals)
        )

    def values(self, kind: type[pl.DataType]) -> pl.Expr:
        return self.fields().cast(kind)


Columns = dict[str, pl.Expr | _Named | _Fixed]


class Table(NamedTuple):
    name: str
    parts: dict[str, pl.DataFrame]  # By strategy.
    columns: Columns

    @property
    def row_count(self) -> int:
        return sum(map(len, self.parts.values()))

    def write_csv(self, file: IO[bytes], advance: Advance) -> None:
        file.write(",".join(["method", *self.columns]).encode() + b"\n")
        fields = {n: c if isinstance(c, pl.Expr) else c.fields() for n, c in self.columns.items()}

        def text(part: tuple[str, pl.DataFrame]) -> tuple[int, io.BytesIO]:
            (name, batch), written = part, io.BytesIO()
            table = batch.select(method=as_field(pl.lit(name)), **fields)
            table.write_csv(written, include_header=False, quote_style="never")
            return len(table), written

        for count, written in in_threads(text, self._batches(), 2):  # Beside the disk's work.
            file.write(written.getbuffer())
            advance(count)

    def _batches(self) -> Iterator[tuple[str, pl.DataFrame]]:
        for name, rows in self.parts.items():
            for batch in rows.iter_slices(_BATCH_ROWS):
                yield name, batch

    def write_parquet(self, file: IO[bytes], advance: Advance) -> None:
        """With the values and types that reading the CSV gives."""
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
        source.sink_parquet(file, compression="lz4", row_group_size=_BATCH_ROWS, statistics=False)


def _ms(column: str) -> _Fixed:
    return _Fixed(column, 3, 1e3)


def tables_of(inputs: Inputs, measured: Measurements) -> list[Table]:
    time = inputs.settings.time

    def table(name: str, parts: dict[str, pl.DataFrame], at: str, columns: Columns) -> Table:
        return Table(name, parts, {"slot": slot_of(at, time.slot_s, time.slots), **columns})

    played = {name: measurement.requests for name, measurement in measured.items()}
    asked = {name: rows.filter(ASKED) for name, rows in played.items()} if inputs.video else played
    made = {name: measurement.copies for name, measurement in measured.items()}
    requests, chunks, copies = _columns(inputs)
    tables = [
        table("requests", asked, "start_s", requests),
        table("copies", made, "needed_s", copies),
    ]
    return tables + [table("chunks", played, "start_s", chunks)] * bool(chunks)


def _columns(inputs: Inputs) -> tuple[Columns, Columns, Columns]:
    """Of requests, chunks and copies."""
    nodes, video, col = inputs.network.names, inputs.video, pl.col
    content = _Named(inputs.content_names, col("content"))
    status = _Named([status.label for status in Status], col("status"))
    user = col("user") + inputs.network.node_count
    requests: Columns = {
        "user": _Named(nodes, user),
        "content": content,
        "server": _Named(nodes, col("server")),
        "bytes": DELIVERED_BYTES,
        "dns_ms": _ms("dns_s"),
        "total_ms": _ms("total_s"),
        "status": status,
        "session" if video else "request": col("arrival"),
        "time_s": _Fixed("start_s"),
        "cache": _Named(["miss", "hit"], pl.when(OK).then((~MISSED).cast(pl.Int8)).otherwise(-1)),
        "attempts": col("attempts"),
        "user_node": user,
        "server_node": col("server"),
    }
    outcomes = _Named([o.label for o in Outcome], pl.when(OK).then(col("outcome")).otherwise(-1))
    copies: Columns = {
        "content": _Named(inputs.group_names, col("content")),
        **{name: _Named(nodes, col(name)) for name in ("node", "planned_source", "source")},
        "start_s": _Fixed("start_s"),
        "end_s": _Fixed("ended_s"),
        "status": status,
        "bytes": OK * pl.lit(pl.Series(inputs.catalog.group_sizes)).gather(col("content")),
    }
    if video is None:
        phases = {
            "connect_ms": "connect_s",
            "first_byte_ms": "first_byte_s",
            "transfer_ms": "body_s",
        }
        requests |= {heading: _ms(column) for heading, column in phases.items()}
        return requests | {"outcome": outcomes}, {}, copies
    chunks: Columns = {
        heading: column for heading, column in requests.items() if heading != "total_ms"
    }
    chunks |= {
        "chunk": col("number"),
        "bitrate_mbps": _Named(
            ["0", *(f"{mbps:g}" for mbps in video.ladder_mbps)], col("level") + 1
        ),
        "download_s": _Fixed("total_s"),
        **{name: _Fixed(name) for name in ("buffer_s", "stall_s", "qoe")},
    }
    return requests | {"outcome": outcomes}, chunks | {"outcome": outcomes}, copies
