"""Reads a scenario's lists of sites: users, origins, gateways, servers and PoPs."""

from dataclasses import replace

import traces
from emulator.inputs.notices import Notices
from emulator.scenario.loading import Scenario
from emulator.scenario.sky import SiteGrid, SitesSettings
from traces import Place
from traces.sites.gazetteer import describe_city, find_country, misplaced, sites_in, towns_note
from traces.sites.starlink import CREDITS, POP_SET

_GEONAMES = "Places and populations: GeoNames (geonames.org), CC BY 4.0"
_CENSUS = "US state populations: the 2020 United States census"


def read_entries(scenario: Scenario, role: str, notices: Notices) -> list[list[Place]]:
    """Read the places of each entry under a key such as `users`, and warn of misplaced ones."""
    places = []
    entries = getattr(scenario.settings, role)
    for index, entry in enumerate(entries):
        with scenario.blame(role, index):
            if role == "pops" and entry.set == "starlink-2026":
                entry = entry.but(set=POP_SET)
            found = _entry_places(entry, notices)[: entry.first]
        if entry.country is not None:
            found = [replace(place, country=find_country(entry.country).code) for place in found]
        if entry.pop is not None:
            found = [replace(place, pop=entry.pop) for place in found]
        places.append(found)
    if cities := [describe_city(entry.city_name) for entry in entries if entry.city_name]:
        notices.notes.append(f"{role}: {towns_note(cities)}")
    located = (Place(e.name, e.lat, e.lon) for e in entries if e.name and e.lat is not None)
    if doubt := misplaced(located):
        notices.warnings.append(f"{role}: {doubt}")
    return places


def _entry_places(entry: SitesSettings, notices: Notices) -> list[Place]:
    """The places that one entry of a list of sites stands for."""
    if entry.lat is not None and entry.lon is not None:
        name = entry.name or f"{entry.lat:g} {entry.lon:g}"
        return [Place(name, entry.lat, entry.lon, entry.population)]
    if entry.grid is not None:
        return _cells(entry.grid)
    if entry.file is not None:
        sites = traces.read_sites(entry.file, columns=entry.columns, where=entry.where)
        notices.account_for(entry.file.name, sites.tally)
        return list(sites.places)
    notices.credit(_GEONAMES)
    if entry.set is not None:
        if entry.set == "us-states":
            notices.credit(_CENSUS)
        if entry.set in CREDITS:
            notices.credit(CREDITS[entry.set])
        return list(traces.bundled_sites(entry.set))
    if entry.city_name is None:
        towns = sites_in(find_country(entry.country or ""), entry.sites, entry.population)
        if len(towns) < (entry.sites or 1):
            notices.warnings.append(
                f"{entry.country} gets {len(towns)} of its {entry.sites} sites, since it has no "
                "more towns of 15,000 people."
            )
        return towns
    city = traces.find_city(entry.city_name)
    return [city if entry.population is None else replace(city, population=entry.population)]


def _cells(grid: SiteGrid) -> list[Place]:
    """A place at the centre of each cell of a grid, row by row."""

    def centres(bounds: tuple[float, ...], count: int) -> list[float]:
        """The middles of `count` equal parts of the range between two bounds."""
        return [bounds[0] + (i + 0.5) * (bounds[1] - bounds[0]) / count for i in range(count)]

    return [
        Place(f"cell {row}-{column}", lat_deg, lon_deg)
        for row, lat_deg in enumerate(centres(grid.lat, grid.rows))
        for column, lon_deg in enumerate(centres(grid.lon, grid.columns))
    ]
