"""Which column of a table holds the latency or the bandwidth, and in what unit."""

from itertools import pairwise

from traces.errors import quoted
from traces.text.headings import (
    DOWNLOAD_WORDS,
    LATENCY_WORDS,
    RATE_WORDS,
    UPLOAD_WORDS,
    is_spelling,
    rate_unit_bps,
    time_unit_s,
    words,
)
from traces.text.numbers import is_number, to_float
from traces.text.tables import Table
from traces.text.units import bps_per, seconds_per, split_quantity

_NOT_A_MEASURE = frozenset(
    "loss lost drop error errors std stddev stdev sd mdev dev var jitter seq sequence id count "  # noqa: SIM905
    "sent received timestamp ghz mhz pct percent ttl duration".split()
)
_EXTREMES = frozenset({"min", "max", "minimum", "maximum", "best", "worst", "p95", "p99"})
_TYPICAL = frozenset({"avg", "average", "mean", "median"})


def scale_of(unit: str, kind: str) -> float | None:
    """What turns this unit into ms, or into Mbit/s."""
    return _scale(seconds_per(unit), bps_per(unit), kind)


def _scale(unit_s: float | None, unit_bps: float | None, kind: str) -> float | None:
    if kind == "latency":
        return None if unit_bps else unit_s and unit_s * 1000
    return unit_bps and unit_bps / 1e6


def _heading_scale(heading: str, kind: str) -> float | None:
    return _scale(time_unit_s(heading), rate_unit_bps(heading), kind)


def candidates(table: Table, kind: str) -> list[int]:
    """The columns whose headings fit best: one, if the table is clear about it."""
    fits: dict[int, tuple[bool, ...]] = {}
    for column, heading in enumerate(table.header):
        said, has_unit = set(words(heading)), bool(_heading_scale(heading, kind))
        if said & _NOT_A_MEASURE:
            continue
        central = (not said & _EXTREMES, bool(said & _TYPICAL))
        if kind == "latency":
            named = bool(said & LATENCY_WORDS) and not rate_unit_bps(heading)
            if named or (said <= _TYPICAL | {"ms"} and has_unit):
                is_idle = not said & (DOWNLOAD_WORDS | UPLOAD_WORDS)
                fits[column] = (named, is_idle, *central, has_unit, not said & UPLOAD_WORDS)
        elif has_unit or (
            said & (RATE_WORDS | DOWNLOAD_WORDS | UPLOAD_WORDS)
            and not (said & LATENCY_WORDS or time_unit_s(heading))
        ):
            fits[column] = (
                not said & UPLOAD_WORDS,
                has_unit,
                bool(said & DOWNLOAD_WORDS),
                *central,
            )
    best = max(fits.values(), default=None)
    return [column for column, fit in fits.items() if fit == best]


def value_column(table: Table, kind: str) -> int:
    """The column that the user gave, that a heading names, or that alone could hold a measure."""
    if (given := table.given.get(kind)) is not None:
        return given
    found = candidates(table, kind)
    if kind == "bandwidth" and table.format == "starlink-grpc-tools":
        raise table.file.error(
            "a dish's throughput is the traffic that it happened to carry, not what its link can; "
            "measure that with iperf3, or name the column if the link was kept full"
        )
    if not found:
        other = "bandwidth" if kind == "latency" else "latency"
        numeric = [i for i in range(table.width) if table.is_numeric(i) or has_units(table, i)]
        found = [
            i for i in numeric if i != table.find("time") and i not in candidates(table, other)
        ]
        if table.header:  # A heading that means something else is no measure.
            found = [i for i in found if has_units(table, i) or not _means_else(table.header[i])]
        else:  # leave out clocks and sequence numbers
            found = [i for i in found if not _rises(table, i)] or [
                i for i in found if i == table.width - 1
            ]
    if len(found) != 1:
        raise table.file.error(
            f"say which column holds the {kind}, by heading or number, as in column: "
            f"{table.width} (for inspect, --column); {table.describe_columns()}"
        )
    return found[0]


def _means_else(heading: str) -> bool:
    roles = "lat", "lon", "population", "size", "count", "id", "content", "status", "hop"
    is_other = len(heading) > 1 and any(is_spelling(heading, role) for role in roles)
    return is_other or bool(_NOT_A_MEASURE.intersection(words(heading)))


def has_units(table: Table, column: int) -> bool:
    units = [split_quantity(cell)[1] for cell in table.values(column)[:5]]
    return any(seconds_per(unit) or bps_per(unit) for unit in units)


def _rises(table: Table, column: int) -> bool:
    """Whether a column climbs like a clock or a counter, which may restart now and then."""
    numbers = [to_float(cell, ".") for cell in table.values(column) if is_number(cell)]
    falls = sum(later < earlier for earlier, later in pairwise(numbers))
    return len(numbers) > 1 and numbers[0] != max(numbers) and falls <= len(numbers) // 20


def column_scale(table: Table, column: int, kind: str, unit: str | None) -> float | None:
    if unit is None:
        heading = table.header[column] if table.header else ""
        if kind == "latency" and rate_unit_bps(heading):
            raise table.file.error(f"column {quoted(heading)} holds bandwidth, not latency")
        return _heading_scale(heading, kind)
    if not (scale := scale_of(unit, kind)):
        examples = "ms, s or us" if kind == "latency" else "Mbps, kbit/s or MB/s"
        raise table.file.error(f"{quoted(unit)} is not a unit of {kind}; write {examples}")
    return scale


def time_column(table: Table, value_at: int) -> int | None:
    column = table.find("time")
    if not table.header and value_at > 0 and "time" not in table.given:
        clocks = [i for i in (0, 1) if i < value_at and ":" in "".join(table.values(i)[:1])]
        column = clocks[0] if clocks else 0 if _rises(table, 0) else None
    return None if column is None or column == value_at or not table.values(column) else column
