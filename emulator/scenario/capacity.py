"""The keys under `capacity`: what a satellite, a gateway and a site's beams can carry."""

from collections.abc import Callable
from math import inf
from typing import Annotated, Any

from pydantic import Field, WrapSerializer, WrapValidator

from emulator.scenario.values import Rate, SettingsModel, Share


def _read_limit(value: Any, read_rate: Callable[[Any], Any]) -> Any:
    """Read the word `none` as an infinite rate, and anything else as a rate."""
    return inf if isinstance(value, str) and value.lower() == "none" else read_rate(value)


def _write_limit(rate_bps: float, write_rate: Callable[[Any], Any]) -> Any:
    """Write an infinite rate as `none`, and any other as a rate."""
    return "none" if rate_bps == inf else write_rate(rate_bps)


Limit = Annotated[Rate, WrapValidator(_read_limit), WrapSerializer(_write_limit)]


class CapacitySettings(SettingsModel):
    """The keys under `capacity`. Each limit is shared by all traffic that passes it."""

    satellite: Limit | None = None
    """All that one satellite sends to terminals. By default the `network`'s, or `none`."""
    gateway: Limit | None = None
    """All that one gateway's feeder links carry, up and down together. Likewise."""
    site: Limit | None = None
    """All that the beams on one user site deliver. Likewise."""
    background: Annotated[Share, Field(ge=0, lt=1)] = 0
    """The share of those three that other traffic takes, as in `50%`."""

    @property
    def limits_bps(self) -> dict[str, float]:
        """Each limit that there is, by its key, before the background is taken off."""
        return {key: bps for key, bps in self if key != "background" and bps not in (None, inf)}
