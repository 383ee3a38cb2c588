"""Everything that the simulation and the live services play from."""

from dataclasses import dataclass

from emulator.experiment.build import Experiment
from emulator.planning import Plans
from emulator.world.directory import build_directory
from emulator.world.orders import build_orders
from emulator.world.routes import Geography
from services.dns.directory import Directory
from services.servers.holdings import Order


@dataclass(frozen=True)
class World:
    experiment: Experiment
    geography: Geography
    directory: Directory
    orders: tuple[list[Order], ...]  # By arm.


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
