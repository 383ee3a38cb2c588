"""Reads tables of requests: traces, logs with named fields, and whatever the user describes."""

import io
import warnings
from collections.abc import Iterable, Iterator
from functools import lru_cache
from operator import itemgetter

import numpy as np

from traces.errors import InputError, quoted
from traces.requests.batches import UNKNOWN_SIZE, Batch, Client, LoggedRequest, batched
from traces.requests.request_columns import CLIENT_ROLES, ROLES, request_columns, warn_of_columns
from traces.requests.web_logs import (
    NOT_CONTENT,
    byte_range,
    content_name,
    split_request,
    why_unplayed,
)
from traces.sites.positions import parse_degrees
from traces.text.choices import explain_columns
from traces.text.clock import MAX_TIME_S, RowClock
from traces.text.dialect import WHITESPACE, Row
from traces.text.headings import words
from traces.text.options import FileOptions
from traces.text.tables import InputTable, TextTable, is_blank
from traces.text.tally import TallyBuilder
from traces.text.units import bytes_per, parse_size_bytes, split_quantity

_MAX_SIZE_BYTES = 10**15
_MAX_COUNT = 10**10
_PROXIES = "squid", "envoy", "load-balancer"


class RequestTable:
    """Reads requests from a table, once it has chosen the column for each role.

    A request that downloads no content is always counted in the tally. It is passed on as well,
    without a size, unless `played_only` is set.
    """

    def __init__(self, table: InputTable, options: FileOptions, played_only: bool) -> None:
        table.assign_roles(options.columns, ROLES)
        self._table, self._columns, self._played_only = table, request_columns(table), played_only
        self._clock = RowClock(table, self._columns["time"], options.time_unit)
        self._columns["time"] = self._clock.column
        self._drops_query = table.given.get("query", 0) is None
        self._size_unit = options.size_unit or self._unit_in_heading()
        if not (unit_bytes := bytes_per(self._size_unit or "B")):
            raise table.file.error(
                f"{quoted(self._size_unit)} is not a unit of size; write B, kB or KiB"
            )
        self._size_unit_bytes = float(unit_bytes)

    def _unit_in_heading(self) -> str | None:
        """Return the unit that the size column's heading names, as `size_kB` does, or None."""
        parts = words(self._table.heading(self._columns["size"])) if "size" in self._columns else []
        if len(parts) < 2:
            return None
        if bytes_per(unit := parts[-1].upper()):
            return unit
        return "B" if "bytes" in parts else None

    def new_tally(self) -> TallyBuilder:
        """Start a tally that notes the columns chosen, and the units of times and sizes."""
        table, sizes = self._table, self._columns.get("size")
        tally = table.new_tally("requests", "lrb" if "size" in table.guessed else "")
        explain_columns(table, tally, self._columns)
        warn_of_columns(table, tally, self._columns)
        self._clock.explain(tally)
        if sizes is not None and self._size_unit_bytes != 1:
            tally.note(f"Sizes were taken to be in units of {self._size_unit_bytes:,g} bytes.")
        elif sizes is not None and not (self._size_unit or table.kind) and table.is_numeric(sizes):
            tally.note("Sizes were assumed to be in bytes. If they are not, write size_unit: kB.")
        return tally

    def batches(self, tally: TallyBuilder) -> Iterator[Batch]:
        """Yield the table's requests in batches. Blocks of plain numbers are parsed by numpy."""
        table = self._table
        if not isinstance(table, TextTable) or not self._is_all_numeric(table):
            yield from batched(self._requests(table.rows(tally), tally))
            if "place" in self._columns:
                table.file.require_known_encoding()
            return
        for first_line, block in table.file.blocks():
            if batch := first_line >= table.data_line and self._parse_block(first_line, block):
                yield batch
            else:
                lines = enumerate(block[:-1].split("\n"), start=first_line)
                yield from batched(self._requests(table.rows_in(lines, tally), tally))

    def _is_all_numeric(self, table: TextTable) -> bool:
        """Tell whether rows are just a time, an id and a size in plain numbers."""
        return (
            self._columns.keys() == {"time", "content", "size"}
            and not (table.filters or table.joins)
            and self._clock.tick_s is not None
            and self._size_unit_bytes.is_integer()
            and all(map(table.is_numeric, self._columns.values()))
            and '"' not in table.file.head
            and (table.delimiter == "," or "," not in table.file.head)
        )

    def _parse_block(self, first_line: int, block: str) -> Batch | None:
        """Parse a block of lines at once with numpy. None if any line needs the slower parser."""
        table, line_count = self._table, block.count("\n")
        if table.header and block.count(table.delimiter) != line_count * (table.width - 1):
            return None
        try:
            with warnings.catch_warnings(action="error"):
                rows = np.loadtxt(
                    io.StringIO(block),
                    dtype=[("time", np.float64), ("content", np.int64), ("size", np.int64)],
                    delimiter=None if table.delimiter == WHITESPACE else table.delimiter,
                    usecols=[self._columns[role] for role in ("time", "content", "size")],
                    comments=None,
                    ndmin=1,
                )
        except (ValueError, Warning):
            return None
        unit = int(self._size_unit_bytes)
        with np.errstate(over="ignore"):
            time_s, size = rows["time"] * (self._clock.tick_s or 1), rows["size"]
        in_range = (np.abs(time_s) <= MAX_TIME_S) & (size >= 0) & (size <= _MAX_SIZE_BYTES / unit)
        if len(rows) != line_count or not in_range.all():
            return None
        numbers = np.arange(first_line, first_line + line_count, dtype=np.int64)
        return Batch(numbers, time_s, rows["content"], size * unit, np.ones_like(numbers))

    def _requests(self, rows: Iterable[Row], tally: TallyBuilder) -> Iterator[LoggedRequest]:
        """Parse rows one by one into requests, and tally the rows that cannot be used."""
        columns, fields = list(self._columns.items()), dict.fromkeys(ROLES, "")
        has_request, has_count = "request" in self._columns, "count" in self._columns
        client_cells = itemgetter(*CLIENT_ROLES)
        for line, cells in rows:
            for role, column in columns:
                fields[role] = cells[column]
            method, target = fields["method"], fields["content"]
            if has_request:
                if (request := split_request(fields["request"])) is None:
                    tally.skip("not an HTTP request", line)
                    continue
                method, target = request[0], target or request[1]
            reason = why_unplayed(method, fields["status"])
            if reason and self._is_tunnel_or_proxy_failure(method, target, reason):
                tally.leave_out("a proxy's error or tunnel, which is no content", line)
                continue
            if not target:
                tally.skip("no content is named", line)
                continue
            reading = "time"
            try:
                time_s = self._clock.time_s(cells)
                reading = "size"
                size_bytes = UNKNOWN_SIZE if reason else self._size_bytes(fields["size"])
                reading = "count"
                count = self._count(fields["count"]) if has_count else 1
                reading = "range"
                range = self._range(fields) if fields["range_start"] else fields["range"]
                reading = "position"
                client = _client(client_cells(fields))
            except InputError as error:
                tally.skip_unreadable(error, f"the {reading} is missing or unreadable", line)
                continue
            name = self._name(target, fields)
            if not count:
                tally.remark("Rows with a count of zero", line)
                continue
            status = fields["status"][:3]  # If it is 200, the server ignored any range.
            if reason:
                tally.leave_out(reason, line, count)
            elif status == "206" or (status != "200" and range.strip("-")):
                name, size_bytes = _part(name, size_bytes, range, tally)
            if not (reason and self._played_only):
                yield LoggedRequest(line, time_s, name, size_bytes, count, client)

    def _is_tunnel_or_proxy_failure(self, method: str, target: str, reason: str) -> bool:
        """Tell whether a request that is not played was a tunnel, or a failure at a proxy."""
        is_proxy = self._table.format in _PROXIES or target.startswith(("http://", "https://"))
        return method.upper() == "CONNECT" or (is_proxy and reason == NOT_CONTENT)

    def _name(self, target: str, fields: dict[str, str]) -> str:
        """Name a row's content by its host, its path and, unless that is turned off, its query."""
        if self._drops_query:
            target = target.partition("?")[0] or "/"
        elif fields["query"].strip("-?") and "?" not in target:
            target += f"?{fields['query'].removeprefix('?')}"
        return content_name(fields["host"], target)

    def _range(self, fields: dict[str, str]) -> str:
        """Join a row's first and last byte as in `0-99`. A negative or blank one is left out."""
        roles = "range_start", "range_end"
        ends = (
            -1 if is_blank(fields[role]) else self._number(fields[role], role) for role in roles
        )
        return "-".join(f"{end:.0f}" if end >= 0 else "" for end in ends)

    def _size_bytes(self, cell: str) -> int:
        """Parse a size cell, with its own unit or the column's. A blank gives UNKNOWN_SIZE."""
        if cell.isdecimal():
            size_bytes = float(cell) * self._size_unit_bytes
        elif is_blank(cell):
            if not self._table.header and "size" in self._columns and not cell:
                raise InputError("the line is cut short")
            return UNKNOWN_SIZE
        elif split_quantity(cell)[1]:
            size_bytes = float(parse_size_bytes(cell))
        else:
            size_bytes = self._number(cell, "size") * self._size_unit_bytes
        if not 0 <= size_bytes <= _MAX_SIZE_BYTES:
            raise InputError("the size is out of range")
        return round(size_bytes)

    def _count(self, cell: str) -> int:
        """Parse a cell that says how many requests a row stands for, or raise InputError."""
        count = self._number(cell, "count")
        if not (0 <= count <= _MAX_COUNT and count.is_integer()):
            raise InputError("the count is not a whole number")
        return int(count)

    def _number(self, cell: str, role: str) -> float:
        """Parse a cell of the column with this role, which is expected to be a whole number."""
        if cell.isdecimal():
            return float(cell)
        return self._table.number(cell, self._columns[role], whole=True)


