"""The path from a terminal to a node, over whatever route there is at each moment."""

from math import inf

from services.paths.delay import RouteDelay
from services.paths.model import PathModel, Purpose, Requester, Route, Routes
from services.status import RequestFailed, Status

EPSILON_S = 1e-7  # Absorbs rounding when a timer's time is compared with the clock.


class Paths:
    """Remembers the latest route between any two nodes, with its delay."""

    def __init__(self, model: PathModel, routes: Routes) -> None:
        self.model, self._routes = model, routes
        self._latest: dict[tuple[int, int, float, int], tuple[Route, RouteDelay]] = {}

    def at(
        self, source: int, target: int, at_s: float, sky_from_s: float, terminal: int
    ) -> tuple[Route, RouteDelay]:
        terminal *= self._routes.by_terminal
        key = source, target, sky_from_s if at_s < sky_from_s else -inf, terminal
        found = self._latest.get(key)
        if found is None or not found[0].from_s <= at_s < found[0].until_s:
            route = self._routes.route(source, target, at_s, sky_from_s + EPSILON_S, terminal)
            if not route.hops:
                raise RequestFailed(Status.UNREACHABLE)
            found = self._latest[key] = route, RouteDelay(self.model, route.hops)
        return found


class Path:
    """A copy made ahead of its slot sets `sky_from_s`, and so meets the sky of that slot."""

    route: Route  # As of the last call of `one_way_s`,
    until_s: float  # whose answer holds until then.

    def __init__(
        self, paths: Paths, source: int, requester: Requester, target: int, sky_from_s: float = -inf
    ) -> None:
        self.source, self.requester, self.target = source, requester, target
        self._paths, self._sky_from_s = paths, sky_from_s
        self._delay_key = paths.model.draws.key(Purpose.TERMINAL_DELAY, *requester)
        self._delay_s = self._from_s = self.until_s = 0.0

    def one_way_s(self, at_s: float) -> float:
        """The delay at that moment. Raises RequestFailed while there is no route."""
        at_s += EPSILON_S
        if not self._from_s <= at_s < self.until_s:
            self.route, delay = self._paths.at(
                self.source, self.target, at_s, self._sky_from_s, self.requester.terminal
            )
            self._delay_s, until_s = delay.one_way_s(self._delay_key, at_s)
            self._from_s, self.until_s = at_s, min(until_s, self.route.until_s)
        return self._delay_s
