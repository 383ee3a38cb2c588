"""What a network is made of, as plain frozen values that can be compared, hashed and sent."""

import math
from dataclasses import dataclass
from datetime import datetime
from numbers import Integral
from typing import Literal

from traces.checks import check_positive, check_range, check_zoned
from traces.orbits.elements import MeanElements

# A link between satellites must pass this far above the ground, and no orbit lasts below it.
ATMOSPHERE_KM = 80.0


def check_choice(name: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def _check_whole(name: str, value: float, low: int, high: float = math.inf) -> None:
    if not isinstance(value, Integral):
        raise ValueError(f"{name} must be a whole number, not {value}")
    check_range(name, value, low, high)


@dataclass(frozen=True)
class Site:
    """A place on the WGS84 ellipsoid."""

    name: str
    lat_deg: float
    lon_deg: float

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise ValueError("a site needs a name")
        check_range(f"the latitude of {self.name}", self.lat_deg, -90, 90)
        check_range(f"the longitude of {self.name}", self.lon_deg, -180, 360)


@dataclass(frozen=True)
class Walker:
    """Circular orbits, spread over 360° (delta) or `plane_spacing_deg` apart (star).

    `phasing` is Walker's F: each plane leads the one before by F / planes of a slot.
    `stagger` replaces it, and shifts odd planes by half a slot.
    """

    planes: int
    per_plane: int
    altitude_km: float
    inclination_deg: float
    phasing: int = 1
    stagger: bool = False
    plane_spacing_deg: float | None = None

    def __post_init__(self) -> None:
        _check_whole("planes", self.planes, 1)
        _check_whole("per_plane", self.per_plane, 1)
        # A single plane has nothing to be phased against, so the default stays valid there.
        _check_whole("phasing", self.phasing, 0, max(self.planes - 1, 1))
        check_range("altitude_km", self.altitude_km, ATMOSPHERE_KM, 400_000)
        check_range("inclination_deg", self.inclination_deg, 0, 180)
        check_positive("plane_spacing_deg", self.plane_spacing_deg)
        if self.plane_spacing_deg and (self.planes - 1) * self.plane_spacing_deg >= 360:
            raise ValueError(
                f"{self.planes} planes {self.plane_spacing_deg:g}° apart go round more than once"
            )

    @property
    def satellite_count(self) -> int:
        return self.planes * self.per_plane


@dataclass(frozen=True)
class Geostationary:
    """Satellites fixed above the equator, at longitudes east of Greenwich."""

    longitudes_deg: tuple[float, ...]

    def __post_init__(self) -> None:
        if not self.longitudes_deg:
            raise ValueError("a geostationary shell needs at least one longitude")
        for longitude_deg in self.longitudes_deg:
            check_range("a geostationary longitude", longitude_deg, -180, 360)

    @property
    def satellite_count(self) -> int:
        return len(self.longitudes_deg)


@dataclass(frozen=True)
class ElementSets:
    """Real satellites, whose shells and planes are inferred."""

    elements: tuple[MeanElements, ...]

    def __post_init__(self) -> None:
        if not self.elements:
            raise ValueError("the element sets hold no satellite")

    @property
    def satellite_count(self) -> int:
        return len(self.elements)


@dataclass(frozen=True)
class Constellation:
    """Shells that share their link rules and their storage cost.

    `max_range_km` replaces the elevation mask. Links between planes are off while either end is
    further than `max_cross_plane_lat_deg` from the equator.
    """

    name: str
    shells: tuple[Walker | Geostationary | ElementSets, ...]
    min_elevation_deg: float = 25.0
    max_range_km: float | None = None
    isl: Literal["grid", "none"] = "grid"
    max_isl_range_km: float | None = None
    storage_ratio: float = 10.0
    max_cross_plane_lat_deg: float | None = None

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise ValueError("a constellation needs a name")
        if not self.shells:
            raise ValueError(f"constellation {self.name} needs at least one shell")
        check_range("min_elevation_deg", self.min_elevation_deg, 0, 90)
        check_positive("max_range_km", self.max_range_km)
        check_choice("isl", self.isl, ("grid", "none"))
        check_positive("max_isl_range_km", self.max_isl_range_km)
        check_range("storage_ratio", self.storage_ratio, 0)
        if self.max_cross_plane_lat_deg is not None:
            check_range("max_cross_plane_lat_deg", self.max_cross_plane_lat_deg, 0, 90)

    @property
    def satellite_count(self) -> int:
        return sum(shell.satellite_count for shell in self.shells)


@dataclass(frozen=True)
class Outage:
    """Nodes without links from `start_s` until just before `end_s`; `known` to the planner."""

    nodes: tuple[int, ...]
    start_s: float
    end_s: float
    known: bool

    def __post_init__(self) -> None:
        for node in self.nodes:
            _check_whole("a node of an outage", node, 0)
        if not self.start_s < self.end_s:
            raise ValueError(
                f"an outage must end after it starts, not run from {self.start_s:g} s "
                f"to {self.end_s:g} s"
            )

    def overlaps(self, start_s: float, end_s: float) -> bool:
        return self.start_s < end_s and start_s < self.end_s


@dataclass(frozen=True)
class NetworkSpec:
    """A whole network. Times elsewhere are seconds after `start`.

    `fibre_stretch` is a fibre route's length over the great circle's.
    """

    start: datetime
    constellations: tuple[Constellation, ...]
    users: tuple[Site, ...]
    origins: tuple[Site, ...]
    gateways: tuple[Site, ...] = ()
    servers: tuple[Site, ...] = ()
    backbone: Literal["none", "fibre"] = "none"
    fibre_stretch: float = 1.5

    def __post_init__(self) -> None:
        check_zoned("start", self.start)
        for name in ("constellations", "users", "origins"):
            if not getattr(self, name):
                raise ValueError(f"{name} is empty: a network needs at least one")
        check_choice("backbone", self.backbone, ("none", "fibre"))
        check_range("fibre_stretch", self.fibre_stretch, 1)
