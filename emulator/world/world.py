"""Everything that the simulation and the live services play from."""

import math
from dataclasses import dataclass

from emulator.experiment.build import Experiment
from emulator.planning import Plans
from emulator.world.directory import build_directory
from emulator.world.orders import build_orders
from emulator.world.routes import Geography
from services.client.visit import Visit
from services.client.web import DnsCache, Forecast
from services.dns.directory import Directory
from services.servers.holdings import Order


@dataclass(frozen=True)
class World:
    experiment: Experiment
    geography: Geography
    directory: Directory
    orders: tuple[list[Order], ...]  # By arm.

    def dns_cache(self, arm: int, visit: Visit, asked_s: float) -> DnsCache:
        """A client's cache if it last asked at that time; empty for nan."""
        if math.isnan(asked_s):
            return {}
        answers = self.directory.forecast(arm, visit.content, visit.user, asked_s)
        return {visit.content: Forecast(asked_s, answers)}


def build_world(experiment: Experiment, plans: Plans) -> World:
    time, dns = experiment.settings.time, experiment.settings.dns
    geography = Geography(
        experiment.spec, experiment.outages, time.step_s, time.duration, dns.location
    )
    directory = build_directory(experiment, plans.plans)
    orders = [build_orders(experiment, plan) for plan in plans.plans]
    return World(
        experiment, geography, directory, tuple(orders[arm.method] for arm in directory.arms)
    )
