"""Read the satellites of an orbit file: drop the duplicates, and apply the filters."""

import fnmatch
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from statistics import median_low

from traces.errors import StrPath, quoted
from traces.orbits.elements import MeanElements, Record
from traces.orbits.omm import omm_records
from traces.orbits.tle import tle_records
from traces.text.decoding import InputFile
from traces.text.formats import format_of, open_table
from traces.text.tally import Tally, TallyBuilder

MAX_SATELLITES = 200_000
_PLACEHOLDER_NUMBERS = (0, 99_999)  # given to every satellite of a made-up or unlaunched set


@dataclass(frozen=True)
class Orbits:
    elements: tuple[MeanElements, ...]
    epoch: datetime  # the median
    tally: Tally


def read_orbits(
    path: StrPath,
    *,
    name: str | None = None,
    altitude_km: tuple[float, float] | None = None,
    inclination_deg: tuple[float, float] | None = None,
) -> Orbits:
    """The satellites that pass every filter, each with its newest elements.

    `name` is a substring, or a glob if it has `*` or `?`, in any case. Ranges include their ends.
    """
    file = InputFile(path)
    if (found := format_of(file)) == "tle":
        tally = TallyBuilder(file, "orbits", "tle")
        satellites = _newest(tle_records(file, tally), tally)
    else:
        table = open_table(file, found, "a TLE or OMM file")
        tally = table.new_tally("orbits", f"omm-{'csv' if found == 'table' else found}")
        satellites = _newest(omm_records(table, tally), tally)
    file.require_known_encoding()
    if not satellites:
        raise tally.nothing_usable("there is no usable satellite in the file")
    kept = []
    for line, satellite in satellites:
        if name and not _is_called(satellite.name, name):
            tally.skip("the name does not match the filter", line)
        elif not _within(satellite.altitude_km, altitude_km):
            tally.skip("outside the altitude range", line)
        elif not _within(satellite.inclination_deg, inclination_deg):
            tally.skip("outside the inclination range", line)
        else:
            kept.append(satellite)
    if not kept:
        every = [satellite for _, satellite in satellites]
        heights, tilts = [s.altitude_km for s in every], [s.inclination_deg for s in every]
        raise tally.nothing_usable(
            f"no satellite passes the filters; the file has names such as {quoted(every[0].name)}, "
            f"at {min(heights):.0f} to {max(heights):.0f} km and {min(tilts):.1f}° to "
            f"{max(tilts):.1f}°"
        )
    return Orbits(tuple(kept), median_low(s.epoch for s in kept), tally.build(len(kept)))


def _is_called(name: str, pattern: str) -> bool:
    name, pattern = name.casefold(), pattern.strip().casefold()
    return pattern in name or fnmatch.fnmatchcase(name, pattern)


def _within(value: float, bounds: tuple[float, float] | None) -> bool:
    return bounds is None or min(bounds) <= value <= max(bounds)


def _newest(records: Iterable[Record], tally: TallyBuilder) -> list[tuple[int, MeanElements]]:
    newest: dict[object, tuple[int, MeanElements]] = {}
    for line, satellite in records:
        if satellite is None:
            tally.skip("the elements describe no orbit", line)
            continue
        key: object = satellite.number
        if key in _PLACEHOLDER_NUMBERS:
            key = satellite
        if key in newest:
            tally.skip("a duplicate (the newest elements were kept)", line)
        if key not in newest or satellite.epoch > newest[key][1].epoch:
            newest[key] = line, satellite
        if len(newest) > MAX_SATELLITES:
            raise tally.error(f"there are more than {MAX_SATELLITES:,} satellites", line)
    return list(newest.values())
