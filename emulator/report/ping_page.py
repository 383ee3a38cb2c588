"""The report of `orbitcdn ping`: a map and a table of round trips, drawn from `ping.json`."""

from collections import Counter
from pathlib import Path
from statistics import median

from emulator.report.html import charts
from emulator.report.html.blocks import Block, Cell, Chart, ReportPage, ReportTable, Section, Text
from emulator.report.html.cells import MISSING, Column, counted, figure, percent, table
from emulator.report.html.world_chart import HEAT_SCALE, outline, world_chart
from emulator.results.ping import FILE_NAME, Ping, UserPing
from emulator.results.stored import read_record

_MS = "{:,.1f}"


def ping_page(folder: Path) -> ReportPage:
    """Build the report's page from a folder's `ping.json`. Raises InputError if it is damaged."""
    ping = read_record(folder / FILE_NAME, Ping)
    answer: list[Block] = [Text(sentence, "answer") for sentence in ping_sentences(ping)]
    answer += [Text(warning, "warning") for warning in ping.warnings]
    sections = [
        Section("answer", "Answer", answer),
        Section("map", "Map", [_map(ping)]),
        Section("measured", "Against the measurements", [_agreement(ping)] if ping.error else []),
        Section("users", "Users", [ping_table(ping)]),
        Section("notes", "Notes and credits", [Text(t, "note") for t in ping.notes + ping.credits]),
    ]
    description = (
        f"Each user's round trip to its home PoP, over {ping.duration_s / 60:,.0f} minutes."
    )
    return ReportPage(ping.scenario, description, ["ping", "simulated"], sections)


def ping_sentences(ping: Ping) -> list[str]:
    """Say what the usual round trip is, how often there is no route, and how large the error is."""
    sentences = []
    if reached := sorted((user.median_ms, user.name) for user in ping.users if user.median_ms):
        usual_ms = median(median_ms for median_ms, _ in reached)
        sentence = f"The median user's round trip to its PoP is {usual_ms:,.1f} ms."
        if len(reached) > 1:
            ends = (f"{ms:,.1f} ms ({name})" for ms, name in (reached[0], reached[-1]))
            sentence += f" Medians run from {' to '.join(ends)}."
        sentences.append(sentence)
    causes = sum((Counter(user.no_route_causes) for user in ping.users), Counter[str]())
    shares = [
        f"{cause} {percent(share / len(ping.users))}" for cause, share in causes.most_common()
    ]
    lacking = f"Users lack a route for {percent(ping.no_route)} of the time: {', '.join(shares)}."
    sentences.append(lacking if causes else "Every user has a route all the time.")
    if error := ping.error:
        sentences.append(
            f"Against the measured medians of {counted(error.users, 'user')}, the error is "
            f"{error.median:.1%} at the median and {error.p90:.1%} at the 90th percentile."
        )
    return sentences


def ping_table(ping: Ping) -> ReportTable:
    """Tabulate each user's PoP and round trips, with its measurement if there is one."""

    def no_route(user: UserPing) -> Cell:
        """The cell of a user's share of time without a route, with its causes."""
        return figure(user.no_route, percent)._replace(detail=", ".join(user.no_route_causes))

    columns: list[Column[UserPing]] = [
        ("User", lambda user: Cell(user.name)),
        ("PoP", lambda user: Cell(user.pop)),
        ("Median, ms", lambda user: figure(user.median_ms, _MS)),
        ("p20, ms", lambda user: figure(user.p20_ms, _MS)),
        ("p80, ms", lambda user: figure(user.p80_ms, _MS)),
        ("No route", no_route),
        ("Measured, ms", lambda user: figure(user.measured_ms, _MS)),
        ("Error", lambda user: MISSING if user.error is None else figure(user.error, "{:+z.0%}")),
    ]
    return table(ping.users, columns, "Percentiles are of the pings that had a route.")


def _map(ping: Ping) -> Chart:
    """Draw the users, coloured by their median round trip, each with a line to its PoP."""

    def points(name: str, places: list[tuple[float, float]], labels: list[str]) -> charts.Trace:
        """Make markers at some (latitude, longitude) pairs, with a label to hover over each."""
        return {
            "name": name,
            "mode": "markers",
            "x": [lon_deg for _, lon_deg in places],
            "y": [lat_deg for lat_deg, _ in places],
            "text": list(map(charts.plain, labels)),
            "hovertemplate": "%{text}<extra></extra>",
        }

    lines = outline([segment for user in ping.users for segment in _segments(user)])
    lines |= {"line": {"color": "#93a6c2", "width": 0.8}, "hoverinfo": "skip", "showlegend": False}
    reached = [user for user in ping.users if user.median_ms is not None]
    labels = [f"{user.name}: {user.median_ms:,.1f} ms to {user.pop}" for user in reached]
    users = points("User", [user.lat_lon for user in reached], labels)
    users["marker"] = {
        "size": 9,
        "color": [user.median_ms for user in reached],
        "colorscale": HEAT_SCALE,
        "colorbar": {"title": {"text": "Round trip (ms)"}, "thickness": 12, "len": 0.8},
        "line": {"color": "#1b2432", "width": 0.7},
    }
    homes = {user.pop: user.pop_lat_lon for user in ping.users}
    pops = points("PoP", list(homes.values()), list(homes))
    pops["marker"] = {"symbol": "triangle-up", "size": 8, "color": "#117733"}
    traces = [lines, users, pops]
    if lost := [user for user in ping.users if user.median_ms is None]:
        crosses = points("No route", [user.lat_lon for user in lost], [user.name for user in lost])
        traces.append(crosses | {"marker": {"symbol": "x", "size": 9, "color": "#b3261e"}})
    return world_chart("Median round trip to the home PoP", [], traces, -80)


def _segments(user: UserPing) -> list[list[tuple[float, float]]]:
    """The (longitude, latitude) ends of a straight line to a user's PoP, cut in two at 180°."""
    (lat_deg, lon_deg), (pop_lat_deg, pop_lon_deg) = user.lat_lon, user.pop_lat_lon
    if abs(pop_lon_deg - lon_deg) <= 180:
        return [[(lon_deg, lat_deg), (pop_lon_deg, pop_lat_deg)]]
    edge_deg = 180.0 if lon_deg > 0 else -180.0
    before_deg, after_deg = abs(edge_deg - lon_deg), abs(edge_deg + pop_lon_deg)
    cut_lat_deg = lat_deg + (pop_lat_deg - lat_deg) * before_deg / (before_deg + after_deg or 1)
    return [
        [(lon_deg, lat_deg), (edge_deg, cut_lat_deg)],
        [(-edge_deg, cut_lat_deg), (pop_lon_deg, pop_lat_deg)],
    ]


def _agreement(ping: Ping) -> Chart:
    """Plot each user's simulated median against its measured one."""
    users = [user for user in ping.users if user.measured_ms and user.median_ms]
    measured_ms = [user.measured_ms or 0 for user in users]
    span_ms = [0, max(measured_ms, default=1)]
    points = {
        "name": "User",
        "mode": "markers",
        "x": measured_ms,
        "y": [user.median_ms for user in users],
        "text": [charts.plain(user.name) for user in users],
        "marker": {"color": "#0072b2"},
        "hovertemplate": "%{text}: %{y:.1f} ms, measured %{x:.1f}<extra></extra>",
    }
    layout = {"xaxis": charts.axis("Measured (ms)"), "yaxis": charts.axis("Simulated (ms)")}
    traces = [charts.dotted_line("Equal", span_ms, span_ms), points]
    return Chart("Median round trips", traces, layout)
