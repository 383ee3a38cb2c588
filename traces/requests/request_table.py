"""Request tables: traces, logs with named fields, and whatever the user describes."""

import io
import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from traces.errors import InputError, quoted
from traces.requests.batches import UNKNOWN_SIZE, Batch, Client, Request, batched
from traces.requests.http import content_name, split_request, tells_size
from traces.requests.request_columns import ROLES, request_columns
from traces.sites.site_lists import parse_degrees
from traces.text.dialect import WHITESPACE, Row
from traces.text.headings import words
from traces.text.numbers import AmbiguousError
from traces.text.tables import MAX_TIME_S, Columns, Table, TextTable, is_blank
from traces.text.tally import TallyBuilder
from traces.text.units import bytes_per, parse_size_bytes, split_quantity

_MAX_SIZE_BYTES = 10**15
_MAX_COUNT = 10**10


class RequestTable:
    """A table whose columns have been given their roles."""

    def __init__(self, table: Table, columns: Columns | None, size_unit: str | None) -> None:
        table.take_columns(columns, ROLES)
        self._table, self._at = table, request_columns(table)
        self._clock, self._tick_s = table.clock(self._at["time"]), table.tick_s(self._at["time"])
        self._is_http = bool({"request", "host", "query", "method", "status"} & self._at.keys())
        self._size_unit = size_unit or self._unit_in_heading()
        if not (unit_bytes := bytes_per(self._size_unit or "B")):
            raise table.file.error(f"{quoted(size_unit)} is not a unit of size; write B, kB or KiB")
        self._size_unit_bytes = float(unit_bytes)

    def _unit_in_heading(self) -> str | None:
        if not self._table.header or "size" not in self._at:
            return None
        said = words(self._table.header[self._at["size"]])
        unit = "".join(said[1:][-1:]).upper()
        return unit if bytes_per(unit) else "B" if "bytes" in said else None

    def new_tally(self) -> TallyBuilder:
        table = self._table
        tally = table.new_tally(
            "requests", "lrb" if not table.header and "size" in self._at else ""
        )
        table.note_columns(tally, self._at)
        tally.note(table.describe_clock(self._at["time"]))
        if "size" in self._at and self._size_unit_bytes != 1:
            tally.note(f"Sizes were taken to be in units of {self._size_unit_bytes:,g} bytes.")
        elif (
            "size" in self._at
            and not (self._size_unit or table.kind)
            and table.is_numeric(self._at["size"])
        ):
            tally.note("Sizes were assumed to be in bytes. If they are not, write size_unit: kB.")
        return tally

    def batches(self, tally: TallyBuilder) -> Iterator[Batch]:
        table = self._table
        if not isinstance(table, TextTable) or not self._is_plain(table):
            yield from batched(self._requests(table.rows(tally), tally))
            if "place" in self._at:
                table.file.require_known_encoding()
            return
        for first, block in table.file.blocks():
            if batch := first >= table.data_line and self._in_bulk(first, block):
                yield batch
            else:
                lines = enumerate(block[:-1].split("\n"), start=first)
                yield from batched(self._requests(table.rows_in(lines, tally), tally))

    def _is_plain(self, table: TextTable) -> bool:
        """Whether it is only a time, an id and a size, all numbers, as the large traces are."""
        return (
            self._at.keys() == {"time", "content", "size"}
            and self._tick_s is not None
            and self._size_unit_bytes.is_integer()
            and all(map(table.is_numeric, self._at.values()))
            and not any(mark in table.file.head for mark in '"' + "," * (table.delimiter != ","))
        )

    def _in_bulk(self, first: int, block: str) -> Batch | None:
        """A block parsed by numpy, or None if any line of it needs a closer look."""
        table, lines = self._table, block.count("\n")
        spaced = table.delimiter == WHITESPACE
        if table.header and block.count(table.delimiter) != lines * (table.width - 1):
            return None
        try:
            with warnings.catch_warnings(action="error"):
                rows = np.loadtxt(
                    io.StringIO(block),
                    dtype=[("time", np.float64), ("content", np.int64), ("size", np.int64)],
                    delimiter=None if spaced else table.delimiter,
                    usecols=[self._at[role] for role in ("time", "content", "size")],
                    comments=None,
                    ndmin=1,
                )
        except (ValueError, Warning):
            return None
        unit = int(self._size_unit_bytes)
        with np.errstate(over="ignore"):
            time_s, size = rows["time"] * (self._tick_s or 1), rows["size"]
        sound = (np.abs(time_s) <= MAX_TIME_S) & (size >= 0) & (size <= _MAX_SIZE_BYTES / unit)
        if len(rows) != lines or not sound.all():
            return None
        numbers = np.arange(first, first + lines, dtype=np.int64)
        return Batch(numbers, time_s, rows["content"], size * unit, np.ones(lines, np.int64))

    def _requests(self, rows: Iterable[Row], tally: TallyBuilder) -> Iterator[Request]:
        for line, cells in rows:
            fields = {role: cells[column] for role, column in self._at.items()}
            if self._is_http and not _from_http(fields, tally, line):
                tally.skip("not an HTTP request", line)
                continue
            if not fields["content"]:
                tally.skip("no content is named", line)
                continue
            reading = "time"
            try:
                time_s = self._clock(cells)
                reading = "size"
                size_bytes = self._size_bytes(fields.get("size", ""))
                reading = "count"
                count = self._count(fields.get("count", "1"))
                reading = "position"
                client = _client(fields)
            except AmbiguousError as error:
                raise tally.error(error, line) from None
            except InputError:
                # The message is left out, since the cell could be a client's address.
                tally.skip(f"the {reading} is missing or unreadable", line)
                continue
            if count:
                yield Request(line, time_s, fields["content"], size_bytes, count, client)
            else:
                tally.remark("Rows with a count of zero", line)

    def _size_bytes(self, cell: str) -> int:
        if is_blank(cell):
            if not self._table.header and "size" in self._at and not cell:
                raise InputError("the line is cut short")
            return UNKNOWN_SIZE
        if split_quantity(cell)[1]:
            size_bytes = float(parse_size_bytes(cell))
        else:
            size_bytes = self._whole(cell, "size") * self._size_unit_bytes
        if not 0 <= size_bytes <= _MAX_SIZE_BYTES:
            raise InputError("the size is out of range")
        return round(size_bytes)

    def _count(self, cell: str) -> int:
        count = self._whole(cell, "count")
        if not (0 <= count <= _MAX_COUNT and count.is_integer()):
            raise InputError("the count is not a whole number")
        return int(count)

    def _whole(self, cell: str, role: str) -> float:
        return (
            float(cell)
            if cell.isdecimal()
            else self._table.number(cell, self._at[role], whole=True)
        )


def _client(fields: dict[str, str]) -> Client:
    lat, lon = fields.get("lat", ""), fields.get("lon", "")
    position = None
    if not (is_blank(lat) and is_blank(lon)):
        position = parse_degrees(lat, "lat"), parse_degrees(lon, "lon")
    return Client(fields.get("client", ""), fields.get("place", ""), position)


def _from_http(fields: dict[str, str], tally: TallyBuilder, line: int) -> bool:
    """Make the content and the size of an HTTP log's fields. False if it holds no request."""
    if "request" in fields:
        if (request := split_request(fields["request"])) is None:
            return False
        fields["method"], fields["content"] = request
    if fields["content"]:
        if fields.get("query", "").strip("-") and "?" not in fields["content"]:
            fields["content"] += f"?{fields['query'].removeprefix('?')}"
        fields["content"] = content_name(fields.get("host", ""), fields["content"])
    if not tells_size(fields.get("method", ""), fields.get("status", ""), tally, line):
        fields["size"] = "-"
    return True
