"""Turns a `RunRecord` into the contents of `summary.json`."""

import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

from emulator.errors import RunFailed
from emulator.inputs.build import Inputs
from emulator.inputs.cdn import Label
from emulator.methods import baseline_of, method_info
from emulator.results import conclusions
from emulator.results.costs import cost_json
from emulator.results.loads import overload_warning, unmet_requests, unmet_warning
from emulator.results.record import RunRecord
from emulator.results.resources import unreal_satellite_warning
from emulator.results.schema import (
    RUN_FORMAT,
    Entry,
    FaultSpan,
    Packets,
    PluginFacts,
    Price,
    Resolved,
    RunLateness,
    Setting,
    Summary,
)
from emulator.results.user_times import user_sites
from emulator.results.verdict import verdict_sentences
from emulator.scenario.ignored_keys import NO_EFFECT
from emulator.strategies.planning import Plan
from placement.cost import gap_above
from services.client.viewing import VideoSession

_LIBRARIES = ("orbitcdn", "numpy", "numba", "scipy", "skyfield", "sgp4", "simpy", "aiohttp")
LATENESS_LIMIT_MS = 5.0
_LATENESS_LIMIT_SHARE = 0.02  # Of the fastest median: slow downloads tolerate more.


@cache
def library_versions() -> dict[str, str]:
    """The versions of Python and of the libraries that can change a result."""
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def summarise(record: RunRecord) -> Summary:
    """Build a run's summary from whichever of its stages have ended. It changes nothing.

    A finished run, a checkpoint, an interrupted run and a sweep's point all get theirs here.
    """
    inputs, plans, setting = record.inputs, record.plans, _setting(record.inputs)
    warnings = [
        *inputs.notices.warnings,
        *(unmet_warning(inputs.world, inputs.workload, plan) for plan in plans.plans),
    ]
    if record.whole:
        warnings.append(overload_warning(record.whole.backlogs, inputs.scenario.settings))
        warnings.append(unreal_satellite_warning(record.whole.resources, inputs.scenario.settings))
    if record.sensitivity:
        setting = setting.but(replayed=record.sensitivity.replayed)
    if record.sample and record.sample.stretch_s:
        setting = setting.but(stretch_s=record.sample.stretch_s)

    optional: dict[str, Any] = {}  # A key that does not apply is left out of the JSON.
    if sentences := _conclusions(record, setting):
        optional["conclusions"] = sentences
    if plugins := inputs.notices.plugins.items():
        optional["plugins"] = [
            PluginFacts(kind=kind, name=name, description=text) for (kind, name), text in plugins
        ]
    if record.whole and record.whole.times_by_user_ms:
        optional["user_sites"] = user_sites(inputs.world.spec)
    if inputs.cdn.prices is not None:
        optional["prices"] = stored_prices(inputs)
        if record.mode == "plan":
            warnings.append(f"prices {NO_EFFECT}, because a plan alone is not played.")
    if record.packets is not None:
        optional["packets"] = packets = Packets.model_validate(record.packets)
        warnings += packets.warnings
    if record.lateness:
        medians_ms = [each.played.median_ms for each in record.reported.values() if each.played]
        fastest_ms = min(filter(None, medians_ms), default=0.0)
        optional["lateness"] = lateness = judge_lateness(record.lateness, fastest_ms)
        warnings += lateness.warnings
    unfinished = "the run had not ended when this was written"
    summary = Summary(
        format=RUN_FORMAT,
        scenario=inputs.scenario.name,
        description=inputs.scenario.settings.description,
        mode=record.mode,
        complete=record.is_complete,
        incomplete_reason=None if record.is_complete else unfinished,
        seed=inputs.scenario.settings.seed,
        lower_bound=plans.lower_bound,
        unserved_penalty=plans.unserved_penalty,
        baseline=baseline_of(inputs.cdn.methods),
        methods={label.name: _entry(record, label) for label in inputs.cdn.labels},
        setting=setting,
        warnings=list(filter(None, warnings)),
        notes=[*inputs.notices.notes, *_workload_notes(inputs), *_late_copy_notes(record)],
        resolved={key: Resolved(**c._asdict()) for key, c in inputs.notices.choices.items()},
        credits=inputs.notices.credits,
        versions=library_versions(),
        **optional,
    )
    if verdict := " ".join(verdict_sentences(summary)):
        return summary.but(conclusions=summary.conclusions.but(sensitivity=verdict))
    return summary


