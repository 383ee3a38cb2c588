"""A strategy for each plan and redirect policy."""

from collections.abc import Sequence
from dataclasses import replace

from emulator.inputs.build import Inputs
from emulator.progress import Progress, silent
from emulator.strategies.copies import copy_orders
from emulator.strategies.planning import HolderCosts, Plan
from emulator.strategies.quickest import quickest_holders
from emulator.strategies.redirects import rank_holders
from emulator.strategies.spreading import spread
from services.cdn.scheduled import ScheduledStrategy


def build_strategies(
    inputs: Inputs,
    plans: Sequence[Plan],
    planned_costs: Sequence[HolderCosts] | None = None,
    progress: Progress = silent,
    threads: int | None = None,
) -> list[ScheduledStrategy]:
    """Under the first policy a strategy has its method's name, and else `method+policy`."""
    policies, origins = inputs.settings.dns.redirect, inputs.path_model.origins
    if policies != ("quickest",):
        by_slot = rank_holders(inputs, plans, planned_costs, progress, threads)
    if "quickest" in policies:
        step_epochs, step_ranks, in_sight = quickest_holders(inputs, plans, progress, threads)
    strategies = []
    for number, plan in enumerate(plans):
        orders = copy_orders(inputs, plan)
        for policy in policies:
            name = plan.method if policy == policies[0] else f"{plan.method}+{policy}"
            epochs, ranks = (step_epochs, step_ranks) if policy == "quickest" else by_slot
            own = ScheduledStrategy(
                name, plan.method, policy, epochs, ranks[number], origins, orders
            )
            if policy == "quickest":
                own = replace(own, in_sight=in_sight)
            elif policy == "closest" and plan.assignments is not None:
                holders, shares = spread(inputs, plan.assignments, own.ranks)
                own = replace(own, ranks=holders, shares=shares)
            strategies.append(own)
    return strategies
