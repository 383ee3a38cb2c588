"""Reads all that a scenario names, and checks what only its files can show."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from emulator.files import safe_name
from emulator.inputs.arrivals import Arrivals, draw_arrivals
from emulator.inputs.catalog import build_catalog, build_video
from emulator.inputs.demand import DemandBins, logged_demand, per_slot, synthetic_demand
from emulator.inputs.network import build_outages, build_spec
from emulator.inputs.notices import Notices
from emulator.inputs.path_model import build_path_model
from emulator.inputs.routes import Topology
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

_PAPER = "MTLS and MTOLS: He, Xu, Luo, Qiu and Yang (arXiv:2510.13689)"


@dataclass(frozen=True)
class Inputs:
    """A scenario with its files read, as plain values that can be sent to another machine."""

    scenario: Scenario
    spec: NetworkSpec
    outages: tuple[Outage, ...]
    path_model: PathModel
    bins: DemandBins  # Of arrivals: for video, sessions.
    content_names: tuple[str, ...]
    catalog: Catalog
    video: Video | None
    notices: Notices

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
        return Topology(self.spec, self.outages, time.step_s, time.duration, location)

    @cached_property
    def network(self) -> Network:
        return Network(self.spec)

    @cached_property
    def arrivals(self) -> Arrivals:
        with self.scenario.blame("workload"):
            chunks = self.video.chunk_count if self.video else 1
            strategies = len(self.settings.placement.methods) * len(self.settings.dns.redirect)
            count = strategies * chunks * self.bins.expected.sum()
            limits.check("requests to play, over all methods,", count, limits.REQUESTS)
        return draw_arrivals(self.bins, self.settings)

    @cached_property
    def demand(self) -> Floats:
        """Requests by [content, slot, user]. A session asks for its chunks as it plays them."""
        bins = self.bins
        if self.video is not None:
            arrivals, count = self.arrivals, self.video.chunk_count
            times_s = (arrivals.start_s[:, None] + self.video.chunk_s * np.arange(count)).ravel()
            user, content = np.repeat(arrivals.user, count), np.repeat(arrivals.content, count)
            bins = DemandBins(times_s, np.zeros(len(user)), user, content, np.ones(len(user)))
        return per_slot(bins, self.settings.time, len(self.content_names), len(self.spec.users))

    def resolved_settings(self) -> Settings:
        """With the defaults that depend on other keys and on files filled in."""
        time = self.settings.time
        time = time.model_copy(update={"start": self.spec.start, "slot": time.slot_s})
        return self.settings.model_copy(update={"name": self.scenario.name, "time": time})


def build_inputs(scenario: Scenario) -> Inputs:
    """Read what a scenario names. Raises InputError, which points at the scenario's key."""
    settings, workload, notices = scenario.settings, scenario.settings.workload, Notices()
    _check_methods(scenario)
    notices.credit(_PAPER)
    with scenario.blame("workload", "video"):
        video = None if workload.video is None else build_video(workload.video)
    spec, users = build_spec(scenario, notices)
    with scenario.blame("workload"):
        count = workload.content_count * settings.time.slots * len(users)
        limits.check("contents × slots × users", count, limits.DEMAND_CELLS)
    network = Network(spec)
    outages = build_outages(scenario, network)
    path_model = build_path_model(scenario, network, notices)

    if workload.requests is None:
        with scenario.blame("workload"):
            bins = _as_sessions(synthetic_demand(settings, users, spec.start), settings, video)
        names = tuple(f"c{content}" for content in range(workload.content_count))
        sizes: tuple[int | None, ...] = (None,) * len(names)
    else:
        with scenario.blame("workload", "requests"):
            bins, log = logged_demand(settings, users, notices)
        names, sizes = log.contents, log.sizes_bytes
    with scenario.blame("workload"):
        catalog = build_catalog(workload, video, sizes)
    return Inputs(scenario, spec, outages, path_model, bins, names, catalog, video, notices)


def _as_sessions(bins: DemandBins, settings: Settings, video: Video | None) -> DemandBins:
    if video is None or settings.workload.video is None or not bins.expected.any():
        return bins
    sessions = settings.workload.video.sessions
    scale = sessions / bins.expected.sum() if sessions else 1 / video.chunk_count
    return bins._replace(expected=bins.expected * scale)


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
