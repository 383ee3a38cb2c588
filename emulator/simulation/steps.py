"""Calls a strategy's `on_step` for either engine, and enters its orders in a table."""

from collections.abc import Callable

from emulator.inputs.arrivals import Arrivals
from emulator.inputs.build import Inputs
from emulator.prefetches import Prefetches
from emulator.strategies.view import RequestsBySite, SkyForecast, View
from services.cdn.strategy import OnStep
from services.client.session import WebSession


class Stepper:
    """Shows a strategy the simulation at the start of each step.

    Attributes:
        starts_s: The start of every step.
        log_to_fill: The log to which the engine must add each request, or None if it has them all.
    """

    def __init__(
        self, inputs: Inputs, arrivals: Arrivals, on_step: OnStep, prefetches: Prefetches
    ) -> None:
        self._inputs, self._on_step, self._prefetches = inputs, on_step, prefetches
        self._sky, self._requests = (
            SkyForecast(inputs),
            RequestsBySite(len(inputs.world.network.users)),
        )
        time = inputs.world.time
        self.starts_s = [step * time.step_s for step in range(time.slots * time.steps_per_slot)]
        self.log_to_fill: RequestsBySite | None = self._requests
        if isinstance(inputs.workload.session, WebSession):
            self._requests.add_downloads(arrivals)
            self.log_to_fill = None

    def step(self, now_s: float, cached: Callable[[int], list[int]]) -> range:
        """Ask for the orders of the step that starts now, and return the numbers of their rows.

        `cached` lists the objects in a node's cache.
        """
        view = View(self._inputs, self._sky, self._requests, cached, now_s)
        orders = list(self._on_step(view) or ())
        return self._prefetches.add_step(orders, now_s, self._inputs.world.time.step_s)
