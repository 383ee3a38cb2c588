"""Measures each user's round trip to its home PoP, on the paths and delays that traffic has."""

import math
from collections import Counter
from pathlib import Path
from statistics import fmean, median

import numpy as np

from emulator.causes import why_no_route
from emulator.files import claimed_folder, safe_name, write_json
from emulator.inputs.build import build_world
from emulator.inputs.routes import NetworkRoutes, Topology, traffic_routing
from emulator.inputs.world import World
from emulator.progress import Advance, Progress
from emulator.report.html.render import write_page
from emulator.report.ping_page import ping_page
from emulator.results.ping import (
    FILE_NAME,
    Ping,
    UserPing,
    match_names,
    overall_error,
    with_measurement,
)
from emulator.results.schema import RUN_FORMAT
from emulator.scenario.loading import Scenario
from placement.network import ElementSets, NetworkSpec, Walker
from placement.network.circular_orbits import rate_rad_s
from placement.network.earth import DAY_S
from services.paths.model import Endpoints, Requester
from services.paths.tables import Paths
from services.paths.tracker import PathTracker
from services.status import RequestFailed
from traces.errors import error_at
from traces.links.round_trips import read_round_trips

_MOMENTS = 200  # About one in 30 s of a low orbit.
_MOMENTS_AT_ONCE = 4  # Few enough for their graphs to stay in a small cache.
_TERMINALS = 10  # At each site. Each has draws of its own, which steadies the percentiles.


def ping(
    scenario: Scenario, against: Path | None, out: Path | None, progress: Progress
) -> tuple[Path, Ping]:
    """Ping every user's home PoP, write `ping.json` and a report, and return folder and result.

    `against` is a table of measured medians. Raises InputError if it or the scenario will not do.
    """
    if not scenario.settings.pops:
        cause = "there are no PoPs to ping; add some, or write network: starlink-2026"
        raise scenario.document.error(("pops",), cause)
    world, notices = build_world(scenario, progress)
    names = world.network.names[world.network.node_count :]
    measured_ms: list[float | None] = [None] * len(names)
    if against is not None:
        medians_ms, tally = read_round_trips(against)
        notices.account_for(against.name, tally)
        try:
            measured_ms, warnings, notes = match_names(names, medians_ms, against.name)
        except ValueError as error:
            raise error_at(against, None, error) from None
        notices.warnings += warnings
        notices.notes += notes
    wanted = out or Path("results", f"{safe_name(scenario.name)}-ping")
    with claimed_folder(wanted, has_plans=False) as folder:
        duration_s = max(world.time.duration_s, math.ceil(_longest_orbit_s(world.spec)))
        with progress("Pinging", _MOMENTS) as advance:
            users = list(map(with_measurement, ping_users(world, duration_s, advance), measured_ms))
        result = Ping(
            format=RUN_FORMAT,
            scenario=scenario.name,
            duration_s=duration_s,
            users=users,
            no_route=round(fmean(user.no_route for user in users), 6),
            error=overall_error(users),
            warnings=notices.warnings,
            notes=notices.notes,
            credits=notices.credits,
        )
        write_json(folder / FILE_NAME, result.as_json(), indent=1)
        write_page(folder, ping_page(folder))
    return folder, result


def ping_users(world: World, duration_s: float, advance: Advance) -> list[UserPing]:
    """Ping from a few terminals of each user, at moments that are spread evenly over a duration."""
    network, model, step_s = world.network, world.path_model, duration_s / _MOMENTS
    routing = traffic_routing(network, world.rules, model)
    topology = Topology(world.spec, world.outages, step_s, duration_s, world.rules)
    routes = NetworkRoutes(topology, model, routing=routing)
    paths = Paths.of(model, routes)
    ends = list(zip(network.users.tolist(), network.home_pops.tolist(), strict=True))
    trackers = [
        [PathTracker(paths, Endpoints(user, Requester(user, n), pop)) for n in range(_TERMINALS)]
        for user, pop in ends
    ]
    terminals = range(_TERMINALS if routes.by_terminal else 1)  # Otherwise they share a route.
    rtts_ms: list[list[float]] = [[] for _ in ends]
    causes: list[Counter[str]] = [Counter() for _ in ends]
    for first in range(0, _MOMENTS, _MOMENTS_AT_ONCE):
        times_s = [number * step_s for number in range(first, first + _MOMENTS_AT_ONCE)]
        routes.many(
            [
                (user, pop, at_s, -math.inf, terminal, user, 0)
                for at_s in times_s
                for user, pop in ends
                for terminal in terminals
            ],
            None,
        )
        for at_s in times_s:
            for index, (user, _) in enumerate(ends):
                for tracker in trackers[index]:
                    try:
                        rtts_ms[index].append(2e3 * tracker.one_way_s(at_s))
                    except RequestFailed:
                        causes[index][why_no_route(routing, routes.when(at_s)[1], user).label] += 1
        advance(len(times_s))
    return [_figures(world, index, rtts_ms[index], causes[index]) for index in range(len(ends))]


def _figures(world: World, user: int, rtts_ms: list[float], causes: Counter[str]) -> UserPing:
    """Reduce one user's round trips and the causes of its lost pings to percentiles and shares."""
    network, pings = world.network, len(rtts_ms) + causes.total()
    site, pop = world.spec.users[user], world.spec.pops[world.spec.home_pops[user]]
    p20_ms, median_ms, p80_ms = (
        np.quantile(rtts_ms, [0.2, 0.5, 0.8]).round(3).tolist() if rtts_ms else (None, None, None)
    )
    return UserPing(
        name=network.names[network.users[user]],
        pop=pop.name,
        median_ms=median_ms,
        p20_ms=p20_ms,
        p80_ms=p80_ms,
        no_route=causes.total() / pings,
        no_route_causes={cause: count / pings for cause, count in causes.items()},
        lat_lon=(site.lat_deg, (site.lon_deg + 180) % 360 - 180),
        pop_lat_lon=(pop.lat_deg, (pop.lon_deg + 180) % 360 - 180),
    )


def _longest_orbit_s(spec: NetworkSpec) -> float:
    """The time that the slowest moving shell takes to go round, or 0 if all are geostationary."""
    periods_s = [0.0]
    for shell in (shell for each in spec.constellations for shell in each.shells):
        if isinstance(shell, Walker):
            periods_s.append(math.tau / rate_rad_s(shell))
        elif isinstance(shell, ElementSets):
            periods_s.append(DAY_S / median(each.mean_motion_rev_day for each in shell.elements))
    return max(periods_s)
