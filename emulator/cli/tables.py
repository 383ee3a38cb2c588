"""A run's summary as tables in the terminal."""

from collections.abc import Callable, Mapping
from typing import Any

from emulator.cli.terminal import print_table, say
from emulator.results.costs import bound_percent

# A heading, the keys that lead to the figure in a method's entry, and its format.
Column = tuple[str, str, str | Callable[[Any], str]]

_COSTS: list[Column] = [
    ("query", "cost.query", ",.0f"),
    ("replication", "cost.replication", ",.0f"),
    ("storage", "cost.storage", ",.0f"),
    ("unserved", "cost.unserved", ",.0f"),
    ("total", "cost.total", ",.0f"),
    ("above\noptimal", "gap", lambda gap: f"≤ {bound_percent(gap)}"),
    ("replicas", "replicas_mean", ".1f"),
    ("plan s", "plan_s", ".2f"),
]
_WEB: list[Column] = [
    ("requests", "web.requests", ","),
    ("failed", "web.failed", ","),
    ("median ms", "web.median_ms", ",.1f"),
    ("p95 ms", "web.p95_ms", ",.1f"),
    ("DNS share", "web.dns_share", ".1%"),
    ("simulated\nmedian ms", "twin.whole.web.median_ms", ",.1f"),
    ("simulated\np95 ms", "twin.whole.web.p95_ms", ",.1f"),
]
_VIDEO: list[Column] = [
    ("sessions", "video.sessions", ","),
    ("gave\nup", "video.abandoned", ","),
    ("QoE", "video.qoe_mean", ".2f"),
    ("95% interval", "video.qoe_interval", "{0[0]:.2f} to {0[1]:.2f}".format),
    ("simulated\nQoE", "twin.whole.video.qoe_mean", ".2f"),
    ("Mbit/s", "video.bitrate_mbps", ".2f"),
    ("stall\ns", "video.stall_s", ".2f"),
    ("start-up\ns", "video.startup_s", ".2f"),
    ("switches", "video.switches", ".1f"),
    ("traffic\nGB", "video.traffic_gb", ",.2f"),
]
_FAULTS: list[Column] = [
    ("requests", "faults.requests", ","),
    ("retried", "faults.retried", ","),
    ("availability", "faults.availability", ".2%"),
    ("median\nslowdown", "faults.slowdown_median", "{:.2f}×".format),
    ("mean\nslowdown", "faults.slowdown_mean", "{:.2f}×".format),
]
_BY_POLICY: dict[str, list[Column]] = {
    "web": [("median ms", "web.median_ms", ",.1f"), ("p95 ms", "web.p95_ms", ",.1f")],
    "video": [("QoE", "video.qoe_mean", ".2f"), ("traffic GB", "video.traffic_gb", ",.2f")],
}


def _figure(entry: Any, keys: str, form: str | Callable[[Any], str]) -> str:
    for key in keys.split("."):
        entry = None if entry is None else entry.get(key)
    if entry is None:
        return "–"
    return form(entry) if callable(form) else format(entry, form)


def _show(title: str, entries: Mapping[str, Any], columns: list[Column]) -> None:
    """Leaves out the columns that no method has a figure for."""
    cells = {c[0]: [_figure(entry, *c[1:]) for entry in entries.values()] for c in columns}
    kept = {heading: column for heading, column in cells.items() if set(column) != {"–"}}
    if kept:
        print_table(title, ["method", *kept], zip(entries, *kept.values(), strict=True))


def print_summary(summary: Mapping[str, Any]) -> None:
    arms, setting = summary["methods"], summary["setting"]
    plans = {name: entry for name, entry in arms.items() if name == entry["method"]}
    _show(f"{summary['scenario']}: cost by {setting['metric']}", plans, _COSTS)
    if summary["lower_bound"] is not None:
        say(f"No plan can cost less than {summary['lower_bound']:,.0f}.")
    for name, entry in plans.items():
        if unserved := entry["unserved_requests"]:
            say(f"{name}: {unserved:,.1f} of {setting['demand']:,.0f} requests are unreachable.")
    if len(next(iter(plans.values()))["slot_share"].keys() - {"ground"}) > 1:
        groups = list(next(iter(plans.values()))["slot_share"])
        rows = ([n, *(f"{e['slot_share'][g]:.1%}" for g in groups)] for n, e in plans.items())
        print_table("Share of slots with a replica there", ["method", *groups], rows)

    played = {"live": "live (simulated: the whole demand)", "sim": "simulated"}.get(summary["mode"])
    _show(f"Downloads, {played}", arms, _WEB)
    _show(f"Video, {played}", arms, _VIDEO)
    if played and len(arms) > len(plans):
        _show_policies(arms, _BY_POLICY[setting["kind"]])
    _show("During the faults, simulated, against the same plan without them", arms, _FAULTS)
    if lateness := summary.get("lateness"):
        say(f"Delivery lateness: median {lateness['p50_ms']:g} ms, p99 {lateness['p99_ms']:g} ms.")


def _show_policies(arms: Mapping[str, Any], columns: list[Column]) -> None:
    by_method: dict[str, dict[str, Any]] = {}
    for entry in arms.values():
        by_method.setdefault(entry["method"], {})[entry["redirect"]] = entry
    policies = next(iter(by_method.values()))
    wide = [
        (f"{p}\n{heading}", f"{p}.{keys}", form)
        for p in policies
        for heading, keys, form in columns
    ]
    _show("By redirect policy", by_method, wide)
