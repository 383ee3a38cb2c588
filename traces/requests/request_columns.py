"""Which column of a request table is which."""

import re
from itertools import pairwise

from traces.errors import has_address
from traces.text.dialect import WHITESPACE
from traces.text.headings import is_spelling
from traces.text.names import fold
from traces.text.tables import Table

ROLES = (
    *("time", "content", "size", "count", "client", "place", "lat", "lon"),
    *("host", "query", "request", "method", "status"),
)
_EXAMPLE = "time", "content", "size"
_WHOLE = re.compile(r"([0-9]{1,29})(?:[.,]0+)?")
_REQUEST_LINE = re.compile(r"[A-Za-z]{3,9} \S")


def request_columns(table: Table) -> dict[str, int]:
    """By role. Raises InputError unless the headings, the user or the rows' shape say."""
    if not table.header and not {"content", "request"} & table.given.keys():
        guessed = _by_shape(table) | table.given
        return {role: column for role, column in guessed.items() if column is not None}
    columns = {role: i for role in ROLES if (i := table.find(role)) is not None}
    if "request" in columns and not _holds_request_lines(table, columns["request"]):
        columns.setdefault("content", columns.pop("request"))
    if "content" in columns:
        columns.pop("request", None)
    elif "request" not in columns and (found := _id_of_an_object(table)) is not None:
        columns["content"] = found
    if "host" in columns and "host" not in table.given and _is_the_client(table, columns):
        columns.setdefault("client", columns.pop("host"))
    if "time" not in columns or not {"content", "request"} & columns.keys():
        missing = "time" if "time" not in columns else "content"
        raise table.refusal(f"no heading says which column holds a request's {missing}", _EXAMPLE)
    return columns


def _holds_request_lines(table: Table, column: int) -> bool:
    cells = table.values(column)
    return 2 * sum(bool(_REQUEST_LINE.match(cell)) for cell in cells) > len(cells)


def _id_of_an_object(table: Table) -> int | None:
    """A column called `id` or `key`, unless it only tells the rows apart."""
    for column in (i for i, heading in enumerate(table.header) if is_spelling(heading, "id")):
        cells = table.values(column)
        numbers = [int(whole[1]) for cell in cells if (whole := _WHOLE.fullmatch(cell))]
        is_counter = len(numbers) > 2 and all(b == a + 1 for a, b in pairwise(numbers))
        if not is_counter and (len(set(cells)) < len(cells) or len(cells) < 1000):
            return column
    return None


def _is_the_client(table: Table, columns: dict[str, int]) -> bool:
    """In a table of the Common Log Format, a bare `host` is who asked."""
    if fold(table.header[columns["host"]]) not in ("host", "hostname") or "client" in columns:
        return False
    has_login = {"logname", "ident", "authuser", "rfc931"} & set(map(fold, table.header))
    return bool(has_login) or any(map(has_address, table.values(columns["host"])))


def _is_lrb(table: Table) -> bool:
    """Whether rows are `time id size`: the sizes are whole, and an id mostly keeps its size."""
    if (
        table.width < 3
        or not table.is_numeric(2)
        or not (table.is_numeric(0) or table.holds_dates(0))
    ):
        return False
    if not (table.is_numeric(1) or table.delimiter in (WHITESPACE, "\t")):
        return False
    sizes: dict[str, str] = {}
    kept = changed = fractional = 0
    for _, key, size, *_ in table.sample:
        fractional += bool(re.search(r"[.,]\d{0,2}[1-9]", size))
        if key in sizes:
            kept, changed = kept + (sizes[key] == size), changed + (sizes[key] != size)
        sizes[key] = size
    return changed <= max(kept, 1) and 2 * fractional < len(table.sample)


def _by_shape(table: Table) -> dict[str, int]:
    if _is_lrb(table):
        return {"time": 0, "content": 1, "size": 2}
    if table.width == 3 and not table.is_numeric(1) and not table.is_numeric(2):
        places, contents = table.values(1), table.values(2)
        if not any("/" in cell or has_address(cell) for cell in places) and not any(
            map(has_address, contents)
        ):
            return {"time": 0, "place": 1, "content": 2}
    raise table.refusal("the columns are not `time id size`, or their ids change size", _EXAMPLE)