def stored_prices(inputs: Inputs) -> dict[str, Price]:
    """Each price of a scenario that has prices, with its source, by its key."""
    sources, prices = inputs.notices.price_sources, inputs.cdn.prices
    return {key: Price(value=getattr(prices, key), source=text) for key, text in sources.items()}


def _entry(record: RunRecord, label: Label) -> Entry:
    """Collect every figure that the record has for one strategy."""
    name, whole, limits = label.name, record.whole, record.limits
    entry: dict[str, Any] = {"method": label.method, "redirect": label.policy, "slot_share": {}}
    entry |= dict.fromkeys(("cost", "unserved_requests", "gap", "replicas_mean", "plan_s"))
    if record.inputs.cdn.other_evictions and method_info(label.method).caches:
        entry["eviction"] = label.eviction
    for plan in record.plans.plans:
        if plan.method == label.method:
            entry |= _plan_figures(record.inputs, plan, record.plans.lower_bound)
    entry |= {key: figures for key, figures in record.reported.get(name, ()) if figures}
    if whole is None:
        return Entry.model_validate(entry)

    entry |= {"holdings": whole.holdings[name], **dict(whole.resources[name])}
    if whole.busiest:
        entry["busiest"] = whole.busiest[name]
    if whole.times_by_user_ms:
        entry["times_by_user_ms"] = whole.times_by_user_ms[name]
    if whole.usd_per_year:
        entry["usd_per_year"] = whole.usd_per_year[name]
    if record.faults:
        entry["faults"] = record.faults[name]
    if record.sensitivity:
        entry["sensitivity"] = {
            assumption: conclusions.replay_figures(whole.figures, replay, name)
            for assumption, replay in record.sensitivity.figures.items()
        }
        ranking = record.sensitivity.given_ranking
        entry["beaten_by"] = [
            other for other in ranking.estimates if ranking.is_beaten(name, other)
        ]
    if limits and name in limits.unlimited:
        entry["without_limits"] = conclusions.replay_figures(limits.limited, limits.unlimited, name)
    if record.sample:
        entry["twin"] = {"whole": whole.figures[name], "sample": record.sample.alone[name]}
    return Entry.model_validate(entry)


def _plan_figures(inputs: Inputs, plan: Plan, bound: float | None) -> dict[str, Any]:
    """A plan's cost, replicas and gap to the lower bound, under the keys of `PlanFigures`."""
    names = [constellation.name for constellation in inputs.world.spec.constellations]
    labels = {g: name if name not in names[:g] else f"{name} ({g})" for g, name in enumerate(names)}
    try:
        gap = None if bound is None else gap_above(bound, plan.cost.total)
    except ArithmeticError as error:
        raise RunFailed(f"{plan.method}: {error}") from None
    figures = {
        "cost": cost_json(plan.cost),
        "unserved_requests": plan.cost.unserved_requests,
        "gap": gap,
        "replicas_mean": plan.replicas_mean,
        "slot_share": {labels.get(g, "ground"): share for g, share in plan.group_shares.items()},
        "plan_s": round(plan.plan_s, 4),
        "copy_links_charged": plan.copy_links,
    }
    if plan.assignments:
        figures["unmet_requests"] = float(unmet_requests(inputs.workload, plan).sum())
    return figures


