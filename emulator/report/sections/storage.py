"""The section on hit ratios, the bytes on each kind of link, origin load and storage."""

from dataclasses import replace

from markupsafe import Markup

from emulator.methods import NO_CDN
from emulator.report.html import charts
from emulator.report.html.blocks import Block, Cell, Chart, ReportTable, Row, Section
from emulator.report.html.cells import Column, figure, table
from emulator.report.run_view import RunView, StrategyView
from emulator.report.sections.columns import METHOD, entry_figure, gigabytes_cell, played
from emulator.results.schema import Summary
from emulator.results.wording import gigabytes_text, size_text, size_unit

_OUTCOMES = {
    "hit": "Held by the server",
    "peer-hit": "Held by a peer or PoP",
    "awaited": "Already on its way",
    "origin": "From an origin",
}


def ratio(share: float) -> str:
    """Write a share as a percentage with one decimal."""
    return f"{share:.1%}"


HIT_RATIOS: list[Column[StrategyView]] = [
    ("Hit ratio", played("hit_ratio", ratio)),
    ("By bytes", played("byte_hit_ratio", ratio)),
]


def _whole_demand(run: RunView) -> list[StrategyView]:
    """The played strategies, with the figures of the whole demand in place of a sample's.

    A sample says little of traffic or storage.
    """
    if not run.summary.is_sampled:
        return [view for view in run.strategies if view.entry.traffic_gb_by_link]
    return [replace(v, entry=v.entry.but(**dict(v.entry.simulated.whole))) for v in run.strategies]


def _bytes_cell(size_bytes: float) -> Cell:
    """A cell that shows a size in a unit that suits it."""
    return figure(size_bytes, size_text)


def storage_table(run: RunView) -> ReportTable:
    """Tabulate each strategy's hit ratios, traffic by link, origin load and fullest nodes."""
    columns: list[Column[StrategyView]] = [
        METHOD,
        *HIT_RATIOS,
        ("Feeder\nlinks", entry_figure("traffic_gb_by_link.feeder", gigabytes_cell)),
        ("Between\nsatellites", entry_figure("traffic_gb_by_link.isl", gigabytes_cell)),
        ("Origins\nsent", entry_figure("origin_load.gb", gigabytes_cell)),
        ("Flash writes\nin a day", entry_figure("holdings.flash_gb_per_day", gigabytes_cell)),
        ("Fullest\nsatellite", entry_figure("stored_peak_bytes.satellite", _bytes_cell)),
        ("Fullest\nground node", entry_figure("stored_peak_bytes.ground", _bytes_cell)),
    ]
    note = (
        "A hit is a request for which no origin sent a byte. Traffic includes copies and a cache's "
        "fetches, and a byte counts once on each link. Flash writes are those of all satellites "
        "together, at this run's pace. Storage includes what is on its way."
    )
    if run.summary.is_sampled:
        note += " These are of the simulated whole demand."
    return table(_whole_demand(run), columns, note)


def storage_section(run: RunView) -> Section:
    """Build the section on hits, traffic and storage, for a catalog or limited storage."""
    blocks: list[Block] = []
    if run.summary.setting.shows_storage and (views := _whole_demand(run)):
        blocks = [storage_table(run), Row([_outcomes(views), _links(views)])]
    return Section("storage", "Hits, traffic and storage", blocks)


def _outcomes(views: list[StrategyView]) -> Chart:
    """Chart for each strategy the shares of requests served by a hit, a peer or an origin."""

    def share(view: StrategyView, key: str) -> float:
        """The percentage of a strategy's requests with this outcome, or for `origin` with any
        outcome that needs an origin."""
        if (figures := view.entry.played) is None:
            return 0
        count = figures.requests
        if view.entry.page is not None:
            count = view.entry.page.objects - figures.outcomes.get("other-cdn", 0)
        keys = ("origin", "miss", "revalidated", "uncacheable") if key == "origin" else (key,)
        return 100 * sum(figures.outcomes.get(each, 0) for each in keys) / (count or 1)

    parts = {title: [share(view, key) for view in views] for key, title in _OUTCOMES.items()}
    names = [view.name for view in views]
    chart = charts.stacked_bars("Where the bytes were", names, parts, "Share of requests (%)")
    return replace(chart, note="The first two are hits. Failed requests keep a bar short of 100%.")


