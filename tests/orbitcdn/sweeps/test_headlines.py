"""The sentences that open a sweep's report, for figures that a reader can check by hand."""

import json
import math
from pathlib import Path

import polars as pl

from orbitcdn.sweeps.layout import Figure
from orbitcdn.sweeps.manifest import Manifest, SweepEntry
from orbitcdn.sweeps.report.figures import figure_blocks, figure_tables
from orbitcdn.sweeps.report.page import headlines, sweep_page
from orbitcdn.sweeps.report.pivot import quantity_of
from orbitcdn.sweeps.results import StoredSweeps, read_sweeps

RELEASES = Path(__file__).parents[2] / "releases"
SUMMARY = json.loads((RELEASES / "f72a97d/sim/summary.json").read_text())


def swept(**figures):
    """A sweep of storage from 1MB to 9MB. Each method has its seeds' values at those two sizes."""
    rows = [
        (label, method, "closest", "a", figure.replace("__", "."), float(value))
        for figure, by_method in figures.items()
        for method, by_label in by_method.items()
        for label, values in zip(("1MB", "9MB"), by_label, strict=True)
        for value in values
    ]
    columns = ["storage.satellite", "method", "redirect", "Key", "figure", "Value"]
    entry = SweepEntry(name="s", mode="sim", axes=("storage.satellite",), points=[])
    observed = {"s": pl.DataFrame(rows, columns, orient="row")}
    return StoredSweeps(Manifest(title="", sweeps=[entry]), {"a": SUMMARY}, observed, {}, None)


def test_the_headline_has_the_largest_change_and_the_lead_over_todays_design():
    medians_ms = {"cache-pop": ([200], [200]), "starcdn": ([160], [150]), "mtls": ([150], [100])}
    assert headlines(swept(web__median_ms=medians_ms))["s"] == [
        "Varying “Storage of a satellite” changes the median download most for mtls: from "
        "150.0 ms (1MB) to 100.0 ms (9MB). It makes no difference to cache-pop.",
        "mtls has the lowest median download in every case, 25% to 50% below cache-pop.",
    ]


def test_a_failure_never_wins_and_a_change_of_winner_is_said():
    medians_ms = {"a": ([50, math.inf], [50, 50]), "b": ([90, 90], [90, 90])}
    effect, winner = headlines(swept(web__median_ms=medians_ms))["s"]
    assert "for a: from a failure (1MB) to 50.0 ms (9MB)." in effect
    assert winner.endswith(
        "differs: b with storage.satellite = 1MB; a with storage.satellite = 9MB."
    )


def test_more_qoe_wins_and_overlapping_intervals_are_said():
    qoe = {"a": ([5, 7], [8, 6]), "b": ([5, 5], [5, 5])}
    effect, winner = headlines(swept(video__qoe_mean=qoe))["s"]
    assert "from 6.00 (1MB) to 7.00 (9MB), which may be chance." in effect
    assert winner == (
        "a has the highest mean QoE in every case, 1.00 to 2.00 above b, though their 95% "
        "intervals overlap in 2 of 2 cases."
    )


def test_a_change_that_every_seed_shows_is_not_called_chance():
    """The seeds' differences are 13.5 and 13.2, so their interval is 13.35 ± 12.71 × 0.15."""
    effect, _ = headlines(swept(web__median_ms={"a": ([180, 200], [166.5, 186.8])}))["s"]
    assert effect.endswith("(9MB).")


def test_a_key_that_leaves_the_median_alone_is_told_by_what_it_does_change():
    same = {"a": ([70], [70])}
    effect, level = headlines(swept(web__median_ms=same, cost__total={"a": ([900], [1200])}))["s"]
    assert effect.endswith(
        "leaves the median download as it is, but changes the total cost for a: "
        "from 900 hops × requests (1MB) to 1,200 hops × requests (9MB)."
    )
    assert level == "The median download of a is 70.0 ms."
    assert "changes no method's median download." in headlines(swept(web__median_ms=same))["s"][0]


def test_small_sizes_keep_their_value_in_a_table_and_in_a_chart():
    sweeps = swept(traffic_gb_by_link__feeder={"a": ([8.35e-05], [0.002])})
    figure = Figure(title="T", sweep="s", values=("traffic_gb_by_link.feeder",))
    ((_, table),) = figure_tables(sweeps, figure)
    assert [row[-1].text for row in table.rows] == ["83.5 kB", "2 MB"]
    (row,) = figure_blocks(sweeps, figure.model_copy(update={"kind": "bars"}))
    assert row.blocks[0].layout["xaxis"]["title"]["text"] == "feeder traffic, MB"
    assert row.blocks[0].traces[0]["x"] == [0.0835, 2]


def test_a_stored_study_opens_with_the_figures_of_its_table():
    folder = RELEASES / "43c4056/study"
    runs = pl.read_csv(folder / "ratio.csv").filter(method="mtls")
    first, last = runs["cost.total"]
    opening = sweep_page(read_sweeps(folder)).sections[0].blocks[0]
    assert opening.role == "answer"
    assert f"for mtls: from {first:.0f} hops × requests" in opening.text
    assert f"to {last:.0f} hops × requests" in opening.text


def test_a_size_and_its_margin_have_the_same_unit():
    traffic = quantity_of("origin_load.gb", "")
    assert (traffic.write(34.3), traffic.write_margin(34.3, 0.278)) == ("34.3 GB", "0.28 GB")
    assert quantity_of("web.median_ms", "").write_margin(100.0, 0.278) == "0.3"
