"""A link's settings as the parts of the path model."""

from math import inf

import traces
from emulator.inputs.notices import Notices
from emulator.scenario.links import (
    BandwidthSettings,
    LatencySettings,
    LossSettings,
    Measure,
    QueueSettings,
)
from services.paths.distributions import Constant, Distribution, LogNormal, Replay
from services.paths.model import Loss, Queue
from services.paths.profiles import PROFILES, Profile

_HEAVY_LOSS = 0.25


def rtt_distribution(
    settings: LatencySettings, notices: Notices, has_loss: bool = False
) -> Distribution:
    if settings.mean is not None:
        return _spread(settings.mean, settings.deviation)
    if settings.file is None:
        return _profile(settings, notices).rtt_s
    series = traces.read_latency(
        settings.file,
        column=settings.column,
        hop=settings.hop,
        unit=settings.unit,
        columns=settings.columns,
    )
    if series.lost and not has_loss:
        notices.warnings.append(
            f"{settings.file.name}: {series.lost} probes were lost. Loss is not emulated unless "
            "`loss` names the file too: the last round trip before a gap holds through it."
        )
    return _replay(series, 1e-3, settings.file.name, notices)


def rate_distribution(settings: BandwidthSettings, notices: Notices) -> Distribution:
    if settings.mean is not None:
        return _spread(settings.mean, settings.deviation)
    if settings.file is None:
        return _profile(settings, notices).rate_bps
    series = traces.read_bandwidth(
        settings.file, column=settings.column, unit=settings.unit, columns=settings.columns
    )
    if not series.values.any():
        raise ValueError(f"{settings.file}: every rate is zero, so nothing could ever be sent")
    return _replay(series, 1e6, settings.file.name, notices)


def uplink_distribution(settings: BandwidthSettings, notices: Notices) -> Distribution:
    if settings.profile is None:
        return rate_distribution(settings, notices)
    if (uplink_bps := _profile(settings, notices).uplink_bps) is None:
        raise ValueError(f"{settings.profile} has no measured uplink; write a rate or a file")
    return uplink_bps


def loss_of(settings: LossSettings, notices: Notices) -> Loss:
    if (settings.share or 0) > _HEAVY_LOSS:
        notices.warnings.append(
            f"A link loses {settings.share:.0%} of its packets. Is a % missing?"
        )
    if settings.file is None:
        return Loss(settings.share or 0.0, settings.burst or 1.0) if settings.share else Loss()
    series = traces.read_latency(settings.file, column=settings.column, hop=settings.hop)
    notices.account_for(settings.file.name, series.tally)
    if not len(series.outages_s):
        notices.warnings.append(f"{settings.file.name}: no probe was lost, so no packet is.")
        return Loss()
    edges_s = tuple(series.outages_s.ravel().tolist())
    return Loss(outages_s=edges_s, period_s=max(series.duration_s, edges_s[-1]))


def queue_of(settings: QueueSettings | None) -> Queue:
    return Queue(settings.packets or inf, settings.time or inf) if settings else Queue()


def _spread(mean: float, deviation: float | None) -> Distribution:
    return LogNormal(mean, deviation) if deviation else Constant(mean)


def _profile(settings: Measure, notices: Notices) -> Profile:
    profile = PROFILES[settings.profile or ""]
    notices.credit(f"Link profile {settings.profile}: {profile.credit}")
    return profile


def _replay(series: traces.Series, scale: float, file_name: str, notices: Notices) -> Replay:
    notices.account_for(file_name, series.tally)
    values = tuple((series.values * scale).tolist())
    return Replay(tuple(series.times_s.tolist()), values, series.duration_s)
