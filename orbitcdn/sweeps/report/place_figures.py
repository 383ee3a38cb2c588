"""A study's figures that compare places: savings by distance from the PoP, and on a world map."""

from collections.abc import Iterator
from itertools import pairwise
from math import inf
from typing import NamedTuple

import polars as pl

from emulator.report.html import charts
from emulator.report.html.blocks import Block, Cell, Chart, Heading, ReportTable, Text
from emulator.report.html.cells import FAILED, Column, figure, table
from emulator.report.html.world_chart import HEAT_SCALE, world_chart
from emulator.results.ranking import is_failure
from orbitcdn.sweeps.layout import PLACE_QUANTILES, Figure
from orbitcdn.sweeps.places import MS, PLACE, POP_KM, saving, times_table
from orbitcdn.sweeps.results import StoredSweeps


class _Group(NamedTuple):
    """The times of one row of a table, or of one map, with the labels that tell it apart."""

    labels: dict[str, str]
    times: pl.DataFrame


def _groups(sweeps: StoredSweeps, shown: Figure) -> Iterator[_Group]:
    """Yield a figure's times for each combination of the axes that it does not pool."""
    sweep = sweeps.entry(shown.sweep)
    times = times_table(sweep, sweeps.summaries, shown.pooled)
    if times.is_empty():
        return
    for name, labels in shown.where.items():
        kept = [*labels, *shown.saving_on] if name == "method" else labels
        times = times.filter(pl.col(name).is_in(kept))
    axes = [axis for axis in sweep.axes if axis != shown.pooled]
    parts = times.partition_by(axes, as_dict=True) if axes else {(): times}
    for labels, part in parts.items():
        yield _Group(dict(zip(axes, labels, strict=True)), part)


def _methods(shown: Figure, times: pl.DataFrame) -> list[str]:
    """List the methods in some times, other than the rival."""
    return [
        name for name in times["method"].unique(maintain_order=True) if name not in shown.saving_on
    ]


def _by_distance(group: _Group, bands_km: tuple[float, ...]) -> Iterator[_Group]:
    """Split a group by its places' distance from their PoP, and then yield all places together."""
    if not bands_km:
        yield group
        return
    for low_km, high_km in pairwise([0, *bands_km, inf]):
        title = f"{low_km:,g} to {high_km:,g} km"
        if low_km == 0 or high_km == inf:
            title = f"under {high_km:,g} km" if low_km == 0 else f"over {low_km:,g} km"
        times = group.times.filter(pl.col(POP_KM).is_between(low_km, high_km, "left"))
        if len(times):
            yield _Group(group.labels | {"from the PoP": title}, times)
    yield _Group(group.labels | {"from the PoP": "any"}, group.times)


def places_table(sweeps: StoredSweeps, shown: Figure) -> ReportTable | None:
    """Tabulate each method's saving on the rival. Returns None if no point has finished."""
    rows = [row for group in _groups(sweeps, shown) for row in _by_distance(group, shown.bands_km)]
    if not rows:
        return None
    (rival,), share = shown.saving_on, PLACE_QUANTILES[shown.values[0].partition(".")[2]]

    def label(name: str) -> Column[_Group]:
        return name, lambda row: Cell(row.labels[name])

    def rival_time(row: _Group) -> Cell:
        time_ms = row.times.filter(method=rival)[MS].quantile(share, "lower") or inf
        return figure(inf if is_failure(time_ms) else time_ms, "{:,.0f}")

    def saved(method: str) -> Column[_Group]:
        def cell(row: _Group) -> Cell:
            if (found := saving(row.times, method, rival, share)) is None:
                return FAILED
            ends = f"({100 * found.low:z.0f} to {100 * found.high:z.0f})".replace("-", "−")
            return figure(found.share, "{:z.0%}")._replace(detail=ends)

        return method, cell

    columns: list[Column[_Group]] = [
        *map(label, rows[0].labels),
        ("places", lambda row: figure(row.times[PLACE].n_unique(), "{:,}")),
        (f"{rival}, ms", rival_time),
        *map(saved, _methods(shown, rows[0].times)),
    ]
    note = (
        "Each place counts as often as it asks, and a failure counts as the slowest. In brackets "
        f"are 95% intervals, which resample the places and each {shown.pooled or 'seed'}."
    )
    return table(rows, columns, note)


def _map(title: str, times: pl.DataFrame, method: str, rival: str, share: float) -> Chart:
    """Draw each place, coloured by a method's saving there, or as a cross if it saves nothing."""

    def quantile(name: str) -> pl.Expr:
        return pl.col(MS).filter(pl.col("method") == name).quantile(share)

    by_place = times.group_by(PLACE, "lat", "lon", maintain_order=True)
    places = by_place.agg(saved=(100 * (1 - quantile(method) / quantile(rival))).clip(-100))

    def points(name: str, rows: pl.DataFrame) -> charts.Trace:
        labels = [f"{place}: {saved:z.0f}%" for place, saved in rows[PLACE, "saved"].iter_rows()]
        return {
            "name": name,
            "mode": "markers",
            "x": rows["lon"].to_list(),
            "y": rows["lat"].to_list(),
            "text": list(map(charts.plain, labels)),
            "hovertemplate": "%{text}<extra></extra>",
        }

    won, lost = places.filter(pl.col("saved") > 0), places.filter(pl.col("saved") <= 0)
    shaded = {
        "size": 9,
        "color": charts.numbers(won["saved"]),
        "colorscale": HEAT_SCALE,
        "colorbar": {"title": {"text": "Saving (%)"}, "thickness": 12, "len": 0.8},
        "line": {"color": "#1b2432", "width": 0.7},
    }
    crosses = {"symbol": "x", "size": 8, "color": "#0072b2"}
    traces = [
        points(f"Quicker in {len(won):,}", won) | {"marker": shaded},
        points(f"No quicker in {len(lost):,}", lost) | {"marker": crosses},
    ]
    return world_chart(title, [], [trace for trace in traces if trace["x"]], -70)


def place_blocks(sweeps: StoredSweeps, shown: Figure) -> list[Block]:
    """Build the page's blocks for a figure of the kind `places` or `places-map`."""
    blocks: list[Block] = []
    if shown.kind == "places":
        if found := places_table(sweeps, shown):
            blocks = [Heading(shown.title), found]
    else:
        (rival,), share = shown.saving_on, PLACE_QUANTILES[shown.values[0].partition(".")[2]]
        for labels, times in _groups(sweeps, shown):
            for method in _methods(shown, times):
                title = (
                    f"{shown.title}: {', '.join([f'{method} against {rival}', *labels.values()])}"
                )
                blocks.append(_map(title, times, method, rival, share))
    return blocks or [Text(f"{shown.title}: no finished point has its users' times.", "note")]
