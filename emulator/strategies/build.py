"""A strategy for each plan and redirect policy."""

from collections.abc import Sequence

from emulator.inputs.build import Inputs
from emulator.progress import Progress, silent
from emulator.strategies.copies import copy_orders
from emulator.strategies.planning import HolderCosts, Plan
from emulator.strategies.redirects import rank_holders
from services.cdn.scheduled import ScheduledStrategy


def build_strategies(
    inputs: Inputs,
    plans: Sequence[Plan],
    planned_costs: Sequence[HolderCosts] | None = None,
    progress: Progress = silent,
    threads: int | None = None,
) -> list[ScheduledStrategy]:
    """Under the first policy a strategy has its method's name, and else `method+policy`."""
    epochs, ranks = rank_holders(inputs, plans, planned_costs, progress, threads)
    policies, origins = inputs.settings.dns.redirect, inputs.path_model.origins
    strategies = []
    for plan, own_ranks in zip(plans, ranks, strict=True):
        orders = copy_orders(inputs, plan)
        for policy in policies:
            name = plan.method if policy == policies[0] else f"{plan.method}+{policy}"
            strategies.append(
                ScheduledStrategy(name, plan.method, policy, epochs, own_ranks, origins, orders)
            )
    return strategies
