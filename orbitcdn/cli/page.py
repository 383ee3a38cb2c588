"""The body of `orbitcdn page`: a page's load time across one link, or under each method."""

from dataclasses import replace
from math import inf
from pathlib import Path
from statistics import median
from typing import NamedTuple

from emulator.browser.chromium import require_browser
from emulator.inputs.build import build_inputs
from emulator.inputs.notices import Notices
from emulator.inputs.pages import build_page_session
from emulator.methods import TODAYS_CDN
from emulator.page_times import LoadTimes, times_across_link, times_in_browser
from emulator.pipeline import RunOptions, run_inputs
from emulator.report.html.blocks import Cell
from emulator.report.html.cells import MISSING, Column, figure, table
from emulator.report.run_view import RunView, read_run
from emulator.report.waterfall import Waterfall
from emulator.results.wording import joined, percent
from emulator.scenario.document import flow_yaml
from emulator.scenario.loading import Override, Scenario, load_scenario
from emulator.scenario.workload import PageSettings
from orbitcdn.cli.link import LinkFlags, model_from_flags
from orbitcdn.page_scenario import DEFAULT_SCENARIO, page_overrides, scenarios_user
from orbitcdn.terminal import (
    print_cells,
    print_json,
    progress,
    say,
    say_sentence,
    tell,
    warn,
    width,
)
from services.paths.model import HttpProtocol
from traces import InputError

_WATERFALL_LINES = 20
_MS = "{:,.0f}"
Row = tuple[str, LoadTimes]  # Of a page or a method.


class PageFlags(NamedTuple):
    """The options of `orbitcdn page` that hold across one link and in a scenario alike."""

    file: str  # Or `typical`.
    protocol: HttpProtocol | None
    browser_loads: int  # 0 for no browser.
    as_json: bool


class ScenarioFlags(NamedTuple):
    """The options of `orbitcdn page` that choose the user and the scenario."""

    city: str | None
    scenario: str | None
    overrides: list[str]
    out: Path | None


def across_link(flags: PageFlags, link: LinkFlags, seed: int) -> None:
    """Print each page's load time across one link, and the waterfall of the first page."""
    protocol, notices = flags.protocol or "h2", Notices()
    model = replace(model_from_flags(link, seed), protocol=protocol)
    file = None if flags.file == "typical" else Path(flags.file)
    session = build_page_session(PageSettings().but(file=file), notices)
    warn(notices.warnings, notices.notes)
    _check_browser(flags, protocol)
    found = times_across_link(session, model, flags.browser_loads, progress)
    rows = [(page.name, times) for page, (times, _) in zip(session.pages, found, strict=True)]
    _warn_of_failures(rows)
    if flags.as_json:
        overall = LoadTimes(median(times.load_ms for _, times in rows))
        if flags.browser_loads:
            overall = overall._replace(browser_ms=median(t.browser_ms or inf for _, t in rows))
        pages = [{"name": name, **_as_json(times)} for name, times in rows]
        print_json(_as_json(overall) | {"protocol": protocol, "pages": pages})
        return
    print_cells(f"Over {protocol}, with names resolved already", table(rows, _columns("Page")))
    _print_waterfall(f"The median load of {rows[0][0]}", found[0][1])


def in_scenario(flags: PageFlags, chosen: ScenarioFlags) -> None:
    """Run a scenario with the page as its workload, and print the load time under each method."""
    inputs = build_inputs(_page_scenario(flags, chosen), progress)
    _check_browser(flags, protocol := inputs.world.path_model.protocol)
    folder, summary = run_inputs(inputs, RunOptions("sim", chosen.out, progress=progress))
    run = read_run(folder)
    is_bundled = chosen.scenario is None and not chosen.overrides
    warn(summary["warnings"], inputs.notices.notes_on_inputs if is_bundled else summary["notes"])
    rows = [(view.name, LoadTimes(_ranked_ms(run, view.name))) for view in run.strategies]
    user = inputs.world.network.names[-1]
    in_browser = (
        times_in_browser(inputs, flags.browser_loads, progress) if flags.browser_loads else {}
    )
    _warn_of_failures(list(in_browser.items()))
    if flags.as_json:
        methods = {
            name: _as_json(in_browser.get(name, times))
            | {"all_loads_ms": _as_json(times)["load_ms"]}
            for name, times in rows
        }
        print_json({"methods": methods, "user": user, "protocol": protocol, "folder": str(folder)})
        tell(f"Results: {folder / 'report.html'}")
        return
    print_cells(f"In {user}, over {protocol}", table(rows, _method_columns(run)))
    if any(name == TODAYS_CDN for name, _ in rows):
        say(f"{TODAYS_CDN} is today's design: a cache at the user's PoP.")
    _print_hit_ratios(run)
    if in_browser:
        title = "In Chromium, and simulated at the same moments"
        print_cells(title, table(in_browser.items(), _columns("Method")))
    quickest = min(run.strategies, key=lambda view: _ranked_ms(run, view.name))
    if quickest.waterfall is not None:
        _print_waterfall(f"The median load under {quickest.name}", quickest.waterfall)
    say()
    say(f"Every method's waterfall: {folder / 'report.html'}")


