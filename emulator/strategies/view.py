"""What a strategy may see of a simulation at the start of a step."""

from array import array
from collections import Counter
from collections.abc import Callable
from math import inf, isfinite

import numpy as np

from emulator.inputs.arrivals import Arrivals
from emulator.inputs.build import Inputs
from emulator.strategies.redirects import dns_epochs
from placement.arrays import Small
from placement.network.graphs import Moment
from services.cdn.checked import is_number_below, no_such_node


class RequestsBySite:
    """The time and the object of each site's requests, in order of time."""

    def __init__(self, site_count: int) -> None:
        self._times_s = [array("d") for _ in range(site_count)]
        self._objects = [array("i") for _ in range(site_count)]

    def add(self, site: int, at_s: float, number: int) -> None:
        """Note one request, which is later than those before it."""
        self._times_s[site].append(at_s)
        self._objects[site].append(number)

    def add_downloads(self, arrivals: Arrivals) -> None:
        """Note the requests of web downloads, which are all known before they are played."""
        order = arrivals.user.argsort(kind="stable")
        edges = arrivals.user[order].searchsorted(np.arange(1, len(self._objects)))
        for site, rows in enumerate(np.split(order, edges)):
            self._times_s[site].frombytes(arrivals.start_s[rows].astype(float).tobytes())
            self._objects[site].frombytes(arrivals.content[rows].astype(np.int32).tobytes())

    def between(self, site: int, from_s: float, until_s: float) -> Small:
        """The objects that a site asked for from one time until just before another."""
        first, end = np.frombuffer(self._times_s[site]).searchsorted([from_s, until_s])
        return np.frombuffer(self._objects[site][first:end], np.int32)


class SkyForecast:
    """Says which satellites each site's terminals take at any time, as far as that is known."""

    def __init__(self, inputs: Inputs) -> None:
        self._routing, self._step_s = inputs.world.routing, inputs.world.time.step_s
        self._epochs, self._states = dns_epochs(inputs.world, inputs.cdn, self._step_s)
        self._by_state: dict[int, list[list[int]]] = {}  # [site][place], padded with −1.

    def satellites(self, site: int, at_s: float, now_s: float) -> list[int]:
        """List a site's satellites at `at_s`, the nearest first, as foreseen at `now_s`."""
        number, _ = self._epochs.topology(at_s, now_s)
        if number not in self._by_state:
            step, down = self._states[number]
            starts = self._routing.starts(Moment(step * self._step_s, down), from_satellite=True)
            self._by_state[number] = starts.tolist()
        return [node for node in self._by_state[number][site] if node >= 0]


class View:
    """What a strategy's `on_step` is given: the past, and the orbits to come. It is read-only.

    It holds for that one call. Sites, nodes and objects are numbers. An object is a web download, a
    video's chunk at one bitrate, or one of a page's files.

    Args:
        inputs: The scenario with its files read. Only the run makes a view.
        sky: The satellites of each site.
        requests: The requests so far.
        cached: Lists the objects in a node's cache.
        now_s: The start of the step.

    Attributes:
        now_s: The time since the scenario's start.
        step_s: The time until the next call, which is `time.step`.
        sites: The numbers of the user sites, in the scenario's order.
    """

    def __init__(
        self,
        inputs: Inputs,
        sky: SkyForecast,
        requests: RequestsBySite,
        cached: Callable[[int], list[int]],
        now_s: float,
    ) -> None:
        self.now_s, self.step_s = now_s, inputs.world.time.step_s
        self.sites = range(len(inputs.world.network.users))
        self._inputs, self._sky, self._requests, self._cached = inputs, sky, requests, cached
        self._held: dict[int, frozenset[int]] = {}

    def satellite(self, site: int, at_s: float | None = None) -> int | None:
        """Find the satellite that serves a site, now or at another time.

        Args:
            site: One of `sites`.
            at_s: The time, by default now. After the scenario's end the last step holds.

        Returns:
            The first of `satellites`, or None if none is in sight.

        Raises:
            ValueError: There is no such site or time.
        """
        return next(iter(self.satellites(site, at_s)), None)

    def satellites(self, site: int, at_s: float | None = None) -> list[int]:
        """List the satellites that serve a site's terminals, now or at another time.

        A fault that has not begun is only foreseen if the scenario marks it as `known`.

        Args:
            site: One of `sites`.
            at_s: The time, by default now.

        Returns:
            The nearest satellite. Under `clients.attach: random` or `balanced`, all those in sight.

        Raises:
            ValueError: There is no such site or time.
        """
        if at_s is not None and not isfinite(at_s):
            raise ValueError(f"{at_s} is not a time")
        at_s = self.now_s if at_s is None else at_s
        return self._sky.satellites(self._checked_site(site), at_s, self.now_s)

    def held(self, node: int) -> frozenset[int]:
        """List the objects that a node holds, with those that are on their way to it.

        Args:
            node: A satellite or a ground site.

        Returns:
            The objects in its cache. An origin holds all.

        Raises:
            ValueError: There is no such node.
        """
        world, catalog = self._inputs.world, self._inputs.workload.catalog
        if not is_number_below(node, world.network.node_count):
            raise ValueError(no_such_node(node, world.network.node_count))
        if node not in self._held:
            is_origin = node in world.path_model.origins
            objects = range(len(catalog.object_sizes)) if is_origin else self._cached(int(node))
            self._held[node] = frozenset(objects)
        return self._held[node]

    def demand(self, site: int, window_s: float = inf) -> Counter[int]:
        """Count a site's recent requests for each object that can be cached.

        Args:
            site: One of `sites`.
            window_s: How far back to look. By default to the scenario's start.

        Returns:
            The counts by object. Their `most_common(n)` gives the most wanted.

        Raises:
            ValueError: There is no such site.
        """
        asked = self._requests.between(self._checked_site(site), self.now_s - window_s, self.now_s)
        return Counter(asked.tolist())

    @property
    def sizes_bytes(self) -> np.ndarray[tuple[int, ...], np.dtype[np.int64]]:
        """The size of each object.

        Returns:
            An array by object, which cannot be written to.
        """
        return self._inputs.workload.catalog.object_sizes

    def capacity_bytes(self, node: int) -> float:
        """Find how much a node can hold.

        Args:
            node: A satellite or a ground site.

        Returns:
            Its `storage`, or inf if that has no limit.
        """
        return self._inputs.cdn.storage.limit_bytes(node)

    def _checked_site(self, site: int) -> int:
        """Return a site's number. Raises ValueError if there is no such site."""
        if not is_number_below(site, len(self.sites)):
            raise ValueError(f"{site!r:.60} is not a site; they are from 0 to {self.sites[-1]}")
        return site
