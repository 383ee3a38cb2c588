"""Say what a file is and what its reader makes of it."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise
from statistics import median
from typing import Any

import numpy as np

from traces.errors import StrPath, quoted
from traces.formats import open_table
from traces.headings import rate_unit_bps
from traces.links.columns import candidates, named_column, scale_of
from traces.links.reading import TOOL_KINDS, link_format, read_series
from traces.links.series import UNITS, Series
from traces.logs.reading import OUTSIDE_TOP, RequestLog, read_requests
from traces.orbits import Orbits, read_orbits
from traces.sites import sites_in
from traces.source import Source
from traces.tables import MAX_TIME_S, Table
from traces.tally import NothingUsableError, Tally
from traces.units import split_quantity

_KINDS = TOOL_KINDS | {"tle": "orbits", "capture": "requests", "access-log": "requests"}
_LISTED = 10


def inspect_file(
    path: StrPath,
    *,
    column: str | int | None = None,
    hop: int | None = None,
    unit: str | None = None,
) -> dict[str, Any]:
    """A JSON-ready account of any file that a scenario can name.

    It always has kind, format, count, skipped, reasons, first_seen and notes. A file that is
    understood but holds nothing usable has a count of 0 and a note that says so.
    """
    source = Source(path)
    found = link_format(source, column, unit)
    table = None if found in _KINDS else open_table(source, found, "a file of data")
    kind = _kind_of_table(table, column, unit) if table else _KINDS[found]
    if kind not in UNITS and (column, hop, unit) != (None, None, None):
        raise source.error(f"this holds {kind}; column, hop and unit are for link measurements")
    try:
        if kind in UNITS:
            report = _of_series(read_series(source, kind, column, hop, unit))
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
    raise table.source.error(
        "this is not a known kind of file (for a measurement, give column and unit); "
        + table.describe_columns()
    )


def _kind_of_column(table: Table, column: int) -> str:
    heading = table.header[column] if table.header else ""
    unit = split_quantity("".join(table.values(column)[:1]))[1]
    alone = Table(table.source, [heading], 1)
    rate = rate_unit_bps(heading) or scale_of(unit, "bandwidth") or candidates(alone, "bandwidth")
    return "bandwidth" if rate else "latency"


def _kind_without_header(table: Table) -> str:
    numeric = [table.is_numeric(column) for column in range(table.width)]
    dated = not numeric[0] and any(":" in cell for cell in table.values(0)[:3])
    if not all(numeric[dated:]):
        located = any(a and b for a, b in pairwise(numeric))
        timed = (numeric[0] or dated) and table.width >= 3 and not located
        if timed:
            return "requests"
        if split_quantity("".join(table.values(table.width - 1)[:1]))[1] and not located:
            return _kind_of_column(table, table.width - 1)
        return "sites"
    if table.width >= 3:
        # `time id size` differs from `time sequence ms` in that ids repeat and sizes are whole.
        rows = [cells for cells in table.sample if cells[1].lstrip("-").isdecimal()]
        sizes = [float(cells[2]) for cells in rows if cells[2].isdecimal()]
        counting = sum(
            float(b[1].strip("-")) == float(a[1].strip("-")) + 1 for a, b in pairwise(rows)
        )
        if len(sizes) > 0.9 * len(table.sample) and (
            counting < 0.8 * (len(rows) - 1) or median(sizes) > 1000
        ):
            return "requests"
    return "latency"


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