def _setting(inputs: Inputs) -> Setting:
    """Describe the scenario's size and assumptions, as far as a report needs them."""
    settings, spec, session = inputs.scenario.settings, inputs.world.spec, inputs.workload.session
    video = session.video if isinstance(session, VideoSession) else None
    time, cap = settings.time, inputs.world.path_model.origin_rate_bps
    return Setting(
        kind=settings.workload.kind,
        start=spec.start.isoformat(),
        slots=time.slots,
        slot_s=time.slot_s,
        step_s=time.step_s,
        satellites=sum(constellation.satellite_count for constellation in spec.constellations),
        gateways=len(spec.gateways),
        servers=len(spec.servers),
        pops=len(spec.pops),
        exit=spec.exit,
        users=len(spec.users),
        contents=len(inputs.workload.content_names),
        demand=round(float(inputs.workload.charged_requests.sum()), 6),
        planned_on=str(settings.placement.demand),
        metric=settings.placement.metric,
        backbone=settings.backbone,
        profile=settings.links.profile,
        transport=settings.links.transport,
        congestion=settings.links.congestion,
        protocol=inputs.world.path_model.protocol,
        handover=settings.clients.handover,
        ttl_s=settings.caching.ttl,
        impairments=sorted(
            {name for link in inputs.world.path_model.classes for name in link.impairments}
        ),
        server_capacity_bps=settings.links.server_capacity,
        pricing=settings.placement.pricing,
        max_load=settings.placement.max_load,
        capacity_bps=settings.capacity.limits_bps,
        background=settings.capacity.background,
        gateway_routing=str(settings.routing.gateways),
        weight=inputs.workload.weight,
        is_live=session.is_live,
        is_catalog=bool(settings.workload.catalog),
        steering=settings.dns.steering,
        groups=None if inputs.workload.known_from is None else len(inputs.workload.known_from),
        catalog_bytes=int(inputs.workload.catalog.sizes.sum()),
        storage_bytes=dict(settings.storage),
        eviction=settings.caching.evictions[0] if settings.caches else None,
        parent=settings.caching.parent,
        hit_ratios={kind: ratio for kind, ratio in settings.caching.hit_ratio if ratio is not None},
        warm_up_s=settings.caching.warm_up,
        attach=settings.clients.attach,
        origin_cap_bps=cap.mean if cap else None,
        ladder_mbps=video.ladder_mbps if video else None,
        abr=video.rule if video else None,
        faults=[
            FaultSpan(
                nodes=len(o.nodes),
                start_s=o.start_s,
                end_s=min(o.end_s, time.duration),
                known=o.known,
            )
            for o in inputs.world.outages
        ],
    )


def _conclusions(record: RunRecord, setting: Setting) -> dict[str, str]:
    """The sentences on the sample and on the rate limits, under the keys of `Conclusions`."""
    sentences = {}
    if record.sample:
        sentences["sample"] = conclusions.sample_warning(record.sample)
    if record.limits:
        sentences["gain"] = conclusions.gain_causes(record.limits, setting)
    return {key: sentence for key, sentence in sentences.items() if sentence}


def _workload_notes(inputs: Inputs) -> list[str]:
    """Notes on what a crowd's weight and a live stream mean for the figures."""
    workload, notes = inputs.workload, []
    if workload.weight != 1:
        unit = "session" if isinstance(workload.session, VideoSession) else "request"
        notes.append(
            f"Each {unit} stands for {workload.weight:,.6g} alike ones. Bytes and loads are those "
            "of the whole crowd. Counts and hit ratios are those of what was played."
        )
    if workload.session.is_live and set(inputs.cdn.planners) - {"none"}:
        notes.append(
            "A live stream cannot be copied ahead, so a planned replica fetches each chunk when it "
            "is first asked for, and keeps it."
        )
    return notes


def _late_copy_notes(record: RunRecord) -> list[str]:
    """A note that names the strategies with late copies. Empty if every copy was on time."""
    counts = {name: each.copies.late for name, each in record.reported.items() if each.copies}
    if not (late := [f"{name} ({count})" for name, count in counts.items() if count]):
        return []
    note = (
        f"Some copies were not complete when their slot began: {', '.join(late)}. Requests that "
        "came first were fetched through from the origin, and count as misses."
    )
    if record.inputs.cdn.is_storage_limited:
        note += " A copy to a full node cannot start until what it replaces has been dropped."
    return [note]


def judge_lateness(lateness: Mapping[str, Mapping[str, float]], fastest_ms: float) -> RunLateness:
    """Decide whether a live run's events were punctual enough for its times to be trusted.

    The headline figures are those of the shaper's deliveries. Any process that woke late also
    counts against the run. `fastest_ms` is the quickest strategy's median download time.
    """
    limit_ms = round(max(LATENESS_LIMIT_MS, _LATENESS_LIMIT_SHARE * fastest_ms), 1)
    worst_ms = max(figures["p99_ms"] for figures in lateness.values())
    processes = {name: figures for name, figures in lateness.items() if name != "delivery"}
    verdict = {"worst_p99_ms": worst_ms, "limit_ms": limit_ms, "trusted": worst_ms <= limit_ms}
    return RunLateness.model_validate({**lateness["delivery"], **verdict, "wake_ups": processes})
