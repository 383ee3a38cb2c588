"""Where capacity runs short: in a plan's expectation, and in the simulated traffic."""

import math
from collections import Counter

import numpy as np
import polars as pl

from emulator.inputs.build import Inputs
from emulator.measurements import OK, Measurement, slot_of
from emulator.results.schema import Busiest, Load
from emulator.strategies.planning import Plan
from placement.arrays import Floats
from placement.kinds import LinkKind

_SHOWN, _NAMED_SITES = 5, 3
_MOST_ROUTES = 30_000


def unmet_requests(inputs: Inputs, plan: Plan) -> Floats:
    """[slot, user]: those for which no holder has room."""
    unmet = np.zeros(inputs.demand.shape[1:])
    for slot, (_, user, node, requests) in enumerate(plan.assignments or ()):
        np.add.at(unmet[slot], user[node < 0], requests[node < 0])
    return unmet


def unmet_warning(inputs: Inputs, plan: Plan) -> str | None:
    unmet, names = unmet_requests(inputs, plan), inputs.network.names[inputs.network.node_count :]
    if unmet.sum() < 0.05:
        return None
    by_user = unmet.sum(axis=0)
    worst = [user for user in (-by_user).argsort(kind="stable")[:_NAMED_SITES] if by_user[user]]
    sites = ", ".join(f"{names[user]} ({by_user[user]:,.1f})" for user in worst)
    return (
        f"Under {plan.method}, {unmet.sum():,.1f} of {inputs.demand.sum():,.0f} requests find no "
        f"holder within placement.max_load, in {np.count_nonzero(unmet.any(axis=1)):,} of "
        f"{len(unmet):,} slots. Most are from {sites}. They pay the penalty, and are still sent."
    )


def busiest(inputs: Inputs, measurement: Measurement) -> Busiest:
    """A request's bytes count in the slot, and on the route, of its start."""
    time, names, model = inputs.settings.time, inputs.network.names, inputs.path_model
    routes, start_s = inputs.routes(), pl.col("start_s")
    slot = slot_of("start_s", time.slot_s, time.slots)
    served = measurement.requests.lazy().filter(OK).with_columns(slot=slot, terminal=0)
    if routes.by_terminal:
        terminals = pl.lit(pl.Series(inputs.arrivals.terminal))
        served = served.with_columns(terminal=terminals.gather(pl.col("arrival")))
    span = pl.lit(pl.Series(routes.edges_s)).search_sorted(start_s, "right").alias("span")
    flows = (
        served.group_by("slot", "server", "user", "terminal", span)
        .agg(start_s.min(), bits=8 * pl.col("asked_bytes").cast(pl.Int64).sum())
        .sort("start_s", "user", "server", "terminal")
        .collect(engine="streaming")
    )
    by_server = flows.group_by("server", "slot").agg(pl.sum("bits")).iter_rows()
    rate_bps = model.server_rate_bps or math.inf
    servers = {(names[node], slot, rate_bps): bits for node, slot, bits in by_server}

    if len(flows) > _MOST_ROUTES:  # Then only the busiest slot is traced, and if need be, thinly.
        totals = flows.group_by("slot").agg(pl.sum("bits")).sort("bits", "slot")
        flows = flows.filter(slot=totals["slot"][-1])
    stride, first_site = math.ceil(len(flows) / _MOST_ROUTES) or 1, inputs.network.node_count
    links: Counter[tuple[int, int, int, int]] = Counter()
    for flow in flows.gather_every(stride).iter_rows(named=True):
        ends = first_site + flow["user"], flow["server"]
        for hop in routes.route(*ends, flow["start_s"], terminal=flow["terminal"]).hops:
            if hop.kind != LinkKind.USER:
                links[hop.far, hop.near, flow["slot"], hop.kind] += stride * flow["bits"]
    named = {
        (f"{names[sender]} → {names[receiver]}", slot, model.classes[kind].rate_bps.mean): bits
        for (sender, receiver, slot, kind), bits in links.items()
    }
    return Busiest(servers=_top(servers, time.slot_s), links=_top(named, time.slot_s))


def _top(bits: dict[tuple[str, int, float], int], slot_s: float) -> list[Load]:
    """`bits` is by name, slot and rate."""
    top: dict[str, Load] = {}
    for name, slot, rate_bps in sorted(bits, key=lambda key: (-bits[key] / key[2], key)):
        bps = bits[name, slot, rate_bps] / slot_s
        load = Load(name=name, slot=slot, mbps=round(bps / 1e6, 6), share=round(bps / rate_bps, 6))
        top.setdefault(name, load)
        if len(top) == _SHOWN:
            break
    return list(top.values())
