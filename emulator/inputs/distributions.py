"""A latency or bandwidth setting as a distribution for the path model."""

import traces
from emulator.inputs.notices import Notices
from emulator.scenario.links import BandwidthSettings, LatencySettings, Measure
from services.paths.distributions import Constant, Distribution, LogNormal, Replay
from services.paths.profiles import PROFILES, Profile


def rtt_distribution(settings: LatencySettings, notices: Notices) -> Distribution:
    if settings.mean is not None:
        return _spread(settings.mean, settings.deviation)
    if settings.file is None:
        return _profile(settings, notices).rtt_s
    series = traces.read_latency(
        settings.file, column=settings.column, hop=settings.hop, unit=settings.unit
    )
    if series.lost:
        notices.warnings.append(
            f"{settings.file.name}: {series.lost} probes were lost. Loss is not emulated: the last "
            "round trip before a gap holds through it."
        )
    return _replay(series, 1e-3, settings.file.name, notices)


def rate_distribution(settings: BandwidthSettings, notices: Notices) -> Distribution:
    if settings.mean is not None:
        return _spread(settings.mean, settings.deviation)
    if settings.file is None:
        return _profile(settings, notices).rate_bps
    series = traces.read_bandwidth(settings.file, column=settings.column, unit=settings.unit)
    if not series.values.any():
        raise ValueError(f"{settings.file}: every rate is zero, so nothing could ever be sent")
    return _replay(series, 1e6, settings.file.name, notices)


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
