"""The report of `orbitcdn advise`: a sentence and a small chart for each place, then tables."""

from math import inf

from markupsafe import Markup

from emulator.methods import TODAYS_CDN, Style, method_info
from emulator.report.advice_sentences import TITLES, details, headline, price_caveats
from emulator.report.html import charts
from emulator.report.html.blocks import (
    Block,
    Cell,
    Chart,
    Facts,
    Heading,
    ReportPage,
    ReportTable,
    Row,
    Section,
    Text,
)
from emulator.report.html.cells import MISSING, Column, figure, table, trouble
from emulator.report.sections.dollars import PARTS, dollars, price_listing
from emulator.results.advice import IN_ORBIT, OPTIONS, Advice, Option, OptionFigures, PlaceAdvice
from emulator.results.wording import capitalised

_MS = "{:,.0f}"
_NEW_POP = Style("#0072b2", "solid", "circle")


def advice_page(advice: Advice) -> ReportPage:
    """Build the whole page."""
    answer: list[Block] = []
    for place in advice.places:
        words = Markup("<b>{}</b> {}").format(headline(place), details(advice, place))
        answer.append(Row([Text(words), _chart(place)]))
    answer += [Text(caveat, "note") for caveat in price_caveats(advice)]
    answer += [Text(warning, "warning") for warning in advice.warnings]
    by_place: list[Block] = []
    for place in advice.places:
        title = f"{place.name}, whose PoP is in {place.pop}, {place.pop_km:,.0f} km away"
        by_place += [Heading(title), options_table(place)]
    changed = [b for p in advice.places for b in (Heading(p.name), _assumptions_table(advice, p))]
    credits = [Text(text, "note") for text in advice.notes + advice.credits]
    sections = [
        Section("answer", "Advice", answer),
        Section("options", "Every option", by_place),
        Section("dollars", "Where the money goes", [_parts(advice), price_listing(advice.prices)]),
        Section("assumptions", "Under other assumptions", changed, is_detail=True),
        Section("method", "How this was found", [_method(advice), *credits]),
    ]
    description = (
        "Open a PoP, cache at gateways, or fly caches? What pages would take, and the cost."
    )
    return ReportPage("Advice", description, ["Simulated", advice.scenario], sections)


def _chart(place: PlaceAdvice) -> Chart:
    """Draw each option's median load as a bar. One that mostly fails has none."""
    names = [capitalised(TITLES[option]) for option in OPTIONS]
    traces = []
    for row, option in enumerate(OPTIONS):
        if (time_ms := place.options[option].page_ms) is not None:
            style = method_info(TODAYS_CDN if option == "today" else option).style or _NEW_POP
            bar = charts.bars(option, [names[row]], [time_ms / 1e3], {"color": style.colour})
            traces.append(bar | {"y": [row]})
    layout = {
        "xaxis": charts.axis("Median page load (s)"),
        "yaxis": charts.name_axis(names),
        "barmode": "overlay",
        "showlegend": False,
    }
    return Chart(place.name, traces, layout, height_px=170)


def _time(time_ms: float | None) -> Cell:
    """Build the cell of a load time. None is shown as a failure."""
    return figure(inf if time_ms is None else time_ms, _MS)


def options_table(place: PlaceAdvice) -> ReportTable:
    """Tabulate each option's median, p95 and price in a place."""

    def name(option: Option) -> Cell:
        return (
            Cell(option, None, "(quickest)", "best") if option == place.quickest else Cell(option)
        )

    def price(option: Option) -> Cell:
        cell = figure(place.options[option].usd_per_year, dollars)
        return cell._replace(detail="(fleet)" if option in IN_ORBIT else "")

    has_failures = any(figures.failed for figures in place.options.values())
    columns: list[Column[Option]] = [
        ("Option", name),
        ("Page, ms", lambda option: _time(place.options[option].page_ms)),
        ("p95, ms", lambda option: _time(place.options[option].page_p95_ms)),
        ("A year, beyond\ntoday's cost", price),
        ("For each\nsubscriber", lambda o: figure(place.options[o].usd_per_subscriber, dollars)),
        ("Failed", lambda o: trouble(place.options[o].failed) if has_failures else MISSING),
    ]
    return table(OPTIONS, columns)


def _parts(advice: Advice) -> ReportTable:
    """Tabulate what each option's dollars are spent on. Those in orbit serve every place."""
    first = advice.places[0]
    rows = [(f"{option}, the whole fleet", first.options[option]) for option in IN_ORBIT]
    for place in advice.places:
        on_the_ground: tuple[Option, ...] = "new-pop", "cache-gateway"
        rows += [(f"{option}, {place.name}", place.options[option]) for option in on_the_ground]

    def part(key: str) -> Column[tuple[str, OptionFigures]]:
        return PARTS[key], lambda row: figure(row[1].usd_parts.get(key), dollars)

    columns: list[Column[tuple[str, OptionFigures]]] = [
        ("Option", lambda row: Cell(row[0])),
        ("A year", lambda row: figure(row[1].usd_per_year, dollars)),
        *map(part, PARTS),
    ]
    note = (
        f"Satellites move, so all {advice.satellites:,} must carry the equipment. It is bought "
        "once for all places."
    )
    return table(rows, columns, note)


def _assumptions_table(advice: Advice, place: PlaceAdvice) -> ReportTable:
    """Tabulate each option's median in a place under each assumption, with the least marked."""

    def column(option: Option) -> Column[str]:
        def cell(key: str) -> Cell:
            is_quickest = option == place.overturned_by.get(key, place.quickest)
            time = _time(place.page_ms_by_assumption[key][option])
            return time._replace(tone="best") if is_quickest else time

        return f"{option}\nms", cell

    names: Column[str] = "With", lambda key: Cell(advice.assumptions[key])
    return table(place.page_ms_by_assumption, [names, *map(column, OPTIONS)])


def _method(advice: Advice) -> Facts:
    """Say what each option is, and what the figures assume."""
    page = "A typical home page" if advice.page == "typical" else advice.page
    loads = advice.places[0].options["today"].loads
    hits = [
        f"A {kind} cache hits {ratio:.0%} of its requests."
        for kind, ratio in advice.hit_ratios.items()
    ]
    facts = [
        ("today", "Users reach caches at their home PoP, where the network meets the Internet."),
        ("new-pop", "A PoP with caches right at the users, and a gateway if none is in 100 km."),
        ("cache-gateway", "Caches at each of today's gateways that the place's users reach."),
        ("proxy-satellite", "Each satellite ends its users' connections, and stores nothing."),
        ("cache-satellite", "Each satellite does that, and has a cache."),
        (
            "Loads",
            f"{page}, over {advice.protocol}, on a first visit. Each figure is from {loads:,} "
            "simulated loads at three times of day, and a failed load counts as the slowest. A "
            "country is one site at the centre of its population. The links are lightly loaded.",
        ),
        ("Caches", " ".join(hits) or "Every cache's store is simulated."),
    ]
    return Facts(facts)
