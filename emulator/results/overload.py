"""Notices when the times measure a backlog, and no longer the placement."""

import polars as pl

from emulator.inputs.memory import demand_key
from emulator.measurements import ASKED, Measurement, Measurements
from emulator.progress import duration_text
from emulator.results.schema import Summary
from emulator.scenario.schema import Settings

# A link that is shared fairly holds its flows back for the same share of their time as it is busy.
_BUSY, _OVERLOADED = 0.5, 0.8
_OVERRUN = 0.2  # Of the scenario. A few large downloads show a backlog by this instead.


def _backlog(measurement: Measurement, settings: Settings) -> tuple[float, float] | None:
    """The share of time that downloads were held back, and how far they outlast the scenario."""
    ended_s = (pl.col("start_s") + pl.col("total_s")).filter(ASKED).max()
    total_s, last_s = measurement.requests.select(pl.sum("total_s"), ended_s).row(0)
    if not total_s:
        return None
    share, duration_s = measurement.traffic.held_s / total_s, settings.time.duration
    overruns = settings.workload.kind == "web" and last_s > (1 + _OVERRUN) * duration_s
    return (share, last_s - duration_s) if share > (_BUSY if overruns else _OVERLOADED) else None


def with_overload_warning(summary: Summary, settings: Settings, whole: Measurements) -> Summary:
    busy = {name: m for name, m in whole.items() if m.traffic.held_s}
    backlogs = {name: found for name, m in busy.items() if (found := _backlog(m, settings))}
    if not backlogs:
        return summary
    worst = max(backlogs, key=backlogs.__getitem__)
    share, over_s = backlogs[worst]
    late = f", and the last ends {duration_text(over_s)} after the scenario" * (over_s > 0)
    lower = [demand_key(settings)] * (settings.workload.requests is None)
    raised = ["a bandwidth in links"]
    if settings.workload.kind == "web":
        lower += ["workload.object_size", "clients.requests_per_terminal"]
    if settings.links.server_capacity is not None:
        raised.insert(0, "links.server_capacity")
    advice = f"Lower {' or '.join(lower)}, or raise" if lower else "Raise"
    warning = (
        f"Demand is more than the links can carry under {', '.join(backlogs)}. Under {worst}, "
        f"downloads spend {min(share, 0.99):.0%} of their time held back by "
        f"others{late}. Such times measure the backlog more than the placement. "
        f"{advice} {' or '.join(raised)}."
    )
    return summary.but(warnings=[*summary.warnings, warning])
