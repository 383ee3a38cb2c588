"""The figures that summarise one arm's measurements. One that has no sample is None."""

from collections.abc import Callable
from typing import Any

import numpy as np

from emulator.experiment.demand import Floats
from emulator.results.bootstrap import MIN_SESSIONS, interval, mean_replicates, session_blocks
from emulator.results.measurements import Measurements, Table
from placement.network import Outage
from services.outcomes import Status

Figures = dict[str, Any]


def _of(statistic: Callable[[Floats], Any], values: Floats) -> float | None:
    return round(float(statistic(values)), 6) if len(values) else None


def _p95(values: Floats) -> Any:
    return np.percentile(values, 95)


def arm_figures(measured: Measurements, arm: int) -> Figures:
    """`web` or `video`, and `copies`."""
    table = measured.table(arm)
    figures = _request_figures(table) | {"traffic_gb": measured.traffic[arm] / 1e9}
    if measured.world.experiment.video is None:
        return {"web": figures, "copies": _copy_figures(measured, arm)}
    return {
        "video": _video_figures(measured, table) | figures,
        "copies": _copy_figures(measured, arm),
    }


def _request_figures(table: Table) -> Figures:
    ok = table["status"] == Status.OK
    total_ms = 1e3 * table["total_s"][ok]
    causes, counts = np.unique(table["status"][~ok], return_counts=True)
    return {
        "requests": len(ok),
        "failed": int((~ok).sum()),
        "failures": {Status(int(c)).label: int(n) for c, n in zip(causes, counts, strict=True)},
        "availability": _of(np.mean, ok),
        "retried": int((table["attempts"] > 1).sum()),
        "misses": int((table["hit"][ok] == 0).sum()),
        "median_ms": _of(np.median, total_ms),
        "p95_ms": _of(_p95, total_ms),
        "mean_ms": _of(np.mean, total_ms),
        "dns_share": _of(lambda ms: 1e3 * table["dns_s"][ok].sum() / ms.sum(), total_ms),
    }


def _video_figures(measured: Measurements, table: Table) -> Figures:
    video = measured.world.experiment.video
    assert video is not None
    ok, first = table["status"] == Status.OK, table["number"] == 0
    session, sessions = table["row"].astype(np.int64), int(first.sum())
    qoe_interval = None
    if sessions >= MIN_SESSIONS:
        block, blocks = session_blocks(session, len(measured.visits))
        ends = interval(mean_replicates(table["qoe"], block, blocks), blocks)
        qoe_interval = [round(end, 6) for end in ends]
    switched = ok & ~first & (np.diff(table["level"], prepend=0) != 0)

    def per_session(values: Floats) -> float | None:
        return round(float(values.sum()) / sessions, 6) if sessions else None

    return {
        "sessions": sessions,
        "abandoned": int((~ok).sum()),
        "interrupted": len(np.unique(session[table["attempts"] > 1])),
        "qoe_mean": _of(np.mean, table["qoe"]),
        "qoe_interval": qoe_interval,
        "bitrate_mbps": _of(np.mean, np.array(video.ladder_mbps)[table["level"][ok].astype(int)]),
        "stall_s": per_session(table["stall_s"][~(first & ok)]),
        "startup_s": _of(np.mean, table["stall_s"][first & ok]),
        "switches": per_session(switched),
    }


def _copy_figures(measured: Measurements, arm: int) -> Figures:
    orders, pulls = measured.world.orders[arm], dict(measured.pulls[arm])
    made = {number: pulled for number, pulled in pulls.items() if pulled.status is Status.OK}
    return {
        "planned": sum(not order.repair for order in orders),
        "made": len(made),
        "failed": len(pulls) - len(made),
        "late": sum(pulled.ended_s > orders[number].needed_s for number, pulled in made.items()),
    }


def fault_figures(struck: Table, healthy: Table, outages: tuple[Outage, ...]) -> Figures:
    """Requests that began during a fault, beside the same plan with nothing down."""

    def during(table: Table) -> Figures:
        start_s = table["start_s"]
        inside = np.any([(o.start_s <= start_s) & (start_s < o.end_s) for o in outages], axis=0)
        return _request_figures({name: column[inside] for name, column in table.items()})

    faulty, usual = during(struck), during(healthy)
    figures = {key: faulty[key] for key in ("requests", "failed", "retried", "availability")}
    figures["availability_without"] = usual["availability"]
    for key in ("median", "mean", "p95"):
        now_ms, usual_ms = faulty[f"{key}_ms"], usual[f"{key}_ms"]
        figures[f"slowdown_{key}"] = round(now_ms / usual_ms, 6) if now_ms and usual_ms else None
    return figures
