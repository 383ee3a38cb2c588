"""What a summary's figures are called, and how they are written."""

from collections.abc import Callable
from typing import NamedTuple

from emulator.report.html.cells import amount


class Quantity(NamedTuple):
    title: str
    write: Callable[[float], str] = amount
    share: bool = False  # Of one, and so drawn as a percentage.


def _share(title: str) -> Quantity:
    return Quantity(title, "{:,.1%}".format, True)


def _count(value: float) -> str:
    return f"{value:,.0f}" if abs(value - round(value)) < 1e-3 else amount(value)


SAVING = _share("saving")
# In the order in which a plain sweep's report offers them.
KNOWN = {
    "web.median_ms": Quantity("median download, ms", "{:,.1f}".format),
    "web.p95_ms": Quantity("p95 download, ms", "{:,.1f}".format),
    "video.qoe_mean": Quantity("mean QoE", "{:,.2f}".format),
    "twin.whole.web.median_ms": Quantity("simulated median, ms", "{:,.1f}".format),
    "twin.whole.video.qoe_mean": Quantity("simulated QoE", "{:,.2f}".format),
    "video.stall_s": Quantity("stall, s", "{:,.2f}".format),
    "video.traffic_gb": Quantity("traffic, GB"),
    "web.hit_ratio": _share("hit ratio"),
    "web.byte_hit_ratio": _share("byte hit ratio"),
    "video.hit_ratio": _share("chunks' hit ratio"),
    "traffic_gb_by_link.feeder": Quantity("feeder traffic, GB"),
    "traffic_gb_by_link.isl": Quantity("traffic between satellites, GB"),
    "origin_load.gb": Quantity("sent by origins, GB"),
    "web.dns_share": _share("DNS share"),
    "web.failed": Quantity("failed requests", _count),
    "video.abandoned": Quantity("abandoned sessions", _count),
    "faults.availability": _share("availability in faults"),
    "cost.total": Quantity("total cost", _count),
    "cost.query": Quantity("query cost", _count),
    "cost.replication": Quantity("replication cost", _count),
    "cost.storage": Quantity("storage cost", _count),
    "cost.unserved": Quantity("unserved cost", _count),
    "lower_bound": Quantity("lower bound", _count),
    "gap": _share("most above optimal"),
    "replicas_mean": Quantity("replicas", "{:,.1f}".format),
    "plan_s": Quantity("planning, s", "{:,.2f}".format),
}


def quantity(name: str) -> Quantity:
    if name.startswith("slot_share."):
        return _share(f"slots using {name.partition('.')[2]}")
    return KNOWN.get(name) or Quantity(name)
