"""Say what a file is and what its reader makes of it."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from statistics import median
from typing import Any

import numpy as np

from traces.errors import StrPath, quoted
from traces.links.measurements import TOOL_KINDS, link_format, read_series
from traces.links.series import UNITS, Series
from traces.links.table_column import candidates, named_column, scale_of
from traces.orbits.satellites import Orbits, read_orbits
from traces.requests.demand import OUTSIDE_TOP, RequestLog, read_requests
from traces.sites.site_lists import sites_in
from traces.text.decoding import InputFile
from traces.text.formats import open_table
from traces.text.headings import rate_unit_bps
from traces.text.numbers import is_number
from traces.text.tables import MAX_TIME_S, Table
from traces.text.tally import NothingUsableError, Tally
from traces.text.units import split_quantity

_KINDS = TOOL_KINDS | {"tle": "orbits", "capture": "requests", "access-log": "requests"}
_LISTED = 10
_TIME_OR_QUANTITY = re.compile(r"[\d.,]{1,30}(?:[-/: ]\d| ?[A-Za-zµ/]{1,8}$)")
_FRACTION = re.compile(r"[-+]?\d{1,3}[.,]\d+")
_WHOLE = re.compile(r"-?[0-9]{1,20}")


def inspect_file(
    path: StrPath,
    *,
    column: str | int | None = None,
    hop: int | None = None,
    unit: str | None = None,
) -> dict[str, Any]:
    """Say what kind of data a file holds, and what its reader makes of it.

    Args:
        path: Any file that a scenario can name.
        column: For a table of link measurements, the column's heading, or its number from 1.
        hop: For traceroute output, the hop to read.
        unit: For a table of link measurements, the column's unit.

    Returns:
        A report that JSON can hold. It always has kind, format, count, skipped, reasons,
        first_seen and notes, and figures that depend on the kind. A file that is understood but
        holds nothing usable has a count of 0 and a note that says so.

    Raises:
        InputError: The file is unreadable, of no known kind or ambiguous, or an option does not
            fit it.
    """
    file = InputFile(path)
    found = link_format(file, column, unit)
    table = None if found in _KINDS else open_table(file, found, "a file of data")
    kind = _kind_of_table(table, column, unit) if table else _KINDS[found]
    if kind not in UNITS and (column, hop, unit) != (None, None, None):
        raise file.error(f"this holds {kind}; column, hop and unit are for link measurements")
    try:
        if kind in UNITS:
            report = _of_series(read_series(file, kind, column, hop, unit))
            if table and kind == "latency" and (rates := candidates(table, "bandwidth")):
                report["notes"].append(f"Column {quoted(table.header[rates[0]])} holds bandwidth.")
            return report
        if table and kind == "sites":
            sites = sites_in(table)
            return _of_tally(sites.tally) | {"names": [p.name for p in sites.places[:_LISTED]]}
        if kind == "orbits":
            return _of_orbits(read_orbits(path))
        return _of_requests(read_requests(path, top=_LISTED, bin_s=MAX_TIME_S))
    except NothingUsableError as error:
        verdict = f"{error.cause[0].upper()}{error.cause[1:]}."
        report = _of_tally(replace(error.tally, notes=(verdict, *error.tally.notes)))
        if kind in UNITS:
            report |= {"median": None, "unit": UNITS[kind], "lost": error.lost}
        return report


def _kind_of_table(table: Table, column: str | int | None, unit: str | None) -> str:
    def has(*roles: str) -> bool:
        return all(table.find(role) is not None for role in roles)

    if unit is not None:
        return "bandwidth" if scale_of(unit, "bandwidth") else "latency"
    if column is not None:
        return _kind_of_column(table, named_column(table, column))
    if not table.header:
        return _kind_without_header(table)
    measure = next((kind for kind in UNITS if candidates(table, kind)), None)
    if has("mean_motion"):
        return "orbits"
    if has("time", "content"):
        return "requests"
    if measure and (has("time") or not (has("lat") or has("name"))):
        return measure
    if has("time", "id") and not has("lat"):
        return "requests"
    if has("lat") or has("lon") or has("name"):
        return "sites"
    raise table.file.error(
        "this is not a known kind of file (for a measurement, give column and unit); "
        + table.describe_columns()
    )


def _kind_of_column(table: Table, column: int) -> str:
    heading = table.header[column] if table.header else ""
    unit = split_quantity("".join(table.values(column)[:1]))[1]
    alone = Table(table.file, [heading], 1)
    rate = rate_unit_bps(heading) or scale_of(unit, "bandwidth") or candidates(alone, "bandwidth")
    return "bandwidth" if rate else "latency"


def _kind_without_header(table: Table) -> str:
    filled = [column for column in range(table.width) if table.values(column)]
    if not filled:
        raise table.file.error("the file holds no data")
    if worded := [column for column in filled if _is_worded(table.values(column))]:
        fractional = any(map(_FRACTION.fullmatch, table.sample[len(table.sample) // 2][1:]))
        return "requests" if worded[0] and len(filled) >= 3 and not fractional else "sites"
    if len(filled) >= 3 and _is_lrb(table):
        return "requests"
    return _kind_of_column(table, filled[-1])


def _is_worded(cells: list[str]) -> bool:
    """Whether most cells are neither numbers, quantities nor times."""
    return 2 * sum(is_number(c) or bool(_TIME_OR_QUANTITY.match(c)) for c in cells) <= len(cells)


def _is_lrb(table: Table) -> bool:
    """Whether rows are `time id size`, not `time sequence ms`: ids jump, or sizes are large."""
    rows = [cells for cells in table.sample if _WHOLE.fullmatch(cells[2]) and ":" not in cells[1]]
    if len(rows) <= 0.6 * len(table.sample):
        return False
    ids = [int(cells[1]) if _WHOLE.fullmatch(cells[1]) else -1 for cells in rows]
    rising = sum(later > earlier for earlier, later in pairwise(ids))
    return rising < 0.9 * (len(rows) - 1) or median(int(cells[2]) for cells in rows) > 1000


def _of_tally(tally: Tally) -> dict[str, Any]:
    return {
        "kind": tally.kind,
        "format": tally.format,
        "count": tally.count,
        "skipped": tally.skipped,
        "reasons": dict(tally.reasons),
        "first_seen": dict(tally.first_seen),
        "notes": list(tally.notes),
    }


def _of_series(series: Series) -> dict[str, Any]:
    figures = {
        "median": series.median,
        "mean": series.mean,
        "min": series.values.min(),
        "max": series.values.max(),
        "duration_s": series.duration_s,
    }
    report = _of_tally(series.tally) | {key: round(float(v), 6) for key, v in figures.items()}
    report |= {"unit": series.unit, "lost": series.lost}
    if series.tally.kind == "bandwidth":
        report["zeros"] = int((series.values == 0).sum())
    return report


def _of_orbits(orbits: Orbits) -> dict[str, Any]:
    groups = Counter(
        (round(s.altitude_km, -1), round(s.inclination_deg)) for s in orbits.elements
    ).most_common(_LISTED)
    return _of_tally(orbits.tally) | {
        "epoch": f"{orbits.epoch:%Y-%m-%dT%H:%M:%SZ}",
        "groups": [
            {"altitude_km": altitude_km, "inclination_deg": inclination_deg, "satellites": count}
            for (altitude_km, inclination_deg), count in groups
        ],
    }


def _of_requests(log: RequestLog) -> dict[str, Any]:
    report = _of_tally(log.tally)
    # Listing only the top contents sets nothing aside.
    unlisted = report["reasons"].pop(OUTSIDE_TOP, 0)
    report["first_seen"].pop(OUTSIDE_TOP, None)
    requests = np.bincount(log.content, log.count)
    return report | {
        "count": log.tally.count + unlisted,
        "skipped": log.tally.skipped - unlisted,
        "objects": log.objects,
        "duration_s": round(log.span_s, 6),
        "top": [
            {"content": content, "requests": int(count), "size_bytes": size}
            for content, count, size in zip(log.contents, requests, log.sizes_bytes, strict=True)
        ],
    }
