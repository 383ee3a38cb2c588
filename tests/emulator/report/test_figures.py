"""The files that `report --figures` writes."""

import html
import re
from xml.etree import ElementTree

import polars as pl
import pytest

import orbitcdn
from emulator.methods import Style
from emulator.report.figures.files import write_figures
from emulator.report.html import charts
from emulator.report.html.blocks import Chart, ReportPage, Section
from emulator.report.html.world_chart import HEAT_SCALE, world_chart

STYLE = Style("#0072b2", "mixed", "star")


def written(folder, *drawn):
    return write_figures(ReportPage("", "", [], [Section("", "", drawn)]), folder)


def texts(svg):
    return [each.text for each in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")]


def test_a_figure_is_a_column_wide_and_its_csv_has_what_it_shows(tmp_path):
    name = "=a<b> & $c$"
    traces = [
        charts.line(name, STYLE, [1, 10], [0.5, 0.25]) | {"error_y": {"array": [0.1, 0.05]}},
        charts.point("other", STYLE, 3, 0.4, error_y=(0.3, 0.45)),
        charts.dotted_line("Target", [1, 10], [0.3, 0.3]),
        charts.ring("Chosen", 3, 0.4),
        charts.line("hidden", STYLE, [1], [1]) | {"visible": "legendonly"},
    ]
    layout = {
        "xaxis": charts.wide_axis("Size", 1, 10),
        "yaxis": charts.axis("Hits", tickformat="%"),
    }
    (svg,) = written(tmp_path, Chart("../Hits, by size", traces, layout))
    assert svg == tmp_path / "hits-by-size.svg"
    assert {name, "other", "Size, log scale", "Hits", "40%"} <= set(texts(svg))
    pdf = svg.with_suffix(".pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(3.33 * 72)
    assert b"/Type3" not in pdf
    assert svg.with_suffix(".csv").read_text().splitlines() == [
        'Series,Size,Hits,"Hits, low","Hits, high"',
        f"'{name},1.0,0.5,0.4,0.6",
        f"'{name},10.0,0.25,0.2,0.3",
        "other,3.0,0.4,0.3,0.45",
    ]


def test_bars_and_maps_keep_their_names_and_values(tmp_path):
    bars = charts.stacked_bars("T", ["a", "b"], {"up": [1, 2], "down": [3, 4]}, "GB")
    heat = {"type": "heatmap", "x": [0, 10], "y": [5, 15], "z": [7, 8], "colorscale": HEAT_SCALE}
    world = world_chart("T", [heat | {"colorbar": {"title": {"text": "Gain"}}}], [], -70)
    first, second = (pl.read_csv(svg.with_suffix(".csv")) for svg in written(tmp_path, bars, world))
    assert first.rows() == [("up", 1, "a"), ("up", 2, "b"), ("down", 3, "a"), ("down", 4, "b")]
    assert second.select("Longitude", "Latitude", "Gain").rows() == [(0, 5, 7), (10, 15, 8)]


@pytest.mark.slow
def test_every_chart_of_a_report_is_written(command, video_run):
    paths = command("report", video_run, "--figures", "out", "--json").json["figures"]
    page = (video_run / "report.html").read_text("utf-8")
    titles = {html.unescape(title) for title in re.findall('"chart".*?aria-label="(.*?)"', page)}
    title_tag = "{http://www.w3.org/2000/svg}title"
    assert {ElementTree.parse(path).find(title_tag).text for path in paths} == titles
    assert len(titles) > 5
    assert [str(path) for path in orbitcdn.figures(video_run, "out", progress=False)] == paths
