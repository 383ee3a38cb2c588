"""The scenario's path model."""

from emulator.inputs.distributions import rate_distribution, rtt_distribution
from emulator.inputs.notices import Notices
from emulator.scenario.links import BandwidthSettings, CapSettings, LatencySettings
from emulator.scenario.loading import Scenario
from placement.network import Network
from services.paths.distributions import Constant, Distribution
from services.paths.model import Latency, LinkClass, PathModel
from services.paths.profiles import PROFILES


def build_path_model(scenario: Scenario, network: Network, notices: Notices) -> PathModel:
    links = scenario.settings.links
    ground = LatencySettings(profile=links.profile)
    terminal = links.terminal_bandwidth
    with scenario.blame("links", "origin_cap"):
        cap = _origin_cap(links.origin_cap_or_default, notices)

    def link_class(
        name: str, default_latency: LatencySettings | None, default_rate: BandwidthSettings | float
    ) -> LinkClass:
        given = getattr(links, name)
        with scenario.blame("links", name, "latency"):
            chosen = given.latency or default_latency
            latency = None if chosen is None else _latency(chosen, notices)
        with scenario.blame("links", name, "bandwidth"):
            rate = given.bandwidth or default_rate
            source = Constant(rate) if isinstance(rate, float) else rate_distribution(rate, notices)
        return LinkClass(latency, source)

    return PathModel(
        classes=(
            link_class("user", ground, terminal),
            link_class("feeder", ground, 10e9),
            link_class("isl", None, 10e9),
            link_class("fibre", None, 20e9),
        ),
        origin_rate_bps=cap,
        server_rate_bps=links.server_capacity,
        origins=tuple(network.origins.tolist()),
        seed=scenario.settings.seed,
        start_epoch_s=network.spec.start.timestamp(),
    )


def _latency(settings: LatencySettings, notices: Notices) -> Latency | None:
    if settings.mean == 0:
        return None
    spans = settings.spans or ("gateway" if settings.profile else "link")
    return Latency(rtt_distribution(settings, notices), spans)


def _origin_cap(settings: CapSettings, notices: Notices) -> Distribution | None:
    if settings.profile is not None:
        return PROFILES[settings.profile].origin_rate_bps
    return None if settings.unlimited else rate_distribution(settings, notices)
