"""The scenario's link model."""

from emulator.experiment.remarks import Remarks
from emulator.experiment.sources import rate_source, rtt_source
from emulator.scenario.links import BandwidthSettings, LatencySettings
from emulator.scenario.loading import Scenario
from placement.network import Network
from services.links.model import Latency, LinkClass, LinkModel
from services.links.profiles import PROFILES
from services.links.sources import Constant


def build_link_model(scenario: Scenario, network: Network, remarks: Remarks) -> LinkModel:
    links = scenario.settings.links
    ground = LatencySettings(profile=links.profile)
    terminal = links.user.bandwidth or BandwidthSettings(profile=links.profile)

    def link_class(
        name: str, default_latency: LatencySettings | None, default_rate: BandwidthSettings | float
    ) -> LinkClass:
        given = getattr(links, name)
        with scenario.blame("links", name, "latency"):
            chosen = given.latency or default_latency
            latency = None if chosen is None else _latency(chosen, remarks)
        with scenario.blame("links", name, "bandwidth"):
            rate = given.bandwidth or default_rate
            source = Constant(rate) if isinstance(rate, float) else rate_source(rate, remarks)
        return LinkClass(latency, source)

    return LinkModel(
        classes=(
            link_class("user", ground, terminal),
            link_class("feeder", ground, 10e9),
            link_class("isl", None, 10e9),
            link_class("fibre", None, 20e9),
        ),
        transport=links.transport,
        origin_rate_bps=PROFILES[terminal.profile].origin_rate_bps if terminal.profile else None,
        server_rate_bps=links.server_capacity,
        origins=tuple(network.origins.tolist()),
        seed=scenario.settings.seed,
        start_epoch_s=network.spec.start.timestamp(),
    )


def _latency(settings: LatencySettings, remarks: Remarks) -> Latency | None:
    if settings.mean == 0:
        return None
    spans = settings.spans or ("gateway" if settings.profile else "link")
    return Latency(rtt_source(settings, remarks), spans)
