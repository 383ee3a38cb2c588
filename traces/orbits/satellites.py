"""Mean orbital elements from TLE files and from OMM as CSV, JSON or XML."""

import fnmatch
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from statistics import median_low

from traces.errors import InputError, StrPath, quoted
from traces.text.dates import parse_time
from traces.text.decoding import InputFile
from traces.text.formats import format_of, open_table
from traces.text.names import fold, plain_name
from traces.text.numbers import AmbiguousError, tidy, to_float
from traces.text.tables import Table
from traces.text.tally import Tally, TallyBuilder

MAX_SATELLITES = 200_000
_EARTH_RADIUS_KM = 6378.135  # WGS72, to which the elements are fitted
_EARTH_MU_KM3_S2 = 398_600.8
_PLACEHOLDER_NUMBERS = (0, 99_999)  # given to every satellite of a made-up or unlaunched set

# Fields are found by shape, not by column, since web pages and mail collapse spaces.
_NUMBER = r"(?P<number>[A-HJ-NP-Z]\d{4}|\d{1,5})"
_LINE_1 = re.compile(
    rf"1 +{_NUMBER}[A-Z]? .{{0,10}}?(?P<year>\d\d)(?P<day>[ \d]{{2}}\d\.\d{{4,12}}) +\S+ +\S+"
    r" +(?P<sign>[-+]?)(?P<digits>\d{1,6})(?P<power>[-+]\d)(?: .*)?",
    re.ASCII,
)
_ANGLE = r"(\d{1,3}\.\d{1,8})"
_LINE_2 = re.compile(
    rf"2 +{_NUMBER} +{_ANGLE} +{_ANGLE} +(\d{{7}}) +{_ANGLE} +{_ANGLE} +(\d\d?\.\d{{8}})[ \d]*",
    re.ASCII,
)
_DATA_LINE = re.compile(r"[12] +[A-Z\d]\d*[A-Z]? .{20}")
_OMM_ELEMENTS = (
    "INCLINATION",
    "RA_OF_ASC_NODE",
    "ECCENTRICITY",
    "ARG_OF_PERICENTER",
    "MEAN_ANOMALY",
    "MEAN_MOTION",
)


@dataclass(frozen=True)
class MeanElements:
    """One satellite's SGP4 mean elements, in TEME."""

    name: str
    number: int
    epoch: datetime
    inclination_deg: float
    raan_deg: float
    eccentricity: float
    arg_perigee_deg: float
    mean_anomaly_deg: float
    mean_motion_rev_day: float
    bstar: float

    @property
    def altitude_km(self) -> float:
        """The semi-major axis less the equatorial radius."""
        rate_rad_s = self.mean_motion_rev_day * math.tau / 86_400
        return math.cbrt(_EARTH_MU_KM3_S2 / rate_rad_s**2) - _EARTH_RADIUS_KM


@dataclass(frozen=True)
class Orbits:
    elements: tuple[MeanElements, ...]
    epoch: datetime  # the median
    tally: Tally


_Numbered = tuple[int, MeanElements]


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
        satellites = _newest(_tle_sets(file, tally), tally)
    else:
        table = open_table(file, found, "a TLE or OMM file")
        tally = table.new_tally("orbits", f"omm-{'csv' if found == 'table' else found}")
        satellites = _newest(_omm_sets(table, tally), tally)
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


def _newest(sets: Iterable[_Numbered], tally: TallyBuilder) -> list[_Numbered]:
    newest: dict[object, _Numbered] = {}
    for line, satellite in sets:
        if not _is_possible(satellite):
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


def _is_possible(s: MeanElements) -> bool:
    return (
        0 <= s.inclination_deg <= 180
        and 0 <= s.eccentricity < 1
        and 1e-3 < s.mean_motion_rev_day < 100
        and max(map(abs, (s.raan_deg, s.arg_perigee_deg, s.mean_anomaly_deg))) <= 360
    )