def _links(views: list[StrategyView]) -> Chart:
    """Chart each strategy's traffic as a bar stacked from feeder, satellite and fibre links."""
    kinds = {"feeder": "Feeder", "isl": "Between satellites", "fibre": "Fibre"}
    parts_bytes = {
        title: [1e9 * (view.entry.traffic_gb_by_link or {}).get(kind, 0) for view in views]
        for kind, title in kinds.items()
    }
    unit, unit_bytes = size_unit(max(map(max, parts_bytes.values())))
    parts = {title: [size / unit_bytes for size in sizes] for title, sizes in parts_bytes.items()}
    names = [view.name for view in views]
    return charts.stacked_bars("Traffic behind the user's link", names, parts, unit)


def hit_sentences(run: RunView) -> list[Markup]:
    """Say which strategy has the most hits, and which loads the feeder links least."""
    found = [
        (view, entry.played.hit_ratio or 0, entry.traffic_gb_by_link["feeder"])
        for view in _whole_demand(run)
        if (entry := view.entry).played and entry.traffic_gb_by_link
    ]
    if len(found) < 2:
        return []
    hits, feeder = max(found, key=lambda row: row[1]), min(found, key=lambda row: row[2])
    sentence = Markup("{} has the <b>most hits</b>, {}. ").format(hits[0].chip, ratio(hits[1]))
    form = Markup("{} puts the <b>least on the feeder links</b>, {}")
    sentence += form.format(feeder[0].chip, gigabytes_text(feeder[2]))
    for view, _, gb in found:
        if view.name == run.summary.baseline != feeder[0].name:
            sentence += Markup(", against {} for {}").format(gigabytes_text(gb), view.chip)
    return [sentence + "."]


def oracle_warnings(summary: Summary) -> list[str]:
    """A warning if planners knew the future demand and the caches beside them did not."""
    setting, has_planner = summary.setting, bool(summary.planned.keys() - {NO_CDN})
    text = (
        "The planners were an oracle: they knew every coming request, and the caches did not. "
        "Remove placement.demand: oracle to compare them on equal terms."
    )
    return [text] if setting.eviction and has_planner and setting.planned_on == "oracle" else []


def storage_fact(summary: Summary) -> str:
    """Describe in words the storage limits, the catalog's size, eviction and the warm-up."""
    setting = summary.setting
    compares_evictions = any(entry.eviction for entry in summary.methods.values())

    def capacity(kind: str) -> str:
        """Write the storage limit of `satellite` or `ground` nodes as text."""
        size = setting.storage_bytes.get(kind)
        return "any amount" if size is None else size_text(size)

    text = f"A satellite holds {capacity('satellite')}, and a ground node {capacity('ground')}."
    if setting.catalog_bytes and setting.shows_storage:
        text += f" All contents together take {size_text(setting.catalog_bytes)}."
    if setting.eviction:
        for kind, share in setting.hit_ratios.items():
            text += f" A {kind} cache hits {share:.0%} of its requests, which are drawn at random."
        if len(setting.hit_ratios) < 2:
            which = "Other caches" if setting.hit_ratios else "Caches"
            text += f" {which} start empty, and evict by {setting.eviction.upper()}"
            text += ", unless their name ends in another policy." if compares_evictions else "."
        if setting.parent == "pop":
            text += " A miss goes to the cache at the user's PoP."
    if setting.warm_up_s:
        text += f" The first {setting.warm_up_s:,g} s are a warm-up, left out of all but the costs."
    return text
