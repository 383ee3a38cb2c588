"""What a run found, and `summary.json`."""

import platform
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any, Literal

from emulator.planning import Plan, Plans
from emulator.results.costs import cost_json
from emulator.results.folder import RUN_FORMAT
from emulator.results.measurements import Measurements
from emulator.results.statistics import Figures, arm_figures
from emulator.world.world import World

Mode = Literal["plan", "sim", "live"]
_LIBRARIES = ("orbitcdn", "numpy", "numba", "scipy", "skyfield", "sgp4", "simpy", "aiohttp")
_LATENESS_LIMIT_MS = 5.0
_LATENESS_LIMIT_SHARE = 0.02  # Of the fastest median: slow downloads tolerate more.


@dataclass
class Findings:
    world: World
    plans: Plans
    mode: Mode
    measured: Measurements | None = None
    twin: dict[str, list[Figures]] = field(default_factory=dict)  # "whole", "sample": by arm.
    faults: list[Figures] | None = None  # By arm.
    lateness: dict[str, dict[str, float]] | None = None  # "delivery", and each process.
    incomplete: str | None = "the run had not ended when this was written"


def summarise(findings: Findings) -> dict[str, Any]:
    experiment, plans = findings.world.experiment, findings.plans
    settings, remarks = experiment.settings, experiment.remarks
    methods = {}
    for index, arm in enumerate(findings.world.directory.arms):
        entry = {"method": plans.plans[arm.method].method, "redirect": arm.policy}
        methods[arm.name] = entry | _plan_figures(findings, plans.plans[arm.method])
        if findings.measured is not None:
            methods[arm.name] |= arm_figures(findings.measured, index)
        if findings.twin:
            methods[arm.name]["twin"] = {key: arms[index] for key, arms in findings.twin.items()}
        if findings.faults is not None:
            methods[arm.name]["faults"] = findings.faults[index]
    summary: dict[str, Any] = {
        "format": RUN_FORMAT,
        "scenario": experiment.scenario.name,
        "description": settings.description,
        "mode": findings.mode,
        "complete": findings.incomplete is None,
        "incomplete_reason": findings.incomplete,
        "seed": settings.seed,
        "lower_bound": plans.lower_bound,
        "unserved_penalty": plans.unserved_penalty,
        "methods": methods,
        "setting": _setting(findings),
        "warnings": list(remarks.warnings),
        "notes": [*remarks.notes, *_copy_notes(methods)],
        "credits": remarks.credits,
        "versions": library_versions(),
    }
    if findings.lateness is not None:
        summary["lateness"] = lateness = judge_lateness(findings.lateness, methods)
        if not lateness["trusted"]:
            summary["warnings"].append(
                "The machine was too busy for these times to be trusted: 1% of events were over "
                f"{lateness['worst_p99_ms']:g} ms late (the limit is {lateness['limit_ms']:g} ms). "
                "Close other programs, lower live.starts_per_second, or use --mode sim."
            )
    return summary


def library_versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def _plan_figures(findings: Findings, plan: Plan) -> Figures:
    cost, bound = plan.cost, findings.plans.lower_bound
    groups = [constellation.name for constellation in findings.world.experiment.spec.constellations]
    labels = {
        g: name if name not in groups[:g] else f"{name} ({g})" for g, name in enumerate(groups)
    }
    gap = None
    if bound is not None and (bound > 0 or cost.total == 0):
        gap = max(cost.total / bound - 1, 0.0) if bound > 0 else 0.0
    return {
        "cost": cost_json(cost),
        "unserved_requests": cost.unserved_requests,
        "gap": gap,
        "replicas_mean": plan.replicas_mean,
        "slot_share": {labels.get(g, "ground"): share for g, share in plan.group_shares.items()},
        "plan_s": round(plan.plan_s, 4),
    }


def _setting(findings: Findings) -> Figures:
    experiment = findings.world.experiment
    settings, spec, video = experiment.settings, experiment.spec, experiment.video
    return {
        "kind": settings.workload.kind,
        "start": spec.start.isoformat(),
        "slots": settings.time.slots,
        "slot_s": settings.time.slot_s,
        "step_s": settings.time.step_s,
        "satellites": sum(constellation.satellite_count for constellation in spec.constellations),
        "gateways": len(spec.gateways),
        "servers": len(spec.servers),
        "users": len(spec.users),
        "contents": len(experiment.content_names),
        "demand": round(float(experiment.demand.sum()), 6),
        "planned_on": settings.placement.demand,
        "metric": settings.placement.metric,
        "backbone": settings.backbone,
        "profile": settings.links.profile,
        "transport": settings.links.transport,
        "server_capacity_bps": settings.links.server_capacity,
        "ladder_mbps": video and video.ladder_mbps,
        "abr": video and video.rule,
        "faults": [
            {
                "nodes": len(outage.nodes),
                "start_s": outage.start_s,
                "end_s": min(outage.end_s, settings.time.duration),
                "known": outage.known,
            }
            for outage in experiment.outages
        ],
    }


def _copy_notes(methods: dict[str, Figures]) -> list[str]:
    late = [
        f"{n} ({m['copies']['late']})"
        for n, m in methods.items()
        if m.get("copies", {}).get("late")
    ]
    if not late:
        return []
    return [
        f"Some copies were not complete when their slot began: {', '.join(late)}. Requests that "
        "came first were fetched through from the origin, and count as misses."
    ]


def judge_lateness(lateness: dict[str, dict[str, float]], methods: dict[str, Figures]) -> Figures:
    """The shaper's deliveries are the headline. A process that wakes late counts against it too."""
    medians_ms = [(m.get("web") or m.get("video") or {}).get("median_ms") for m in methods.values()]
    fastest_ms = min(filter(None, medians_ms), default=0.0)
    limit_ms = round(max(_LATENESS_LIMIT_MS, _LATENESS_LIMIT_SHARE * fastest_ms), 1)
    worst_ms = max(figures["p99_ms"] for figures in lateness.values())
    processes = {name: figures for name, figures in lateness.items() if name != "delivery"}
    verdict = {"worst_p99_ms": worst_ms, "limit_ms": limit_ms, "trusted": worst_ms <= limit_ms}
    return {**lateness["delivery"], **verdict, "wake_ups": processes}
