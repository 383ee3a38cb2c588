"""The keys that describe constellations, ground sites and faults."""

import re
from difflib import get_close_matches
from typing import Annotated, Any, ClassVar, Self, cast

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

import traces
from emulator.scenario import limits
from emulator.scenario.values import (
    BadKey,
    Bounds,
    Columns,
    Count,
    Distance,
    Duration,
    File,
    Latitude,
    Longitude,
    Number,
    OneOrMore,
    Ratio,
    Seconds,
    SettingsModel,
    Share,
    Where,
    choose_from,
    folders,
)
from placement.kinds import TOPOLOGIES
from placement.plugins import registry
from traces.sites.gazetteer import find_country

_TABLE_FILE = re.compile(r"/|\.(csv|tsv|txt|json|geojson|kml|parquet|xlsx|gz|xz|bz2|zst)$", re.I)
Inclination = Annotated[Number, Field(ge=0, le=180)]


class WalkerShell(SettingsModel):
    """The keys under a constellation's `walker`: evenly spaced circular orbits."""

    planes: Count
    """The number of orbital planes."""
    per_plane: Count
    """Satellites in each plane."""
    altitude: Annotated[Distance, Field(ge=80, le=400_000)]
    """Height above the ground, such as `550km`."""
    inclination: Inclination
    """In degrees."""
    phasing: Annotated[int, Field(ge=0)] | None = None
    """Walker's F, from 0 to planes − 1. By default 1."""
    stagger: bool = False
    """Shift odd planes by half a slot, in place of `phasing`."""
    plane_spacing: Annotated[Number, Field(gt=0)] | None = None
    """Degrees between the planes of a star shell. By default they spread over 360°."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse too many satellites, and `stagger` together with `phasing`."""
        limits.check("satellites", self.planes * self.per_plane, limits.SATELLITES)
        if self.stagger and self.phasing:
            raise BadKey("stagger replaces phasing; keep one", "phasing")
        return self


class IslFile(SettingsModel):
    """The keys under a constellation's `isl`, where a file lists the laser links."""

    file: File
    """Two [satellite numbers](plugins.md#a-topology) on each line, as in Hypatia's `isls.txt`."""


def _topology(value: Any, info: ValidationInfo) -> str | IslFile | None:
    """Read an `isl`: a topology's name, or a file. Raises ValueError if there is no such thing."""
    known = [*TOPOLOGIES, *registry.names("topology")]
    if value is None or value in known:
        return cast(str | None, value)
    if not isinstance(value, str):
        return IslFile.model_validate(value, context=info.context)
    if _TABLE_FILE.search(value):
        return IslFile.model_validate({"file": value}, context=info.context)
    raise ValueError(f"unknown topology {value!r}; {choose_from(value, known)} {registry.HINT}")


class ConstellationSettings(SettingsModel):
    """One entry of `constellations`: where its orbits come from, and which links it has."""

    preset: str | None = None
    """A [preset](network.md). A bare name is short for this."""
    walker: WalkerShell | None = None
    """A Walker shell of your own."""
    geostationary: OneOrMore[Longitude] | None = None
    """Longitudes of geostationary satellites, in degrees east."""
    elements: File | None = None
    """A TLE or OMM [file](formats.md) of real satellites."""
    name: Annotated[str, Field(min_length=1)] | None = None
    """Shown in results, and the start of its satellites' names."""
    min_elevation: Annotated[Number, Field(ge=0, le=90)] | None = None
    """The ground sites' mask in degrees. By default the preset's, or 25."""
    max_range: Distance | None = None
    """The longest ground link, in place of `min_elevation`."""
    isl: Annotated[str | IslFile | None, BeforeValidator(_topology)] = None
    """Laser links: `grid`, `none`, [a topology of your own](plugins.md#a-topology), or a file. By
    default the preset's, `none` if geostationary, or `grid`."""
    max_isl_range: Distance | None = None
    """The longest inter-satellite link. By default only the Earth limits them."""
    storage_ratio: Ratio = 10
    """γ: a slot's storage on one of these satellites, in cheapest queries."""
    phasing: Annotated[int, Field(ge=0)] | None = None
    """Walker's F for each shell of a preset."""
    name_filter: str | None = None
    """Keep the `elements` whose name holds this text or matches this glob."""
    altitude: Bounds[Distance] | None = None
    """Keep the `elements` within `[lowest, highest]` altitude."""
    inclination: Bounds[Inclination] | None = None
    """Keep the `elements` within `[lowest, highest]` degrees."""
    where: Where | None = None
    """Keep the OMM `elements` with [these values](formats.md#where)."""

    @classmethod
    def from_text(cls, text: str, info: ValidationInfo) -> Any:
        """Read a bare name as a preset."""
        return {"preset": text}

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Require exactly one source of orbits, and refuse keys that belong to another."""
        self.exactly_one("preset", "walker", "geostationary", "elements")
        self.only_with("elements", "name_filter", "altitude", "inclination", "where")
        self.only_with("preset", "phasing")
        if self.max_range is not None and self.min_elevation is not None:
            raise BadKey("max_range replaces min_elevation; keep one", "max_range")
        return self


class SiteGrid(SettingsModel):
    """The keys under a site list's `grid`: a rectangle of equal cells, with a site in each."""

    rows: Count
    """Cells from south to north."""
    columns: Count
    """Cells from west to east."""
    lat: Bounds[Latitude] = (25, 49)
    """The southern and northern edges. The default edges frame the contiguous US."""
    lon: Bounds[Longitude] = (-125, -67)
    """The western and eastern edges."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse a grid with more cells than a scenario may have users."""
        limits.check("cells", self.rows * self.columns, limits.USERS)
        return self