@lru_cache(maxsize=2**16)
def _client(cells: tuple[str, ...]) -> Client:
    """Make a client of a row's cells, which are in the order of CLIENT_ROLES."""
    address, forwarded, place, state, country, lat, lon = cells
    position = None
    if not (is_blank(lat) and is_blank(lon)):
        position = parse_degrees(lat, "lat"), parse_degrees(lon, "lon")
    regions = tuple(filter(None, (state.strip("-"), country.strip("-")))) if place else ()
    # Each proxy adds an address to the list, so the first is the client's own.
    return Client(forwarded.partition(",")[0].strip("- ") or address, place, position, regions)


def _part(name: str, size_bytes: int, range: str, tally: TallyBuilder) -> tuple[str, int]:
    """Return the name and the size of a partial reply, which holds one range of a content."""
    if not range.strip("-"):
        tally.doubt(
            "The log does not say which bytes its partial replies (206) held, so each plays as "
            "its content's largest reply."
        )
    if (part := byte_range(range)) is None:
        return name, size_bytes
    tally.doubt("Each range of an object plays as a content of its own, even if ranges overlap.")
    sizes = [size for size in (size_bytes, part[1]) if size > 0]
    return f"{name} (bytes {part[0]})", min(sizes, default=UNKNOWN_SIZE)
