"""The keys under `storage` and `caching`."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo

import traces
from emulator.scenario.values import (
    BadKey,
    Count,
    Duration,
    Seconds,
    SettingsModel,
    Share,
    choose_from,
    in_units,
)
from placement.plugins import registry
from services.cdn.eviction import POLICY_NAMES

StorageSize = Annotated[
    int,
    Field(ge=0, le=2**60),
    BeforeValidator(traces.parse_size_bytes),
    in_units(GB=10**9, MB=10**6, MiB=2**20, KiB=1024, B=1),
]


def _square(count: int) -> int:
    """Return the number of buckets, or raise ValueError if it is not a square."""
    if math.isqrt(count) ** 2 != count:
        raise ValueError("buckets tile the grid of satellites, so write a square: 1, 4, 9, 16, …")
    return count


class StorageSettings(SettingsModel):
    """The keys under `storage`: how many bytes a node can hold."""

    satellite: StorageSize | None = None
    """What each satellite can hold, such as `200MB`. By default no limit."""
    ground: StorageSize | None = None
    """The same for each gateway, server and PoP. Origins hold everything."""

    @property
    def is_limited(self) -> bool:
        """Whether satellites or ground nodes have a limit."""
        return self.satellite is not None or self.ground is not None


def _policies(value: Any) -> str | tuple[str, ...]:
    """Read one eviction policy's name, or several. Raises ValueError for an unknown or a repeat."""
    names = [name.strip() for name in value.split(",")] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not names:
        raise ValueError("write a policy's name, or a list of them")
    known = [*POLICY_NAMES, *registry.names("eviction")]
    for index, name in enumerate(names):
        if name not in known:
            raise ValueError(f"unknown policy {name!r}; {choose_from(name, known)} {registry.HINT}")
        if name in names[:index]:
            raise BadKey(f"{name} is listed twice; keep one", index)
    return tuple(names) if len(names) > 1 else names[0]


class PrefetchSettings(SettingsModel):
    """The keys under `caching.prefetch`: what `prefetch-satellite` sends ahead."""

    window: Duration = 1800
    """How far back it counts a site's requests."""
    min_requests: Count = 2
    """It sends no object that was asked for fewer times in that window."""
    share: Annotated[Share, Field(gt=0, le=1)] = 0.5
    """The most of a satellite's storage that it fills before each handover."""


class HitRatioSettings(SettingsModel):
    """The keys under `caching.hit_ratio`: the share of requests that each kind of cache hits."""

    ground: Annotated[Share, Field(ge=0, le=1)] | None = None
    """At PoPs, gateways and servers, as in `95%`. A bare share is short for both keys."""
    satellite: Annotated[Share, Field(ge=0, le=1)] | None = None
    """On satellites."""

    @classmethod
    def from_text(cls, text: str, info: ValidationInfo) -> Any:
        """Read a bare share as that of every cache."""
        return {"ground": text, "satellite": text}


class CachingSettings(SettingsModel):
    """The keys under `caching`: how the methods that cache on demand behave."""

    eviction: Annotated[str | tuple[str, ...], BeforeValidator(_policies)] = "lru"
    """Which object a full cache [gives up](caching.md#the-caches): `lru`, `sieve`, `s3fifo` or
    [your own](plugins.md#an-eviction-policy). A list compares."""
    prefetch: PrefetchSettings = PrefetchSettings()
    """What [`prefetch-satellite`](caching.md#prefetching) sends ahead."""
    buckets: Annotated[int, Field(ge=1, le=400), AfterValidator(_square)] = 4
    """K²: under `starcdn` and `hybrid`, how many satellites share the catalog between them."""
    parent: Literal["origin", "pop"] = "origin"
    """Where a miss at a gateway, server or satellite goes: to an origin, or to a cache at the
    user's home `pop`."""
    hit_ratio: HitRatioSettings = HitRatioSettings()
    """[Draw hits](caching.md#drawn-hits) with these chances. By default a store is simulated."""
    ttl: Seconds | None = None
    """How long a cached or planned copy [stays fresh](pages.md#what-can-be-cached), where a page's
    headers do not say. By default for ever."""
    warm_up: Seconds = 0
    """This much of the scenario's start is played, but left out of every method's figures."""
    warm_connections: bool = True
    """Whether a cache fetches over connections that stand open, with no handshake or slow start."""

    @property
    def evictions(self) -> tuple[str, ...]:
        """The eviction policies that are compared, even if there is only one."""
        return (self.eviction,) if isinstance(self.eviction, str) else self.eviction