class SitesSettings(SettingsModel):
    """One entry of a list of sites: a set, a file, a city, a country, a grid or coordinates."""

    spellings: ClassVar = {"latitude": "lat", "longitude": "lon", "lng": "lon", "long": "lon"}

    set: str | None = None
    """A bundled set: the users `top50`, `us-states` or `starlink-countries`; the gateways
    `starlink-2022` or `starlink-2026`; or `starlink-2026-pops`, which under `pops` may be written
    `starlink-2026`. A bare name is short for this."""
    file: File | None = None
    """A CSV, JSON, GeoJSON or KML [file](formats.md). A bare path is short for this."""
    columns: Columns | None = None
    """[Which column](formats.md#columns) is which, as in `{name: 1, lat: 3, lon: 4}`."""
    where: Where | None = None
    """[Keep only the rows](formats.md#where) with these values, as in `{status: operational}`."""
    city: str | None = None
    """A city in GeoNames, such as `Lagos` or `"Portland, OR"`. Bare text is short for this."""
    country: str | None = None
    """A country's code or name. Alone, it is one site at the centre of that country's population.
    Beside another key, it says where those sites are."""
    sites: Count | None = None
    """For a country alone: take this many of its largest towns, which share its population."""
    pop: Annotated[str, Field(pattern=r"\S")] | None = None
    """These users' home PoP, by its name. By default [their country's](starlink.md#home-pops)."""
    grid: SiteGrid | None = None
    """A site at the centre of each cell of a latitude-longitude grid."""
    lat: Latitude | None = None
    """One site's latitude."""
    lon: Longitude | None = None
    """One site's longitude."""
    name: Annotated[str, Field(pattern=r"\S")] | None = None
    """That site's name. Without coordinates it is looked up as a `city`."""
    population: Ratio | None = None
    """That site's weight in the demand."""
    first: Annotated[int, Field(ge=0)] | None = None
    """Keep only this many sites from the start of a set or a file."""

    @classmethod
    def from_text(cls, text: str, info: ValidationInfo) -> Any:
        """Read bare text as the name of a bundled set, a file or a city, in that order."""
        if text.lower() in traces.SITE_SETS:
            return {"set": text.lower()}
        if _TABLE_FILE.search(text) or (len(text) < 200 and folders(info).locate(text).is_file()):
            return {"file": text}
        return {"city": text}

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Require exactly one source of sites, and that the set or city which it names exists."""
        if (self.lat is None) != (self.lon is None):
            raise BadKey("a site needs both lat and lon", "lat" if self.lat is None else "lon")
        sources = "set", "file", "city", "grid", "name" if self.lat is None else "lat"
        if self.country is None or any(getattr(self, key) is not None for key in sources):
            self.exactly_one(*sources)
            if self.sites is not None:
                raise BadKey("this only applies to a country by itself; remove it", "sites")
        if self.country is not None:
            try:
                find_country(self.country)
            except traces.InputError as error:
                raise BadKey(str(error), "country") from None
        self.only_with("file", "columns", "where")
        if self.population is not None and (self.set or self.file or self.grid):
            raise BadKey("this only applies to a single site; remove it", "population")
        if self.set not in (None, *traces.SITE_SETS):
            raise BadKey(f"unknown set; {choose_from(self.set, traces.SITE_SETS)}", "set")
        if (city := self.city_name) is not None:
            if nearest := get_close_matches(city.lower(), traces.SITE_SETS, n=1, cutoff=0.75):
                raise ValueError(f"unknown set {city!r}; did you mean {nearest[0]}?")
            traces.find_city(city)
        return self

    @property
    def city_name(self) -> str | None:
        """The name to look up in GeoNames, or None if the entry is not a city."""
        city = self.city if self.city is not None or self.lat is not None else self.name
        if city is None or self.country is None:
            return city
        return f"{city}, {find_country(self.country).code}"


class FaultSettings(SettingsModel):
    """One entry of `faults`: which nodes lose their links, and when."""

    satellite: str | None = None
    """A satellite's name, such as `starlink-phase1/12/7`."""
    plane: Annotated[int, Field(ge=0)] | None = None
    """Every satellite of this plane, counted from 0."""
    gateway: str | None = None
    """A gateway's name."""
    share: Annotated[Share, Field(gt=0, le=1)] | None = None
    """This share of the satellites, as in `30%`, drawn by the seed."""
    constellation: str | None = None
    """Where `plane` or `share` applies. By default the first constellation, or all."""
    start: Seconds = 0
    """After the scenario's start."""
    duration: Duration | None = None
    """By default until the end."""
    known: bool = False
    """Whether the planner and DNS know in advance."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Require exactly one kind of target, and `constellation` only where it applies."""
        target = self.exactly_one("satellite", "plane", "gateway", "share")
        if self.constellation is not None and target not in ("plane", "share"):
            raise BadKey("this only applies to a plane or a share; remove it", "constellation")
        return self
