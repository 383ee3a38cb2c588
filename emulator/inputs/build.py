"""Reads all that a scenario names, and checks what only its files can show."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from emulator.files import safe_name
from emulator.inputs.arrivals import Arrivals, draw_arrivals, whole_demand
from emulator.inputs.catalog import build_catalog, build_video
from emulator.inputs.demand import (
    Demand,
    logged_demand,
    synthetic_demand,
)
from emulator.inputs.memory import (
    KEPT_GRAPH_BYTES,
    Counts,
    Need,
    building_needs,
    check_fits,
    demand_key,
    peak_needs,
)
from emulator.inputs.network import build_outages, build_spec
from emulator.inputs.notices import Notices
from emulator.inputs.path_finder import PathFinder
from emulator.inputs.path_model import build_path_model
from emulator.inputs.played_demand import (
    by_slot,
    chunk_requests,
    history_of,
    scaled,
    sessions_per_request,
)
from emulator.inputs.routes import NetworkRoutes, Topology
from emulator.progress import Progress, as_minor, minor, silent
from emulator.scenario import limits
from emulator.scenario.loading import Scenario
from emulator.scenario.schema import Settings
from placement import find_method
from placement.arrays import Floats
from placement.network import Network, NetworkSpec, Outage
from services.cdn.catalog import Catalog
from services.cdn.strategy import DnsConfig
from services.client.download import ClientConfig
from services.client.video import Video
from services.paths.model import PathModel
from traces.text.watching import watching_reads

_PAPER = "MTLS and MTOLS: He, Xu, Luo, Qiu and Yang (arXiv:2510.13689)"


@dataclass(frozen=True)
class Inputs:
    """A scenario with its files read, as plain values that can be sent to another machine."""

    scenario: Scenario
    spec: NetworkSpec
    outages: tuple[Outage, ...]
    path_model: PathModel
    bins: Demand  # Of arrivals: for video, sessions.
    history: Floats | None  # Requests by [content, slot, user] before the start, for predictions.
    content_names: tuple[str, ...]
    catalog: Catalog
    video: Video | None
    notices: Notices

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def settings(self) -> Settings:
        return self.scenario.settings

    @property
    def client_config(self) -> ClientConfig:
        clients = self.settings.clients
        return ClientConfig(
            self.settings.dns.refresh,
            clients.attempts,
            clients.retry_delay,
            self.path_model.origins,
        )

    @property
    def dns_config(self) -> DnsConfig:
        settings = self.settings
        return DnsConfig(len(self.content_names), settings.time.duration, settings.dns.refresh)

    @property
    def topology(self) -> Topology:
        time, location = self.settings.time, self.settings.dns.location
        return Topology(
            self.spec,
            self.outages,
            time.step_s,
            time.duration,
            location,
            self.settings.clients.attach,
        )

    @cached_property
    def network(self) -> Network:
        return Network(self.spec)

    @cached_property
    def path_finder(self) -> PathFinder:
        return PathFinder(
            self.network, self.path_model, self.settings.dns.location, KEPT_GRAPH_BYTES
        )

    def routes(self) -> NetworkRoutes:
        """New routes, which share the searches of all earlier ones."""
        return NetworkRoutes(self.topology, self.path_model, finder=self.path_finder)

    @cached_property
    def arrivals(self) -> Arrivals:
        return self.draw(silent)

    def draw(self, progress: Progress) -> Arrivals:
        """`arrivals`, which take seconds to draw where there are millions."""
        if "arrivals" not in vars(self):
            self.check_request_count()
            with progress(minor("drawing the requests"), 2 * len(self.bins) + 1) as advance:
                vars(self)["arrivals"] = draw_arrivals(self.bins, self.settings, advance=advance)
        return self.arrivals

    @property
    def expected_arrivals(self) -> float:
        return float(sum(bins.expected.sum() for bins in self.bins))

    @property
    def requests_per_arrival(self) -> int:
        return self.video.chunk_count if self.video else 1

    def check_request_count(self) -> None:
        chunks = self.requests_per_arrival
        strategies = len(self.settings.placement.methods) * len(self.settings.dns.redirect)
        count, key = strategies * chunks * self.expected_arrivals, demand_key(self.settings)
        with self.scenario.blame(*key.split(".")):
            advice = f"lower {key}, or list fewer placement.methods"
            limits.check("requests to play, over all methods,", count, limits.REQUESTS, advice)

    def memory_needs(self, is_played: bool) -> list[Need]:
        counts = Counts(
            len(self.content_names),
            len(self.network.snapshot(0, fibre=False).a),
            self.expected_arrivals * is_played,
            self.video.chunk_count if self.video else 0,
        )
        return peak_needs(self.scenario, self.spec, counts)

    def forget(self) -> None:
        """Free what was derived and is large. It is made again if it is needed."""
        for name in ("arrivals", "path_finder"):
            vars(self).pop(name, None)

    @cached_property
    def demand(self) -> Floats:
        """Expected requests by [content, slot, user]. For video, those that are played."""
        if self.video is not None:
            return self.requests
        return by_slot(self.bins, self.settings, len(self.content_names), len(self.spec.users))

    @cached_property
    def requests(self) -> Floats:
        """The requests that are played, by [content, slot, user]."""
        if self.video is None:
            played = whole_demand(self.bins, self.settings.seed)
        else:
            played = chunk_requests(self.arrivals, self.video)
        return by_slot(played, self.settings, len(self.content_names), len(self.spec.users))

    def varied(self, settings: Settings | None = None, **changes: Any) -> "Inputs":
        """The same network and arrivals under other settings, faults or paths."""
        scenario = replace(self.scenario, settings=settings or self.settings)
        other = replace(self, scenario=scenario, **changes)
        for name in vars(self).keys() & {"network", "arrivals", "demand", "requests"}:
            vars(other)[name] = vars(self)[name]
        if other.path_model.classes == self.path_model.classes:
            vars(other)["path_finder"] = self.path_finder
        return other

    def resolved_settings(self) -> Settings:
        """With the defaults that depend on other keys and on files filled in."""
        time, links = self.settings.time, self.settings.links
        return self.settings.but(
            name=self.scenario.name,
            time=time.but(start=self.spec.start, slot=time.slot_s),
            links=links.but(origin_cap=links.origin_cap_or_default),
        )


def build_inputs(scenario: Scenario, progress: Progress = silent) -> Inputs:
    """Read what a scenario names. Raises InputError, which points at the scenario's key."""
    with watching_reads(as_minor(progress)):
        return _built(scenario)


