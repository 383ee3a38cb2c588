"""A study's figures on a map of the world: values by place, and satellites' footprints."""

from collections.abc import Sequence

import numpy as np

from emulator.report.html import charts
from emulator.report.html.blocks import Cell, Chart, ReportTable
from emulator.report.html.cells import figure, percent, table
from emulator.report.html.palette import DASHES, method_styles
from emulator.report.html.world_chart import HEAT_SCALE, outline, world_chart
from orbitcdn.sweeps.manifest import Footprint
from orbitcdn.sweeps.report.panel_charts import numeric
from orbitcdn.sweeps.report.pivot import Panel
from placement.network.earth import MEAN_RADIUS_KM


def value_map(title: str, panel: Panel) -> Chart:
    """Draw a panel whose rows are latitudes and columns longitudes as a heat map of the world."""
    value = panel.figure.values[0]
    cells = [(row[0], column, found.mean) for (row, column, _), found in panel.ours.items()]
    lats, lons, means = zip(*cells, strict=True)
    bar = {"orientation": "h", "thickness": 12, "y": 1.0, "len": 0.8}
    heat = {
        "type": "heatmap",
        "x": [(lon + 180) % 360 - 180 for lon in numeric(lons) or ()],
        "y": numeric(lats),
        "z": charts.numbers(means),
        "colorscale": HEAT_SCALE,
        "colorbar": bar
        | {"title": {"text": charts.plain(panel.quantity(value).title), "side": "top"}},
        "hovertemplate": "%{y}, %{x}: %{z:,.4~r}<extra></extra>",
    }
    return world_chart(title, [heat], [], -70)


def _rim(footprint: Footprint) -> list[tuple[float, float]]:
    """List the (longitude, latitude) points around the edge of a footprint, in degrees."""
    lat, radius = np.radians([footprint.lat_deg, footprint.radius_deg])
    bearing = np.linspace(0, 2 * np.pi, 181)
    sine = np.sin(lat) * np.cos(radius) + np.cos(lat) * np.sin(radius) * np.cos(bearing)
    east = np.arctan2(
        np.sin(bearing) * np.sin(radius) * np.cos(lat), np.cos(radius) - np.sin(lat) * sine
    )
    lons_deg = (footprint.lon_deg + np.degrees(east) + 180) % 360 - 180
    return list(zip(lons_deg.tolist(), np.degrees(np.arcsin(sine)).tolist(), strict=True))


def coverage_map(title: str, footprints: Sequence[Footprint]) -> Chart:
    """Draw the edge of each footprint on a map of the world."""
    styles = method_styles(map(str, range(len(footprints)))).values()
    rims = [
        outline([_rim(footprint)])
        | {
            "name": charts.plain(footprint.name),
            "line": {"color": style.colour, "dash": DASHES[style.dash]},
        }
        for footprint, style in zip(footprints, styles, strict=True)
    ]
    return world_chart(title, [], rims, -85)


def coverage_table(footprints: Sequence[Footprint]) -> ReportTable:
    """Build the table of each footprint's altitude, radius and share of the Earth."""
    return table(
        footprints,
        [
            ("constellation", lambda f: Cell(f.name)),
            ("altitude, km", lambda f: figure(f.altitude_km, "{:,.0f}")),
            ("radius, km", lambda f: figure(np.radians(f.radius_deg) * MEAN_RADIUS_KM, "{:,.0f}")),
            ("of the Earth", lambda f: figure((1 - np.cos(np.radians(f.radius_deg))) / 2, percent)),
        ],
    )
