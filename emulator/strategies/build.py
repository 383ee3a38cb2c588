"""Builds a strategy for each cache, and for each pair of a plan and a redirect policy."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from emulator.inputs.build import Inputs
from emulator.methods import method_info
from emulator.progress import Progress, silent
from emulator.strategies import caches
from emulator.strategies.caches import StrategyBuilder
from emulator.strategies.copies import copy_orders
from emulator.strategies.planning import HolderCosts, Plan
from emulator.strategies.plugged import plugged_strategy
from emulator.strategies.prefetch_satellite import prefetch_satellite
from emulator.strategies.quickest import quickest_holders
from emulator.strategies.redirects import rank_holders
from emulator.strategies.spreading import spread, spread_where_overloaded
from placement.plugins import registry
from services.cdn.caching import CachingStrategy
from services.cdn.scheduled import Policy, ScheduledStrategy
from services.cdn.strategy import Strategy

_CACHE_BUILDERS = {
    "pop": caches.cache_pop,
    "ground": caches.cache_gateway,
    "proxy": caches.proxy_satellite,
    "satellite": caches.cache_satellite,
}


def build_strategies(
    inputs: Inputs,
    plans: Sequence[Plan],
    planned_costs: Sequence[HolderCosts] | None = None,
    progress: Progress = silent,
    threads: int | None = None,
) -> list[Strategy]:
    """Build every strategy that is compared, in the order of the CDN's `labels`.

    `planned_costs` are the planner's costs by slot, which save DNS from searching again.
    """
    scheduled = _scheduled(inputs, plans, planned_costs, progress, threads) if plans else {}
    cdn = inputs.cdn

    @cache
    def built_in(layout: str) -> CachingStrategy:
        """Build one layout of caches, which several methods and eviction policies may share."""
        builder = StrategyBuilder(layout, inputs, progress, threads)
        if layout == "starcdn":
            return caches.starcdn(builder, cdn.buckets)
        if layout == "prefetch":
            return prefetch_satellite(builder, cdn.prefetch)
        return _CACHE_BUILDERS[layout](builder)

    def build(name: str, method: str, policy: Policy) -> Strategy:
        """Build the strategy that one label stands for."""
        if (layout := method_info(method).caches) is None:
            return replace(scheduled[method, policy], name=name)
        with inputs.scenario.blame("placement", "methods", cdn.methods.index(method)):
            if layout == "plugin" and (plugin := registry.find("strategy", method)):
                builder = StrategyBuilder(name, inputs, progress, threads)
                return plugged_strategy(plugin, builder, inputs)
            return replace(built_in(layout), name=name, plan=scheduled.get((method, policy)))

    return [build(label.name, label.method, label.policy) for label in cdn.labels]


def _scheduled(
    inputs: Inputs,
    plans: Sequence[Plan],
    planned_costs: Sequence[HolderCosts] | None,
    progress: Progress,
    threads: int | None,
) -> dict[tuple[str, Policy], ScheduledStrategy]:
    """Build the strategy that follows each plan under each policy, by (method, policy)."""
    policies, origins = inputs.cdn.redirects, inputs.world.path_model.origins
    if policies != ("quickest",):
        by_slot = rank_holders(inputs.world, inputs.cdn, plans, planned_costs, progress, threads)
    if "quickest" in policies:
        by_step = quickest_holders(
            inputs.world, inputs.cdn, [p.schedule.replicas for p in plans], progress, threads
        )
    strategies, groups = (
        {},
        None if inputs.workload.known_from is None else inputs.workload.catalog.groups,
    )
    for number, plan in enumerate(plans):
        is_live, name = inputs.workload.session.is_live, plan.method
        orders, expected = () if is_live else copy_orders(inputs, plan), plan.expected_assignments
        for policy in policies:
            epochs, ranks = by_step[:2] if policy == "quickest" else by_slot
            strategy = ScheduledStrategy(
                name, name, policy, epochs, ranks[number], origins, orders, groups=groups
            )
            if is_live:
                strategy = replace(
                    strategy, keeps_misses=True, warm=inputs.cdn.storage.warm_connections
                )
            if policy == "quickest":
                strategy = replace(strategy, in_sight=by_step.in_sight)
            if expected is not None and policy in ("closest", "quickest"):
                spreader = spread if policy == "closest" else spread_where_overloaded
                holders, shares = spreader(inputs, expected, strategy.ranks)
                strategy = replace(strategy, ranks=holders, shares=shares)
            strategies[name, policy] = strategy
    return strategies
