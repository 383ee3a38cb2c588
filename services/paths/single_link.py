"""A network of one link: a terminal, and whatever lies behind its gateway."""

from dataclasses import replace
from math import inf

from placement.kinds import LinkKind
from services.paths.distributions import Constant
from services.paths.model import Congestion, Hop, LinkClass, PathModel, Requester, Route
from services.paths.path import Path, Paths

UNLIMITED = Constant(1e13)
_USER, _SATELLITE, _GATEWAY = range(3)
_ROUTE = Route(
    (Hop(LinkKind.USER, _USER, _SATELLITE), Hop(LinkKind.FEEDER, _SATELLITE, _GATEWAY)), -inf, inf
)


class OneBounce:
    by_terminal = False

    def route(
        self, source: int, target: int, at_s: float, sky_from_s: float, terminal: int
    ) -> Route:
        return _ROUTE


def single_link_model(
    link: LinkClass, seed: int = 0, congestion: Congestion = "cubic"
) -> PathModel:
    """Whatever the link's latency was measured over, it is the whole round trip."""
    latency = link.latency and replace(link.latency, spans="gateway")
    rest = LinkClass(latency, UNLIMITED)
    classes = replace(link, latency=latency), rest, rest, rest
    return PathModel(classes, seed=seed, congestion=congestion)


def single_path(paths: Paths) -> Path:
    return Path(paths, _USER, Requester(_USER, 0), _GATEWAY)
