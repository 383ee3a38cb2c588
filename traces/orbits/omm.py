"""Orbit mean-elements messages (OMM), from the rows of a CSV, JSON, XML or KVN file."""

from collections.abc import Iterator

from traces.errors import InputError
from traces.orbits.elements import OTHER_THEORY, Record, plausible_elements
from traces.text.dates import parse_time
from traces.text.names import fold
from traces.text.numbers import AmbiguousError, to_float
from traces.text.tables import Table
from traces.text.tally import TallyBuilder

_OMM_ELEMENTS = (
    "INCLINATION",
    "RA_OF_ASC_NODE",
    "ECCENTRICITY",
    "ARG_OF_PERICENTER",
    "MEAN_ANOMALY",
    "MEAN_MOTION",
)


def omm_records(table: Table, tally: TallyBuilder) -> Iterator[Record]:
    keys = [fold(heading) for heading in table.header]
    if missing := [key for key in ("EPOCH", *_OMM_ELEMENTS) if fold(key) not in keys]:
        cause = f"this is neither TLE nor OMM: it has no {', '.join(missing)}"
        raise table.file.error(f"{cause}; {table.describe_columns()}")
    columns, epoch_at = [keys.index(fold(key)) for key in _OMM_ELEMENTS], keys.index("epoch")
    clock = table.clock(epoch_at)
    for line, cells in table.rows(tally):
        fields = dict(zip(keys, cells, strict=False))
        theory = fold(fields.get("meanelementtheory", ""))
        is_xp = fields.get("ephemeristype") == "4"
        if is_xp or theory not in ("", "sgp4", "sgpsgp4", "sgp", "tle"):
            tally.skip(OTHER_THEORY, line)
            continue
        try:
            # No element reaches a thousand, so any comma is decimal.
            texts = [*(cells[i] for i in columns), fields.get("bstar") or "0"]
            values = [to_float(text.replace(",", ".")) for text in texts]
            number = int(to_float(fields.get("noradcatid") or "0", "."))
            epoch = parse_time(clock(cells))
        except AmbiguousError as error:
            raise tally.error(error, line) from None
        except InputError:
            tally.skip("an element or the epoch is missing or unreadable", line)
            continue
        yield line, plausible_elements(fields.get("objectname", ""), number, epoch, values)
