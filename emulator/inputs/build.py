"""Reads every file that a scenario names, and turns it into a world, a workload and a CDN."""

from dataclasses import dataclass, replace
from difflib import get_close_matches
from math import inf

from emulator.files import safe_name
from emulator.inputs.catalog import build_session
from emulator.inputs.cdn import CdnConfig, PlanningConfig, PrefetchConfig
from emulator.inputs.contents import build_workload
from emulator.inputs.grouping import group_contents
from emulator.inputs.memory import Counts, Need, check_fits, demand_key, lasting_needs, peak_needs
from emulator.inputs.network import build_outages, build_spec
from emulator.inputs.notices import Notices
from emulator.inputs.pages import other_cdn_nodes, with_page_count
from emulator.inputs.path_model import build_path_model
from emulator.inputs.plugins import plugins_of
from emulator.inputs.popularity import regions_of
from emulator.inputs.topologies import note_links_out_of_reach
from emulator.inputs.workload import Workload
from emulator.inputs.world import Memo, Timing, World
from emulator.methods import CACHES, method_info
from emulator.prices import Prices
from emulator.progress import Progress, as_minor, silent
from emulator.scenario import limits
from emulator.scenario.loading import Scenario
from emulator.scenario.prices import read_prices
from emulator.scenario.resolution import resolve
from emulator.scenario.schema import Settings
from emulator.scenario.values import choose_from
from placement import METHODS, Options, PlacementError, find_method
from placement.network import Network, NetworkSpec
from placement.network.routing import RoutingRules
from placement.plugins import registry
from services.cdn.store import StorageConfig
from services.cdn.strategy import DnsConfig
from services.client.download import ClientConfig
from traces.text.watching import watching_reads

_PAPER = "MTLS and MTOLS: He, Xu, Luo, Qiu and Yang (arXiv:2510.13689)"


@dataclass(frozen=True)
class Inputs:
    """What the stages of a run start from. It can be pickled and sent to another machine.

    Plans and measurements follow from `world`, `workload` and `cdn` alone. `scenario` is resolved,
    and is kept to be stored, to set up a live run, and to name the key behind an error.
    """

    world: World
    workload: Workload
    cdn: CdnConfig
    scenario: Scenario
    notices: Notices

    def check_request_count(self) -> None:
        """Raise InputError if all strategies together would play more requests than the limit."""
        strategies, session = len(self.cdn.labels), self.workload.session
        count = strategies * session.request_count * self.workload.demand.total
        count *= session.object_count
        key = demand_key(self.scenario.settings)
        with self.scenario.blame(*key.split(".")):
            advice = f"lower {key}, or list fewer placement.methods"
            limits.check("requests to play, over all methods,", count, limits.REQUESTS, advice)

    def memory_needs(self, *, is_played: bool) -> list[Need]:
        """Estimate the run's peak memory. Raises InputError if it would draw too many requests."""
        settings, workload, arrivals = self.scenario.settings, self.workload, 0.0
        if is_played or workload.planning_needs_arrivals or settings.placement.grouped:
            self.check_request_count()
            arrivals = workload.demand.total
        radio_links = len(self.world.network.snapshot(0, fibre=False).a)
        counts = Counts(len(workload.content_names), radio_links, arrivals)
        return peak_needs(settings, self.world.spec, counts, workload.session)


def build_inputs(scenario: Scenario, progress: Progress = silent) -> Inputs:
    """Read what a scenario names. Raises InputError, which points at the scenario's key."""
    notices = Notices(credits=[_PAPER])
    _check_methods(scenario)
    notices.plugins = {(each.kind, each.name): each.description for each in plugins_of(scenario)}
    with watching_reads(as_minor(progress)):
        session = build_session(scenario, notices)
        scenario = with_page_count(scenario, session, notices)
        spec, users = build_spec(scenario, notices)
        scenario = _resolved(scenario, spec, notices)
        world = _build_world(scenario, spec, notices)
        workload, past = build_workload(scenario, world, users, session, notices)
    settings, content_count = scenario.settings, len(workload.content_names)
    prices = None
    if (file := settings.prices) is not None:
        prices, notices.price_sources = read_prices(None if file == "default" else file)
    cdn = _build_cdn(settings, world, content_count, prices)
    inputs = Inputs(world, workload, cdn, scenario, notices)
    if settings.placement.grouped and content_count > settings.planned_contents:
        check_fits(scenario, inputs.memory_needs(is_played=False))
        regions = regions_of(spec.users, settings.workload.regions)
        has_ground = bool(spec.gateways or spec.servers or spec.pops)
        workload = group_contents(workload, past, inputs.cdn, regions, has_ground=has_ground)
    if past is not None:
        workload = replace(workload, history=past.table(workload.catalog.groups))
    return replace(inputs, workload=workload)


def build_world(scenario: Scenario, progress: Progress = silent) -> tuple[World, Notices]:
    """Read only what a scenario's network and links need. Raises InputError as `build_inputs` does.

    The notices leave out what `resolve` says, which is about workloads and methods.
    """
    notices = Notices()
    with watching_reads(as_minor(progress)):
        spec, _ = build_spec(scenario, notices)
        return _build_world(_resolved(scenario, spec, Notices()), spec, notices), notices


def _resolved(scenario: Scenario, spec: NetworkSpec, notices: Notices) -> Scenario:
    """Fill in the defaults that depend on other keys or on files, and note what was chosen."""
    with scenario.blame():
        settings, notices.choices, notes, warnings = resolve(scenario.settings, len(spec.users))
    notices.notes += notes
    notices.warnings += warnings
    time = settings.time.but(start=spec.start, slot=settings.time.slot_s)
    return replace(scenario, settings=settings.but(name=scenario.name, time=time))


