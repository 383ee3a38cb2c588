"""Two-line element sets (TLE), with or without a name above each."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from traces.errors import InputError
from traces.orbits.elements import OTHER_THEORY, MeanElements, Record, plausible_elements
from traces.text.decoding import InputFile
from traces.text.numbers import tidy
from traces.text.tally import TallyBuilder

# Fields are found by shape, not by column, since web pages and mail collapse spaces.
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


def tle_records(file: InputFile, tally: TallyBuilder) -> Iterator[Record]:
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


def _tle(name: str, first: str, second: str) -> MeanElements | None:
    from sgp4.alpha5 import from_alpha5
    from sgp4.io import compute_checksum

    if not first:
        raise InputError("one of the two lines is missing")
    one, two = _LINE_1.fullmatch(first), _LINE_2.fullmatch(second)
    if not (one and two and (first + second).isascii()):
        raise InputError("a line is damaged")
    if any(len(line) == 69 and line[68] != str(compute_checksum(line)) for line in (first, second)):
        raise InputError("a line fails its checksum")
    if one["xp"]:
        raise InputError(OTHER_THEORY)
    if (number := from_alpha5(one["number"])) != from_alpha5(two["number"]):
        raise InputError("the two lines are of different satellites")
    if not 0 <= (day := float(one["day"].replace(" ", "0"))) < 367:
        raise InputError("a line is damaged")
    year = int(one["year"]) + (2000 if one["year"] < "57" else 1900)
    epoch = datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=day - 1)
    bstar = f"{one['sign']}.{one['digits']:0>5}e{one['power']}"
    values = (two[2], two[3], "." + two[4], two[5], two[6], two[7], bstar)
    return plausible_elements(name, number, epoch, [float(value) for value in values])