def _page_scenario(flags: PageFlags, chosen: ScenarioFlags) -> Scenario:
    """Load the scenario, with the page as its workload and the city as its only user."""
    name = chosen.scenario or DEFAULT_SCENARIO
    given = load_scenario(name)
    changes = page_overrides(given, flags.file, "FILE")
    user = scenarios_user(given, chosen.city) if chosen.scenario else None
    changes.append(Override(f"users=[{flow_yaml(user or {'city': chosen.city})}]", "--city"))
    changes.append(Override("placement.bound=false"))
    if flags.protocol is not None:
        changes.append(Override(f"links.protocol={flags.protocol}", "--protocol"))
    return load_scenario(name, [*changes, *chosen.overrides])


def _check_browser(flags: PageFlags, protocol: HttpProtocol) -> None:
    """Find out before any work is done whether a browser that is asked for can be used."""
    if flags.browser_loads:
        if protocol == "plain":
            raise InputError("--browser loads pages over HTTPS; give --protocol h1, h2 or h3")
        require_browser()


def _ranked_ms(run: RunView, name: str) -> float:
    """Return a strategy's median load time, in which a failure counts as the slowest."""
    figures = run.summary.methods[name].page
    return (figures and figures.ranked_ms("median")) or inf


def _as_json(times: LoadTimes) -> dict[str, float | None]:
    """Give times the keys of `--json`. One that was not measured, or that failed, is null."""
    found = {"load_ms": times.load_ms, "browser_ms": times.browser_ms}
    return {key: None if ms == inf else ms for key, ms in found.items()}


def _warn_of_failures(rows: list[Row]) -> None:
    """Print a warning for each page or method that had a load fail in the browser."""
    warn(
        f"{name}: {len(failures)} of Chromium's loads failed, and count as slowest: {failures[0]}"
        for name, times in rows
        if (failures := times.browser_failures)
    )


def _columns(first_heading: str) -> list[Column[Row]]:
    """Define a table's columns of simulated and measured times."""

    def error(row: Row) -> Cell:
        load_ms, browser_ms, _ = row[1]
        if browser_ms is None or inf in (load_ms, browser_ms):
            return MISSING
        return figure(load_ms / browser_ms - 1, "{:+z.0%}")

    return [
        (first_heading, lambda row: Cell(row[0])),
        ("Load, ms", lambda row: figure(row[1].load_ms, _MS)),
        ("Chromium, ms", lambda row: figure(row[1].browser_ms, _MS)),
        ("Error", error),
    ]


def _method_columns(run: RunView) -> list[Column[Row]]:
    """Define the columns of the table of methods, whose gains are over the run's baseline."""
    figures = {name: entry.page for name, entry in run.summary.methods.items() if entry.page}
    baseline = run.summary.baseline
    baseline_ms = _ranked_ms(run, baseline) if baseline in figures else inf

    def change(row: Row) -> Cell:
        if inf in (row[1].load_ms, baseline_ms):
            return MISSING
        return figure(row[1].load_ms / baseline_ms - 1, "{:+z.0%}")

    return [
        *_columns("Method"),
        (f"Against {baseline}", change),
        ("p95, ms", lambda row: figure(figures[row[0]].ranked_ms("p95"), _MS)),
        ("Loads", lambda row: figure(figures[row[0]].loads, "{:,}")),
        ("Failed", lambda row: figure(figures[row[0]].failed, "{:,}")),
    ]


def _print_hit_ratios(run: RunView) -> None:
    """Print the hit ratios that the run assumed, if it did not simulate what caches hold."""
    places = {"ground": "on the ground", "satellite": "in orbit"}
    assumed = [f"{percent(r)} {places[kind]}" for kind, r in run.summary.setting.hit_ratios.items()]
    if assumed:
        say_sentence(f"Assumed hit ratios: {joined(assumed)}. caching.hit_ratio changes them.")


def _print_waterfall(title: str, waterfall: Waterfall) -> None:
    """Print a blank line, a title and a waterfall."""
    for line in ("", title, *waterfall.lines(_WATERFALL_LINES, width())):
        say(line)
