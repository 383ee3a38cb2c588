"""Parses orbits from two-line element sets (TLE) and from orbit mean-elements messages (OMM)."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta

from traces.errors import InputError
from traces.orbits.elements import MeanElements
from traces.text.clock import RowClock
from traces.text.dates import parse_time
from traces.text.decoding import InputFile
from traces.text.names import fold, plain_name
from traces.text.numbers import tidy, to_float
from traces.text.tables import InputTable
from traces.text.tally import TallyBuilder

# A TLE's fields are found by shape, not by column, since web pages and mail collapse spaces.
_NUMBER = r"(?P<number>[A-HJ-NP-Z]\d{4}|\d{1,5})"
_LINE_1 = re.compile(
    rf"1 +{_NUMBER}[A-Z]? .{{0,10}}?(?P<year>\d\d)(?P<day>[ \d]{{2}}\d\.\d{{4,12}}) +\S+ +\S+"
    r" +(?P<sign>[-+]?)(?P<digits>\d{1,6})(?P<power>[-+]\d)(?P<xp> 4 +\d)?(?(xp).*|(?: .*)?)",
    re.ASCII,
)
_ANGLE = r"(\d{1,3}\.\d{1,8})"
_LINE_2 = re.compile(
    rf"2 +{_NUMBER} +{_ANGLE} +{_ANGLE} +(\d{{7}}) +{_ANGLE} +{_ANGLE} +(\d\d?\.\d{{8}})[ \d]*",
    re.ASCII,
)
_DATA_LINE = re.compile(r"[12] +[A-Z\d]\d*[A-Z]? .{20}")
# In the order of the fields of MeanElements.
_OMM_ELEMENTS = (
    *("INCLINATION", "RA_OF_ASC_NODE", "ECCENTRICITY"),
    *("ARG_OF_PERICENTER", "MEAN_ANOMALY", "MEAN_MOTION"),
)
_OTHER_THEORY = "the elements are for SGP4-XP or another theory, which SGP4 would misplace"
_MISSING_LINE = "one of the two lines is missing"

# The line on which a record starts, and its elements: None if they describe no orbit.
Record = tuple[int, MeanElements | None]


def tle_records(file: InputFile, tally: TallyBuilder) -> Iterator[Record]:
    """Yield each TLE of a file, with the name above it if there is one. Tallies the damaged."""
    # The name and the first data line that await their second, each with its line number.
    name, name_line, first, first_line = "", 0, "", 0
    for number, raw in file.lines():
        if not (line := tidy(raw).replace("\t", " ")):
            continue
        is_data = _DATA_LINE.match(line) or (first and line.startswith("2 "))
        if is_data and line[0] == "2":
            try:
                yield first_line, _parse_tle(name, first, line)
            except InputError as error:
                tally.skip(str(error), first_line if first else number)
            name = first = ""
            continue
        if first:
            tally.skip(_MISSING_LINE, first_line)
            name = first = ""
        if is_data:
            first, first_line = line, number
        elif line.startswith("#"):
            tally.pass_over(number)
        else:
            if name:
                tally.pass_over(name_line)
            name, name_line = line.removeprefix("0 ").strip(), number
    if first or name.startswith("1 "):
        tally.skip(_MISSING_LINE, first_line if first else name_line)
    elif name:
        tally.pass_over(name_line)


def _parse_tle(name: str, first: str, second: str) -> MeanElements | None:
    """Parse a TLE's two data lines. Returns None if its elements describe no orbit.

    Raises InputError, whose message is the reason for the tally, if the lines are damaged.
    """
    from sgp4.alpha5 import from_alpha5
    from sgp4.io import compute_checksum

    if not first:
        raise InputError(_MISSING_LINE)
    one, two = _LINE_1.fullmatch(first), _LINE_2.fullmatch(second)
    if not (one and two and (first + second).isascii()):
        raise InputError("a line is damaged")
    if any(len(line) == 69 and line[68] != str(compute_checksum(line)) for line in (first, second)):
        raise InputError("a line fails its checksum")
    if one["xp"]:
        raise InputError(_OTHER_THEORY)
    if (number := from_alpha5(one["number"])) != from_alpha5(two["number"]):
        raise InputError("the two lines are of different satellites")
    if not 0 <= (day := float(one["day"].replace(" ", "0"))) < 367:
        raise InputError("a line is damaged")
    year = int(one["year"]) + (2000 if one["year"] < "57" else 1900)
    epoch = datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1)
    bstar = f"{one['sign']}.{one['digits']:0>5}e{one['power']}"
    values = (two[2], two[3], "." + two[4], two[5], two[6], two[7], bstar)
    return _plausible_elements(name, number, epoch, [float(value) for value in values])


def omm_records(table: InputTable, tally: TallyBuilder) -> Iterator[Record]:
    """Yield the elements in each row of an OMM table. Tallies the rows that cannot be used."""
    keys = [fold(heading.rpartition(".")[2]) for heading in table.header]
    if missing := [key for key in ("EPOCH", *_OMM_ELEMENTS) if fold(key) not in keys]:
        cause = f"this is neither TLE nor OMM: it has no {', '.join(missing)}"
        raise table.file.error(f"{cause}; {table.describe_columns()}")
    columns = [keys.index(fold(key)) for key in _OMM_ELEMENTS]
    clock = RowClock(table, keys.index("epoch"))
    for line, cells in table.rows(tally):
        fields = dict(zip(keys, cells, strict=False))
        theory = fold(fields.get("meanelementtheory", ""))
        is_xp = fields.get("ephemeristype") == "4"
        if is_xp or theory not in ("", "sgp4", "sgpsgp4", "sgp", "tle"):
            tally.skip(_OTHER_THEORY, line)
            continue
        try:
            # No element reaches a thousand, so any comma is decimal.
            texts = [*(cells[i] for i in columns), fields.get("bstar") or "0"]
            values = [to_float(text.replace(",", ".")) for text in texts]
            number = int(to_float(fields.get("noradcatid") or "0", "."))
            epoch = parse_time(clock.time_s(cells))
        except InputError as error:
            tally.skip_unreadable(error, "an element or the epoch is missing or unreadable", line)
            continue
        yield line, _plausible_elements(fields.get("objectname", ""), number, epoch, values)


def _plausible_elements(
    name: str, number: int, epoch: datetime, values: Sequence[float]
) -> MeanElements | None:
    """Make a satellite's elements from values in field order, or None if they describe no orbit.

    A file is held to more than the constructor asks: a closed orbit, at a believable rate.
    """
    try:
        elements = MeanElements(plain_name(name) or str(number), number, epoch, *values)
    except ValueError:
        return None
    is_plausible = elements.eccentricity < 1 and 1e-3 < elements.mean_motion_rev_day < 100
    return elements if is_plausible else None