def _built(scenario: Scenario) -> Inputs:
    settings, workload, notices = scenario.settings, scenario.settings.workload, Notices()
    _check_methods(scenario)
    notices.credit(_PAPER)
    with scenario.blame("workload", "video"):
        video = None if workload.video is None else build_video(workload.video)
    spec, users = build_spec(scenario, notices)
    with scenario.blame("workload"):
        count = workload.content_count * settings.time.slots * len(users)
        limits.check(
            "contents × slots × users",
            count,
            limits.DEMAND_CELLS,
            f"lower workload.contents, or {limits.FEWER_SLOTS}",
        )
    check_fits(scenario, building_needs(scenario, spec))
    network = Network(spec)
    outages = build_outages(scenario, network)
    path_model = build_path_model(scenario, network, notices)

    if workload.requests is None:
        with scenario.blame("workload"):
            bins = synthetic_demand(settings, users, spec.start)
        scale = sessions_per_request(bins, settings, video)
        bins = scaled(bins, scale)
        names = tuple(f"c{content}" for content in range(workload.content_count))
        sizes: tuple[int | None, ...] = (None,) * len(names)
    else:
        with scenario.blame("workload", "requests"):
            bins, log = logged_demand(settings, users, notices)
        names, sizes, scale = log.contents, log.sizes_bytes, 1.0
    with scenario.blame("workload"):
        catalog = build_catalog(workload, video, sizes)
    history = None
    if settings.placement.demand == "predicted":
        with scenario.blame("placement", "prediction_window"):
            history = history_of(settings, users, spec.start, names, video, scale)
        if history is None:
            notices.warnings.append(
                "The log has no whole slot before the scenario's start, so predictions begin with "
                "nothing, and the first slot has no replicas. Start later in the log: set "
                f"workload.requests.start to {settings.placement.prediction_window:g}s or more."
            )
    inputs = Inputs(
        scenario, spec, outages, path_model, bins, history, names, catalog, video, notices
    )
    vars(inputs)["network"] = network  # Real orbits take seconds to sort into planes.
    return inputs


def _check_methods(scenario: Scenario) -> None:
    methods = scenario.settings.placement.methods
    for index, name in enumerate(methods):
        with scenario.blame("placement", "methods", index):
            method, aligned, model = name.partition("@")
            find_method(method)
            if safe_name(name).lower() in (safe_name(other).lower() for other in methods[:index]):
                raise ValueError("its plan would have the same file name as an earlier method's")
            if aligned and (method != "starfront" or "@" in model):
                raise ValueError("only starfront can be aligned, as in starfront@mtls")
            if aligned:
                find_method(model)