def _build_world(scenario: Scenario, spec: NetworkSpec, notices: Notices) -> World:
    """Build the network, its faults and its links from a resolved scenario."""
    settings, time = scenario.settings, scenario.settings.time
    check_fits(scenario, lasting_needs(settings, spec, Counts(contents=0)))
    network = Network(spec)
    note_links_out_of_reach(network, notices)
    rules = RoutingRules(
        settings.clients.attach,
        settings.dns.location,
        keep_to_backbone=settings.routing.ground == "backbone",
        origin_tree=bool(settings.routing.origin_tree),
        detour_s=settings.routing.max_detour if settings.routing.gateways == "balanced" else None,
    )
    timing = Timing(time.duration, time.slot_s, time.step_s)
    outages, model = build_outages(scenario, network), build_path_model(scenario, network, notices)
    return World(spec, timing, outages, rules, model, settings.links.transport, Memo(network))


def _build_cdn(
    settings: Settings, world: World, content_count: int, prices: Prices | None
) -> CdnConfig:
    """Gather the resolved keys that set up planners, DNS, clients, storage and caches."""
    clients, refresh_s, caching = settings.clients, settings.dns.refresh, settings.caching
    is_anycast, origins = settings.dns.steering == "anycast", world.path_model.origins
    satellite_bytes, ground_bytes = (inf if size is None else size for _, size in settings.storage)
    satellites, ttl_s = world.network.sky.count, inf if caching.ttl is None else caching.ttl
    other_cdn = other_cdn_nodes(world) if settings.workload.kind == "page" else ()
    prefetch = caching.prefetch
    return CdnConfig(
        prices=prices,
        methods=settings.placement.methods,
        planners=settings.planners,
        planning=_planning_config(settings),
        redirects=settings.dns.redirect,
        copy_lead_s=settings.replication.lead,
        buckets=caching.buckets,
        parent=caching.parent,
        hit_ratios=(caching.hit_ratio.satellite, caching.hit_ratio.ground),
        prefetch=PrefetchConfig(prefetch.window, prefetch.min_requests, prefetch.share),
        other_evictions=caching.evictions[1:],
        storage=StorageConfig(
            satellites,
            satellite_bytes,
            ground_bytes,
            caching.evictions[0],
            ttl_s,
            warm_connections=caching.warm_connections,
        ),
        dns=DnsConfig(
            content_count, world.time.duration_s, refresh_s, by_site=is_anycast, other_cdn=other_cdn
        ),
        client=ClientConfig(
            refresh_s,
            clients.attempts,
            clients.retry_delay,
            origins,
            by_site=is_anycast,
            warm=clients.warm_connections,
            protocol=world.path_model.protocol,
            stays_connected=clients.handover == "stay",
        ),
    )


def _planning_config(settings: Settings) -> PlanningConfig:
    """Gather the resolved `placement` keys: the costs, and the options of the solvers."""
    keys = settings.placement
    window_slots = keys.prediction_window / settings.time.slot_s
    options = Options(
        seed=settings.seed,
        neighbours=keys.neighbours,
        max_iterations=keys.max_iterations,
        time_limit_s=keys.time_limit,
        prediction_window_slots=window_slots if settings.is_predicted else None,
        horizon_slots=keys.horizon if isinstance(keys.horizon, int) else None,
    )
    if keys.lns_iterations is not None:
        options = replace(options, lns_iterations=keys.lns_iterations)
    return PlanningConfig(
        metric=keys.metric,
        priced_by_bytes=keys.pricing == "bytes",
        replication_ratio=keys.replication_ratio,
        ground_storage_ratio=keys.ground_storage_ratio,
        replica_price=keys.replica_price,
        candidates=keys.candidates,
        unserved_penalty=keys.unserved_penalty,
        by_step=bool(keys.by_step),
        max_load=keys.max_load,
        bound_time_limit_s=keys.bound_time_limit if keys.bound else None,
        options=options,
    )


def _check_methods(scenario: Scenario) -> None:
    """Refuse a method that is unknown, wrongly aligned, or lacks the sites that it needs."""
    settings, methods = scenario.settings, scenario.settings.placement.methods
    for index, name in enumerate(methods):
        with scenario.blame("placement", "methods", index):
            method, aligned, model = name.partition("@")
            if not method_info(name).caches:
                _check_planner(method)
            if safe_name(name).lower() in (safe_name(other).lower() for other in methods[:index]):
                raise ValueError("its plan would have the same file name as an earlier method's")
            if aligned and (not method_info(method).can_match or "@" in model):
                raise ValueError("only starfront can be aligned, as in starfront@mtls")
            if aligned:
                find_method(model)
            if method_info(name).caches == "ground" and not (settings.gateways or settings.servers):
                raise ValueError("it needs ground sites; add some, as in gateways: starlink-2022")
            is_drawn = settings.caching.hit_ratio.satellite is not None
            if method_info(name).caches == "prefetch" and is_drawn:
                raise ValueError("it needs satellites' stores; remove caching.hit_ratio.satellite")
            if method_info(name).caches == "pop" and not settings.pops:
                raise ValueError("it needs PoPs; add some, or write network: starlink-2026")


def _check_planner(name: str) -> None:
    """Raise ValueError if no planner has this name. The message suggests caches as well."""
    others = [*CACHES, *registry.names("strategy")]
    try:
        find_method(name)
    except PlacementError as error:
        if not str(error).startswith("unknown method"):
            raise
        known = [*METHODS, *others]
        if set(get_close_matches(name.lower(), known, n=1)) & set(others):
            raise ValueError(f"unknown method {name!r}; {choose_from(name, known)}") from None
        raise ValueError(f"{error}, {', '.join(others)} {registry.HINT}") from None
