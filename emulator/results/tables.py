"""Measurements as the tables of a run folder."""

from collections.abc import Iterator, Sequence

import polars as pl

from emulator.inputs.build import Inputs
from emulator.inputs.demand import slots_of
from emulator.measurements import ASKED, OK, Measurements
from emulator.results.spreadsheets import as_field
from services.status import Status

_BATCH_ROWS = 100_000


def _named(names: Sequence[str], index: pl.Expr) -> pl.Expr:
    """Index -1 is an empty field."""
    fields = pl.select(as_field(pl.lit(pl.Series([*names, None], dtype=pl.String)))).to_series()
    return pl.lit(fields).gather(index)


def _fixed(column: str, decimals: int = 6, factor: float = 1) -> pl.Expr:
    return (factor * pl.col(column)).cast(pl.Decimal(38, decimals))


def _ms(column: str) -> pl.Expr:
    return _fixed(column, 3, 1e3)


def _columns(inputs: Inputs) -> dict[str, tuple[str, dict[str, pl.Expr]]]:
    """For each file: the part of a measurement that it is made from, and its columns."""
    nodes, video, col = inputs.network.names, inputs.video, pl.col
    content = _named(inputs.content_names, col("content"))
    status = _named([status.label for status in Status], col("status"))
    user = col("user") + inputs.network.node_count
    requests = {
        "user": _named(nodes, user),
        "content": content,
        "server": _named(nodes, col("server")),
        "bytes": col("size_bytes"),
        "dns_ms": _ms("dns_s"),
        "total_ms": _ms("total_s"),
        "status": status,
        "session" if video else "request": col("arrival"),
        "time_s": _fixed("start_s"),
        "cache": pl.when(OK).then(_named(["miss", "hit"], col("hit").cast(pl.Int8))),
        "attempts": col("attempts"),
        "user_node": user,
        "server_node": col("server"),
    }
    copies = {
        "content": content,
        **{name: _named(nodes, col(name)) for name in ("node", "planned_source", "source")},
        "start_s": _fixed("start_s"),
        "end_s": _fixed("ended_s"),
        "status": status,
    }
    if video is None:
        phases = {
            "connect_ms": "connect_s",
            "first_byte_ms": "first_byte_s",
            "transfer_ms": "body_s",
        }
        requests |= {heading: _ms(column) for heading, column in phases.items()}
        return {"requests": ("requests", requests), "copies": ("copies", copies)}
    chunks = {heading: column for heading, column in requests.items() if heading != "total_ms"} | {
        "chunk": col("number"),
        "bitrate_mbps": _named(
            ["0", *(f"{mbps:g}" for mbps in video.ladder_mbps)], col("level") + 1
        ),
        "download_s": _fixed("total_s"),
        **{name: _fixed(name) for name in ("buffer_s", "stall_s", "qoe")},
    }
    return {
        "requests": ("requests", requests),
        "chunks": ("chunks", chunks),
        "copies": ("copies", copies),
    }


def csv_files(inputs: Inputs, measured: Measurements) -> dict[str, Iterator[str]]:
    """Each table's file name, and its text in pieces."""

    def text(part: str, columns: dict[str, pl.Expr]) -> Iterator[str]:
        yield ",".join(["method", "slot", *columns]) + "\n"
        for name, measurement in measured.items():
            rows = measurement.copies if part == "copies" else measurement.requests
            for batch in rows.iter_slices(_BATCH_ROWS):
                batch = batch.filter(ASKED) if part == "requests" and inputs.video else batch
                times_s = batch["needed_s" if part == "copies" else "start_s"].to_numpy()
                slot = slots_of(inputs.settings.time, times_s)
                table = batch.select(method=as_field(pl.lit(name)), slot=slot, **columns)
                yield table.write_csv(include_header=False, quote_style="never")

    return {f"{table}.csv": text(*made) for table, made in _columns(inputs).items()}