def _tle_sets(file: InputFile, tally: TallyBuilder) -> Iterator[_Numbered]:
    name, name_at, first, first_at = "", 0, "", 0
    for number, raw in file.lines():
        if not (line := tidy(raw).replace("\t", " ")):
            continue
        is_data = _DATA_LINE.match(line) or (first and line.startswith("2 "))
        if is_data and line[0] == "2":
            try:
                yield first_at, _tle(name, first, line)
            except InputError as error:
                tally.skip(str(error), first_at if first else number)
            name = first = ""
            continue
        if first:
            tally.skip("one of the two lines is missing", first_at)
            name = first = ""
        if is_data:
            first, first_at = line, number
        elif line.startswith("#"):
            tally.pass_over(number)
        else:
            if name:
                tally.pass_over(name_at)
            name, name_at = line.removeprefix("0 ").strip(), number
    if first or name:
        if first or name.startswith("1 "):
            tally.skip("one of the two lines is missing", first_at if first else name_at)
        else:
            tally.pass_over(name_at)


def _tle(name: str, first: str, second: str) -> MeanElements:
    from sgp4.alpha5 import from_alpha5
    from sgp4.io import compute_checksum

    if not first:
        raise InputError("one of the two lines is missing")
    one, two = _LINE_1.fullmatch(first), _LINE_2.fullmatch(second)
    if not (one and two and (first + second).isascii()):
        raise InputError("a line is damaged")
    if any(len(line) == 69 and line[68] != str(compute_checksum(line)) for line in (first, second)):
        raise InputError("a line fails its checksum")
    if (number := from_alpha5(one["number"])) != from_alpha5(two["number"]):
        raise InputError("the two lines are of different satellites")
    if not 0 <= (day := float(one["day"].replace(" ", "0"))) < 367:
        raise InputError("a line is damaged")
    year = int(one["year"]) + (2000 if one["year"] < "57" else 1900)
    return MeanElements(
        name=plain_name(name) or str(number),
        number=number,
        epoch=datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1),
        inclination_deg=float(two[2]),
        raan_deg=float(two[3]),
        eccentricity=float("." + two[4]),
        arg_perigee_deg=float(two[5]),
        mean_anomaly_deg=float(two[6]),
        mean_motion_rev_day=float(two[7]),
        bstar=float(f"{one['sign']}.{one['digits']:0>5}e{one['power']}"),
    )


def _omm_sets(table: Table, tally: TallyBuilder) -> Iterator[_Numbered]:
    keys = [fold(heading) for heading in table.header]
    if missing := [key for key in ("EPOCH", *_OMM_ELEMENTS) if fold(key) not in keys]:
        raise table.file.error(f"this is neither TLE nor OMM: it has no {', '.join(missing)}")
    columns, epoch_at = [keys.index(fold(key)) for key in _OMM_ELEMENTS], keys.index("epoch")
    clock = table.clock(epoch_at)
    for line, cells in table.rows(tally):
        record = dict(zip(keys, cells, strict=False))
        if fold(record.get("meanelementtheory", "")) not in ("", "sgp4", "sgpsgp4", "sgp", "tle"):
            tally.skip("the elements are for another theory than SGP4", line)
            continue
        try:
            # No element reaches a thousand, so any comma is decimal.
            tilt, node, eccentricity, perigee, anomaly, motion, bstar = (
                to_float(text.replace(",", "."))
                for text in [*(cells[i] for i in columns), record.get("bstar") or "0"]
            )
            number = int(to_float(record.get("noradcatid") or "0", "."))
            epoch = parse_time(clock(cells))
        except AmbiguousError as error:
            raise tally.error(error, line) from None
        except InputError:
            tally.skip("an element or the epoch is missing or unreadable", line)
            continue
        name = plain_name(record.get("objectname", "")) or str(number)
        elements = (tilt, node, eccentricity, perigee, anomaly, motion, bstar)
        yield line, MeanElements(name, number, epoch, *elements)
