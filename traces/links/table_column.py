"""Latency or bandwidth from one column of a table."""

from collections.abc import Callable
from itertools import pairwise

from traces.errors import InputError, quoted
from traces.links.series import Series, SeriesBuilder
from traces.text.headings import (
    DOWNLOAD_WORDS,
    LATENCY_WORDS,
    RATE_WORDS,
    UPLOAD_WORDS,
    rate_unit_bps,
    time_unit_s,
    words,
)
from traces.text.names import fold
from traces.text.numbers import AmbiguousError, is_number, to_float
from traces.text.tables import Table, is_blank
from traces.text.units import bps_per, seconds_per, split_quantity

_NOT_A_MEASURE = frozenset(
    [
        "loss",
        "lost",
        "drop",
        "error",
        "errors",
        "std",
        "stddev",
        "stdev",
        "sd",
        "mdev",
        "dev",
        "var",
        "jitter",
        "seq",
        "sequence",
        "id",
        "count",
        "sent",
        "received",
        "timestamp",
        "ghz",
        "mhz",
        "pct",
        "percent",
        "ttl",
    ]
)
_EXTREMES = frozenset({"min", "max", "minimum", "maximum", "best", "worst", "p95", "p99"})
_TYPICAL = frozenset({"avg", "average", "mean", "median"})
_LOST = frozenset({"*", "timeout", "timedout", "timed out", "lost", "loss", "inf", "unreachable"})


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
                fits[column] = (named, *central, has_unit)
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


def named_column(table: Table, column: str | int) -> int:
    """The column with this heading, or with this number counted from 1."""
    text = str(column).strip()
    for same in (str.strip, fold):
        if same(text) in (headings := [same(heading) for heading in table.header]):
            return headings.index(same(text))
    if text.isdecimal() and len(text) < 6 and 1 <= int(text) <= table.width:
        return int(text) - 1
    raise table.file.error(
        f"there is no column {quoted(text)}; {table.describe_columns()} (numbers count from 1)"
    )


def _default_column(table: Table, kind: str) -> int:
    found = candidates(table, kind)
    if not found:
        other = "bandwidth" if kind == "latency" else "latency"
        numeric = [i for i in range(table.width) if table.is_numeric(i) or _has_units(table, i)]
        found = [
            i for i in numeric if i != table.find("time") and i not in candidates(table, other)
        ]
        if not table.header:  # leave out clocks and sequence numbers
            found = [i for i in found if not _rises(table, i)] or [
                i for i in found if i == table.width - 1
            ]
    if len(found) != 1:
        raise table.file.error(
            f"say which column holds the {kind}, with column; {table.describe_columns()}"
        )
    return found[0]


def _has_units(table: Table, column: int) -> bool:
    units = [split_quantity(cell)[1] for cell in table.values(column)[:5]]
    return any(seconds_per(unit) or bps_per(unit) for unit in units)


def _rises(table: Table, column: int) -> bool:
    """Whether a column climbs like a clock or a counter, which may restart now and then."""
    numbers = [to_float(cell, ".") for cell in table.values(column) if is_number(cell)]
    falls = sum(later < earlier for earlier, later in pairwise(numbers))
    return len(numbers) > 1 and numbers[0] != max(numbers) and falls <= len(numbers) // 20


def read_column(table: Table, kind: str, column: str | int | None, unit: str | None) -> Series:
    builder = SeriesBuilder(tally := table.new_tally(kind))
    at = _default_column(table, kind) if column is None else named_column(table, column)
    label = quoted(table.header[at]) if table.header else str(at + 1)
    tally.note(f"Column {label} was used.")
    scale = _column_scale(table, at, kind, unit)
    assumed = scale is None and not _has_units(table, at)
    if assumed and kind == "bandwidth":
        raise table.file.error(f"column {label} has no unit; give one, such as Mbps, with unit")
    if assumed:
        tally.note("The column names no unit, so milliseconds were assumed.")
    clock = _clock(table, at)
    for line, cells in table.rows(tally):
        cell = cells[at]
        if is_blank(cell):
            tally.skip("no value", line)
            continue
        try:
            number, own_unit = ("-1", "") if cell.lower() in _LOST else split_quantity(cell)
            factor = scale_of(own_unit, kind) if own_unit else scale or 1.0
            value, time_s = table.number(number, at), clock(cells)
        except AmbiguousError as error:
            raise tally.error(error, line) from None
        except InputError:
            factor = None
        if factor is None:
            tally.skip("the value or its time is unreadable", line)
        elif kind == "latency" and value < 0:
            builder.lose()
            tally.skip("a lost probe", line)
        else:
            builder.add(value * factor, line, time_s)
    series = builder.build()
    if assumed and not 1 <= series.median <= 5000:
        raise table.file.error(
            f"column {label} has no unit, and its median of {series.median:g} is unlikely "
            "in milliseconds; give one, such as s, ms or us, with unit"
        )
    return series


def _column_scale(table: Table, column: int, kind: str, unit: str | None) -> float | None:
    if unit is None:
        heading = table.header[column] if table.header else ""
        if kind == "latency" and rate_unit_bps(heading):
            raise table.file.error(f"column {quoted(heading)} holds bandwidth, not latency")
        return _heading_scale(heading, kind)
    if not (scale := scale_of(unit, kind)):
        examples = "ms, s or us" if kind == "latency" else "Mbps, kbit/s or MB/s"
        raise table.file.error(f"{quoted(unit)} is not a unit of {kind}; write {examples}")
    return scale


def _clock(table: Table, value_at: int) -> Callable[[list[str]], float | None]:
    column = table.find("time")
    if not table.header and value_at > 0:
        clocks = [i for i in (0, 1) if i < value_at and ":" in "".join(table.values(i)[:1])]
        column = clocks[0] if clocks else 0 if _rises(table, 0) else None
    if column is None or column == value_at or not table.values(column):
        return lambda cells: None
    return table.clock(column)
