"""A latency or bandwidth setting as a source for the link model."""

import traces
from emulator.experiment.remarks import Remarks
from emulator.scenario.links import BandwidthSettings, LatencySettings, Measure
from services.links.profiles import PROFILES, Profile
from services.links.sources import Constant, LogNormal, Replay, Source


def rtt_source(settings: LatencySettings, remarks: Remarks) -> Source:
    if settings.mean is not None:
        return _spread(settings.mean, settings.deviation)
    if settings.file is None:
        return _profile(settings, remarks).rtt_s
    series = traces.read_latency(
        settings.file, column=settings.column, hop=settings.hop, unit=settings.unit
    )
    if series.lost:
        remarks.warnings.append(
            f"{settings.file.name}: {series.lost} probes were lost. Loss is not emulated: the last "
            "round trip before a gap holds through it."
        )
    return _replay(series, 1e-3, settings.file.name, remarks)


def rate_source(settings: BandwidthSettings, remarks: Remarks) -> Source:
    if settings.mean is not None:
        return _spread(settings.mean, settings.deviation)
    if settings.file is None:
        return _profile(settings, remarks).rate_bps
    series = traces.read_bandwidth(settings.file, column=settings.column, unit=settings.unit)
    if not series.values.any():
        raise ValueError(f"{settings.file}: every rate is zero, so nothing could ever be sent")
    return _replay(series, 1e6, settings.file.name, remarks)


def _spread(mean: float, deviation: float | None) -> Source:
    return LogNormal(mean, deviation) if deviation else Constant(mean)


def _profile(settings: Measure, remarks: Remarks) -> Profile:
    profile = PROFILES[settings.profile or ""]
    remarks.credit(f"Link profile {settings.profile}: {profile.credit}")
    return profile


def _replay(series: traces.Series, scale: float, file_name: str, remarks: Remarks) -> Replay:
    remarks.account_for(file_name, series.tally)
    values = tuple((series.values * scale).tolist())
    return Replay(tuple(series.times_s.tolist()), values, series.duration_s)
